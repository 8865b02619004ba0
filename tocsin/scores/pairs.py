"""The check that every score makes of its two arguments."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tocsin.schemas.errors import InputError

Floats = NDArray[np.float64]


def _vector(values: ArrayLike, name: str) -> Floats:
    # Always float64: in float32, 1 - 1e-15 is 1, and a clipped log loss becomes infinite.
    try:
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must be numbers: {error}.") from error
    if vector.ndim != 1:
        raise InputError(f"The {name} must be one value a question, but they have the shape {vector.shape}.")
    return vector


def checked(forecast: ArrayLike, outcome: ArrayLike) -> tuple[Floats, Floats]:
    """Both as float64 vectors of one length, in which NaN stands for no forecast or an unknown outcome."""
    forecasts, outcomes = _vector(forecast, "forecasts"), _vector(outcome, "outcomes")
    if len(forecasts) != len(outcomes):
        raise InputError(f"There are {len(forecasts)} forecasts and {len(outcomes)} outcomes. Give one of each.")
    if (wrong := (forecasts < 0) | (forecasts > 1)).any():
        row = int(wrong.argmax())
        raise InputError(f"forecast[{row}] is {forecasts[row]}, which is not a probability. Give values from 0 to 1.")
    if (wrong := (outcomes != 0) & (outcomes != 1) & ~np.isnan(outcomes)).any():
        row = int(wrong.argmax())
        raise InputError(f"outcome[{row}] is {outcomes[row]}. An outcome is 0, 1, or NaN while it is unknown.")
    return forecasts, outcomes


def pairs(forecast: ArrayLike, outcome: ArrayLike) -> tuple[Floats, Floats]:
    """The rows that have both a forecast and an outcome."""
    forecasts, outcomes = checked(forecast, outcome)
    complete = ~np.isnan(forecasts + outcomes)
    return (forecasts, outcomes) if complete.all() else (forecasts[complete], outcomes[complete])
