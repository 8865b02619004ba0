"""Scores forecasts beside the random walks and the autoregression."""

import numpy as np
import polars as pl

from tocsin.evolve.records import Floats


def accuracy(forecasts: pl.DataFrame, values: Floats) -> pl.DataFrame:
    """`model`, `mnse`, `mape` (per cent) and `relative_mse` (to no change), all lower for better, null if undefined.

    `forecasts` come from `SeriesModel.forecast`, and `values` is the whole target series. MNSE divides errors by the
    range of its changes. Steps with no actual value are left out, and MAPE also leaves out actual values of zero.
    """
    known = forecasts.drop_nulls("actual")
    actual, previous = known["actual"].to_numpy(), known["previous"].to_numpy()
    changes = np.diff(values, prepend=np.nan)
    rivals = {
        "evolved": known["forecast"].to_numpy(),
        "winner": known["winner"].to_numpy(),
        "linear": known["linear"].to_numpy(),
        "no_change": previous,
        "last_change": previous + np.nan_to_num(changes[known["step"].to_numpy() - 2]),
    }
    changes, nonzero = changes[~np.isnan(changes)], actual != 0
    span = np.ptp(changes) if len(changes) else 0.0
    rows = [
        {
            "model": name,
            "mnse": _ratio(np.square(errors).sum(), len(errors) * span**2),
            "mape": _ratio(100 * np.abs(errors[nonzero] / actual[nonzero]).sum(), nonzero.sum()),
            "relative_mse": _ratio(np.square(errors).sum(), np.square(previous - actual).sum()),
        }
        for name, forecast in rivals.items()
        for errors in [forecast - actual]
    ]
    return pl.DataFrame(rows, {"model": pl.String} | dict.fromkeys(("mnse", "mape", "relative_mse"), pl.Float64))


def _ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if bottom else None
