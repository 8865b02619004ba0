"""Bootstrap intervals on the difference between two forecasters' scores."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tocsin.schemas.errors import InputError
from tocsin.scores.losses import Loss, loss_function
from tocsin.scores.pairs import Floats, checked

# Resamples are drawn in batches of about this many cells, which bounds the memory.
_BATCH_CELLS = 2_000_000
# Student's factor is 12.7 for two units and 2.8 for five. Below that, an interval says only that the units are few.
_FEWEST_UNITS = 5


@dataclass(frozen=True)
class Difference:
    """Mean loss of a forecast minus that of a reference. Below 0, the forecast is the better.

    >>> Difference(estimate=-0.02, low=-0.03, high=-0.01, rows=500).high < 0  # better, and not by chance
    True
    """

    estimate: float
    low: float | None
    """None, like `high`, when the rows hold too few independent units to resample."""
    high: float | None
    rows: int


def _codes(labels: ArrayLike, name: str, keep: NDArray[np.bool_]) -> NDArray[np.intp]:
    values = np.asarray(labels)
    if values.shape != keep.shape:
        raise InputError(f"`{name}` has the shape {values.shape}. Give one value for each of the {len(keep)} rows.")
    try:
        return np.unique(values[keep], return_inverse=True)[1]
    except TypeError as error:
        raise InputError(f"`{name}` has missing or mixed values. Give every row a value of one type.") from error


def _schemes(
    keep: NDArray[np.bool_], groups: ArrayLike | None, time: ArrayLike | None, block_length: int | None
) -> list[tuple[NDArray[np.intp], int]]:
    """The ways to resample that have enough independent units: each row's unit, and how many are drawn in a run."""
    schemes = []
    if groups is not None:
        schemes.append((_codes(groups, "groups", keep), 1))
    if time is not None:
        times = _codes(time, "time", keep)
        count = int(times.max()) + 1
        run = block_length or round(count ** (1 / 3))
        # Runs that are too short understate the uncertainty, but beside the groups' interval they can only widen it.
        if block_length is None or any(units.max() + 1 >= _FEWEST_UNITS for units, _ in schemes):
            run = max(1, min(run, count // _FEWEST_UNITS))
        schemes.append((times, run))
    schemes = schemes or [(np.arange(keep.sum()), 1)]
    return [(units, run) for units, run in schemes if units.max() + 1 >= _FEWEST_UNITS * run]


def _resampled_ratios(
    above: Floats, below: Floats, units: NDArray[np.intp], run: int, resamples: int, seed: int
) -> tuple[Floats, int]:
    """sum(above) / sum(below) in resamples of runs of `run` units on a circle, and the number of runs in each."""
    totals = np.bincount(units, above), np.bincount(units, below)
    count = len(totals[0])
    draws = round(count / run)
    tops, bottoms = (sum(np.roll(part, -step) for step in range(run)) for part in totals)
    random = np.random.default_rng(seed)
    batch = max(1, _BATCH_CELLS // draws)
    ratios = []
    for done in range(0, resamples, batch):
        picks = random.integers(count, size=(min(batch, resamples - done), draws))
        ratios.append(np.take(tops, picks).sum(axis=1) / np.take(bottoms, picks).sum(axis=1))
    return np.concatenate(ratios), draws


def _interval(
    above: Floats,
    below: Floats,
    scale: Callable[[Floats], Floats],
    schemes: list[tuple[NDArray[np.intp], int]],
    level: float,
    resamples: int,
    seed: int,
) -> tuple[float, float] | None:
    """The interval of scale(sum(above) / sum(below)). Each end is the farthest that any scheme gives."""
    from scipy.special import ndtri, stdtrit

    upper, ends = (1 + level) / 2, []
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = scale(np.asarray(above.sum() / below.sum()))
        for units, run in schemes:
            ratios, draws = _resampled_ratios(above, below, units, run, resamples, seed)
            # A percentile interval from few units is too narrow, by the factors that tell Student's from the normal.
            widening = np.sqrt(draws / (draws - 1)) * stdtrit(draws - 1, upper) / ndtri(upper)
            ends.append(centre + widening * np.quantile(scale(ratios) - centre, [1 - upper, upper]))
    return (float(np.min(ends)), float(np.max(ends))) if ends and np.isfinite(ends).all() else None


def ratio_interval(own: Floats, other: Floats, time: ArrayLike | None = None) -> tuple[float, float] | None:
    """The 95% interval of one sum of losses over another, resampled as in `relative_difference`."""
    if not (own.any() and other.any()):
        return None
    ends = _interval(own, other, np.log, _schemes(np.ones(len(own), dtype=bool), None, time, None), 0.95, 2000, 0)
    return (float(np.exp(ends[0])), float(np.exp(ends[1]))) if ends else None


def _paired_losses(
    forecast: ArrayLike, reference: ArrayLike, outcome: ArrayLike, loss: Loss
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The losses of both on the rows that both forecast, and which rows those are."""
    losses = loss_function(loss)
    forecasts, outcomes = checked(forecast, outcome)
    references, _ = checked(reference, outcome)
    keep = ~np.isnan(forecasts + references + outcomes)
    return losses(forecasts[keep], outcomes[keep]), losses(references[keep], outcomes[keep]), keep


def _check_options(level: float, resamples: int, block_length: int | None) -> None:
    if not 0 < level < 1 or resamples < 1 or (block_length is not None and block_length < 1):
        raise InputError("`level` must lie between 0 and 1, and `resamples` and `block_length` must be at least 1.")


def score_difference(
    forecast: ArrayLike,
    reference: ArrayLike,
    outcome: ArrayLike,
    loss: Loss = "brier",
    *,
    groups: ArrayLike | None = None,
    time: ArrayLike | None = None,
    block_length: int | None = None,
    level: float = 0.95,
    resamples: int = 2000,
    seed: int = 0,
) -> Difference | None:
    """The paired difference in mean loss on the rows that both forecast, with its interval. None with no such rows.

    With `groups`, whole groups are resampled. With `time`, runs of `block_length` consecutive times are (default: the
    cube root of the number of times; give at least the horizon where forecasts overlap). With both, each end of the
    interval is the farther of the two. With neither, the rows are taken as independent.

    Fewer than five groups, runs or rows are not resampled. Runs are shortened until there are five, unless their length
    was given and they are all that can be resampled. The interval of a short record says little about other times.

    >>> found = score_difference([0.9, 0.2, 0.1], [0.5, 0.5, 0.5], [1, 0, 0])
    >>> round(found.estimate, 2), found.low
    (-0.23, None)
    """
    _check_options(level, resamples, block_length)
    own, other, keep = _paired_losses(forecast, reference, outcome, loss)
    if not keep.any():
        return None
    gaps, schemes = own - other, _schemes(keep, groups, time, block_length)
    low, high = _interval(gaps, np.ones(len(gaps)), np.asarray, schemes, level, resamples, seed) or (None, None)
    return Difference(float(gaps.mean()), low, high, len(gaps))


def relative_difference(
    forecast: ArrayLike,
    reference: ArrayLike,
    outcome: ArrayLike,
    loss: Loss = "brier",
    *,
    groups: ArrayLike | None = None,
    time: ArrayLike | None = None,
    block_length: int | None = None,
    level: float = 0.95,
    resamples: int = 2000,
    seed: int = 0,
) -> Difference | None:
    """As `score_difference`, but as a share of the reference's loss: -0.1 is 10% less. None if that loss is zero.

    The ratio itself is resampled, on a log scale, so the interval never reaches -100%. Dividing the ends of
    `score_difference` by the reference's score would treat that score as known, and can.

    >>> round(relative_difference([0.9, 0.2, 0.1], [0.5, 0.5, 0.5], [1, 0, 0]).estimate, 2)
    -0.92
    """
    _check_options(level, resamples, block_length)
    own, other, keep = _paired_losses(forecast, reference, outcome, loss)
    if not other.any():
        return None
    ends = _interval(own, other, np.log, _schemes(keep, groups, time, block_length), level, resamples, seed)
    low, high = np.expm1(ends).tolist() if ends else (None, None)
    return Difference(float(own.sum() / other.sum() - 1), low, high, len(own))
