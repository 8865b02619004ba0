"""Bootstrap intervals on the difference between two forecasters' scores."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tocsin.schemas.errors import InputError
from tocsin.scores.losses import Loss, loss_function
from tocsin.scores.pairs import Floats, checked

# Resamples are drawn in batches of about this many cells, which bounds the memory.
_BATCH_CELLS = 2_000_000


@dataclass(frozen=True)
class Difference:
    """Mean loss of a forecast minus that of a reference. Below 0, the forecast is the better."""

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


def _reach(gaps: Floats, units: NDArray[np.intp], run: int, level: float, resamples: int, seed: int) -> Floats | None:
    """How far below and above the mean gap the interval reaches, from resampling runs of `run` units on a circle."""
    from scipy.special import ndtri, stdtrit

    totals, sizes = np.bincount(units, gaps - gaps.mean()), np.bincount(units).astype(np.float64)
    count = len(totals)
    if count < 2 * run:
        return None
    draws = round(count / run)
    run_totals, run_sizes = (sum(np.roll(part, -step) for step in range(run)) for part in (totals, sizes))
    random = np.random.default_rng(seed)
    batch = max(1, _BATCH_CELLS // draws)
    means = []
    for done in range(0, resamples, batch):
        picks = random.integers(count, size=(min(batch, resamples - done), draws))
        means.append(np.take(run_totals, picks).sum(axis=1) / np.take(run_sizes, picks).sum(axis=1))
    upper = (1 + level) / 2
    # A percentile interval from few units is too narrow, by the factors that tell Student's interval from the normal.
    widening = np.sqrt(draws / (draws - 1)) * stdtrit(draws - 1, upper) / ndtri(upper)
    return np.asarray(widening * np.quantile(np.concatenate(means), [1 - upper, upper]))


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
    """
    if not 0 < level < 1 or resamples < 1 or (block_length is not None and block_length < 1):
        raise InputError("`level` must lie between 0 and 1, and `resamples` and `block_length` must be at least 1.")
    losses = loss_function(loss)
    forecasts, outcomes = checked(forecast, outcome)
    references, _ = checked(reference, outcome)
    keep = ~np.isnan(forecasts + references + outcomes)
    if not keep.any():
        return None
    gaps = losses(forecasts[keep], outcomes[keep]) - losses(references[keep], outcomes[keep])
    schemes = []
    if groups is not None:
        schemes.append((_codes(groups, "groups", keep), 1))
    if time is not None:
        times = _codes(time, "time", keep)
        schemes.append((times, block_length or round(float(times.max() + 1) ** (1 / 3))))
    found = [_reach(gaps, units, run, level, resamples, seed) for units, run in schemes or [(np.arange(len(gaps)), 1)]]
    reaches = [reach for reach in found if reach is not None]
    estimate = float(gaps.mean())
    if not reaches:
        return Difference(estimate, None, None, len(gaps))
    return Difference(estimate, estimate + float(np.min(reaches)), estimate + float(np.max(reaches)), len(gaps))
