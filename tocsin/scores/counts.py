"""Scores of forecasts of a count, as the VIEWS prediction challenge defines them.

A forecast is a row of equally likely draws. Each score takes `(forecast, outcome)`, leaves out the rows whose outcome
or draws are NaN, and returns None where none is left.
"""

import numpy as np
from numpy.typing import ArrayLike

from tocsin.schemas.errors import InputError
from tocsin.scores.pairs import Floats

BIN_ENDS = (0, 2, 5, 10, 25, 50, 100, 250, 500, 1000)
"""The largest count in each of ignorance's bins but the last, which has no end."""


def crps(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """The continuous ranked probability score: mean |X − y| − ½ mean |X − X'|, in counts. Lower is better.

    >>> crps([[0, 10]], [4])
    2.5
    """
    return _mean(_crps(*_complete(forecast, outcome)))


def log_crps(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """CRPS of log(1 + count), which a few great wars do not dominate. Lower is better.

    >>> round(log_crps([[9, 9]], [99]), 3)
    2.303
    """
    draws, outcomes = _complete(forecast, outcome)
    return _mean(_crps(np.log1p(draws), np.log1p(outcomes)))


def ignorance(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """−log₂ of the share of draws in the outcome's bin, with one draw added to each of 11 bins. Lower is better.

    >>> ignorance([[0, 3, 4, 5, 900]], [4])
    2.0
    """
    return _mean(_ignorance(*_complete(forecast, outcome)))


def interval_score(forecast: ArrayLike, outcome: ArrayLike, level: float = 0.9) -> float | None:
    """The central range's width, plus 2 / (1 − level) times the outcome's distance outside it. Lower is better.

    >>> interval_score([[0, 10, 20, 30, 40]], [35], level=0.5)
    40.0
    """
    return _mean(_interval_score(*_complete(forecast, outcome), level))


def coverage(forecast: ArrayLike, outcome: ArrayLike, level: float = 0.9) -> float | None:
    """The share of outcomes in the central range, ends included. It should be near `level`; zeros push it above.

    >>> coverage([[0, 10, 20, 30, 40]] * 2, [30, 35], level=0.5)
    0.5
    """
    return _mean(_covered(*_complete(forecast, outcome), level))


def count_losses(draws: Floats, outcomes: Floats, zeros: int = 0) -> dict[str, Floats]:
    """Every score of each row, by its column in `count_scores`.

    A row's draws must be in rising order. Each row has `zeros` more draws, of 0, which need not be written out.
    """
    return {
        "crps": _crps(draws, outcomes, zeros),
        "log_crps": _crps(np.log1p(draws), np.log1p(outcomes), zeros),
        "ignorance": _ignorance(draws, outcomes, zeros),
        "interval_score": _interval_score(draws, outcomes, 0.9, zeros),
        "coverage_50": _covered(draws, outcomes, 0.5, zeros),
        "coverage_90": _covered(draws, outcomes, 0.9, zeros),
    }


def _crps(draws: Floats, outcomes: Floats, zeros: int = 0) -> Floats:
    # For sorted draws, the sum over all pairs equals twice the mean quantile loss at the levels (i + ½) / n.
    errors, count = draws - outcomes[:, None], zeros + draws.shape[1]
    levels = (np.arange(count) + 0.5) / count
    of_draws = np.maximum(errors, 0).sum(axis=1) - np.einsum("ij,j->i", errors, levels[zeros:])
    return np.asarray(2 * (of_draws + outcomes * levels[:zeros].sum()).clip(0) / count)


def _ignorance(draws: Floats, outcomes: Floats, zeros: int = 0) -> Floats:
    ends = np.array([-np.inf, *BIN_ENDS, np.inf]) + 0.5
    bins = np.searchsorted(ends, outcomes, side="right")
    inside = ((draws >= ends[bins - 1, None]) & (draws < ends[bins, None])).sum(axis=1) + zeros * (bins == 1)
    return np.asarray(-np.log2((inside + 1) / (zeros + draws.shape[1] + len(BIN_ENDS) + 1)))


def _central_range(draws: Floats, level: float, zeros: int) -> tuple[Floats, Floats]:
    """NumPy's default quantiles, without sorting again."""
    if not 0 < level < 1:
        raise InputError(f"level is {level}. Give the share that the range should hold, such as 0.9.")
    places = np.round(np.array([1 - level, 1 + level]) / 2 * (zeros + draws.shape[1] - 1), 9) - zeros
    below, above = (draws[:, side.astype(int).clip(0)] * (side >= 0) for side in (np.floor(places), np.ceil(places)))
    low, high = (below + (above - below) * (places % 1)).T
    return low, high


def _interval_score(draws: Floats, outcomes: Floats, level: float, zeros: int = 0) -> Floats:
    low, high = _central_range(draws, level, zeros)
    return np.asarray(high - low + 2 / (1 - level) * np.abs(outcomes - outcomes.clip(low, high)))


def _covered(draws: Floats, outcomes: Floats, level: float, zeros: int = 0) -> Floats:
    low, high = _central_range(draws, level, zeros)
    return np.asarray((low <= outcomes) & (outcomes <= high), dtype=np.float64)


def _mean(losses: Floats) -> float | None:
    return float(losses.mean()) if len(losses) else None


def _complete(forecast: ArrayLike, outcome: ArrayLike) -> tuple[Floats, Floats]:
    """The rows that have both, with their draws sorted."""
    try:
        draws, outcomes = np.asarray(forecast, dtype=np.float64), np.asarray(outcome, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Draws and outcomes must be numbers, with as many draws in every row: {error}.") from error
    if draws.ndim != 2 or not draws.shape[1] or outcomes.shape != draws.shape[:1]:
        raise InputError(
            f"The draws have the shape {draws.shape} and the outcomes {outcomes.shape}. "
            "Give a row of draws for each outcome."
        )
    for name, values in (("forecast", draws), ("outcome", outcomes)):
        if (wrong := (values < 0) | np.isinf(values)).any():
            place = np.argwhere(wrong)[0]
            raise InputError(f"{name}{place.tolist()} is {values[tuple(place)]}. A count is finite, and 0 or more.")
    complete = ~np.isnan(draws.sum(axis=1) + outcomes)
    return np.sort(draws[complete], axis=1), outcomes[complete]
