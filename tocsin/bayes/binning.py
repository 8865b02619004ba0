"""Ways to bin a forecaster's estimates (Mahoney, Comstock, deBlois and Darcy).

Each takes estimates (NaN: none) and 0/1 outcomes, and returns rising cuts. An estimate equal to a cut belongs to the
bin above it. No cuts at all means that the estimates told nothing about the outcomes.
"""

from collections.abc import Callable, Mapping
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

ABSENT = -1
"""The bin of an estimate that was not made, and the state of a node that was not observed."""
MIN_CASES = 30


def assign(estimates: ArrayLike, cuts: ArrayLike) -> Integers:
    """The bin of each estimate, counted from 0, or `ABSENT` for NaN."""
    values = np.asarray(estimates, dtype=np.float64)
    bins = np.searchsorted(np.asarray(cuts, dtype=np.float64), values, side="right")
    return np.where(np.isnan(values), ABSENT, bins)


def averages4(estimates: ArrayLike, outcomes: ArrayLike, min_cases: int = MIN_CASES) -> Floats:
    """Cut at the mean estimate on non-events, the mean on events, and their midpoint; then `merge_bins`."""
    values, events = _made(estimates, outcomes)
    return merge_bins(_class_means(values, events), values, events, min_cases)


def averages6(estimates: ArrayLike, outcomes: ArrayLike, min_cases: int = MIN_CASES) -> Floats:
    """The cuts of `averages4`, and halfway from the outer ones to 0 and to 1; then `merge_bins`."""
    values, events = _made(estimates, outcomes)
    cuts = _class_means(values, events)
    if cuts.size:
        cuts = np.unique([cuts[0] / 2, *cuts, (cuts[-1] + 1) / 2])
    return merge_bins(cuts, values, events, min_cases)


def roc(estimates: ArrayLike, outcomes: ArrayLike) -> Floats:
    """One cut, at the point of the ROC curve that is nearest the top left corner."""
    values, events = _made(estimates, outcomes)
    levels, level = np.unique(values, return_inverse=True)
    if levels.size < 2 or events.all() or not events.any():
        return np.empty(0)
    missed = np.cumsum(np.bincount(level[events], minlength=levels.size))[:-1] / events.sum()
    false_alarms = 1 - np.cumsum(np.bincount(level[~events], minlength=levels.size))[:-1] / (~events).sum()
    best = int(np.argmin(missed**2 + false_alarms**2))
    return np.array([_between(levels[best], levels[best + 1])])


def wpkid(estimates: ArrayLike, outcomes: ArrayLike, min_cases: int = MIN_CASES) -> Floats:
    """About √n bins of equal frequency and at least `min_cases` each (Yang and Webb). Outcomes play no part."""
    values = np.sort(_made(estimates, outcomes)[0])
    bins = max(1, min(isqrt(values.size), values.size // min_cases))
    size = max(min_cases, values.size // bins)
    cuts, start = [], 0
    while start + 2 * size <= values.size:
        # Equal estimates stay together, so a bin may run over its size.
        start = int(np.searchsorted(values, values[start + size - 1], side="right"))
        if values.size - start >= min_cases:
            cuts.append(_between(values[start - 1], values[start]))
    return np.array(cuts, dtype=np.float64)


def equal_width(bins: int) -> Floats:
    """The cuts of the "no calibration" methods, which learn nothing: see `centres`."""
    return np.arange(1, bins, dtype=np.float64) / bins


def centres(cuts: ArrayLike) -> Floats:
    """The middle of each bin: what an estimate is taken to say when it is not calibrated."""
    edges = np.concatenate([[0.0], np.asarray(cuts, dtype=np.float64), [1.0]])
    middles: Floats = (edges[:-1] + edges[1:]) / 2
    return middles


def merge_bins(cuts: ArrayLike, estimates: ArrayLike, outcomes: ArrayLike, min_cases: int = MIN_CASES) -> Floats:
    """Drop cuts until every bin has `min_cases`, and non-events per event fall from each bin to the next.

    The paper does not say which neighbour takes a small bin. Here it is the one with the nearer event rate.
    """
    values, happened = _made(estimates, outcomes)
    kept = np.asarray(cuts, dtype=np.float64).tolist()
    bins = assign(values, kept)
    cases = np.bincount(bins, minlength=len(kept) + 1).tolist()
    events = np.bincount(bins[happened], minlength=len(kept) + 1).tolist()

    def join(lower: int) -> None:
        del kept[lower]
        cases[lower : lower + 2] = [cases[lower] + cases[lower + 1]]
        events[lower : lower + 2] = [events[lower] + events[lower + 1]]

    while kept and min(cases) < max(min_cases, 1):
        small = cases.index(min(cases))
        gaps = np.abs(np.diff(np.array(events) / np.maximum(cases, 1)))
        join(min((lower for lower in (small - 1, small) if 0 <= lower < len(kept)), key=gaps.__getitem__))
    while flat := [i for i in range(len(kept)) if events[i + 1] * cases[i] <= events[i] * cases[i + 1]]:
        join(flat[0])
    return np.array(kept, dtype=np.float64)


BINNINGS: Mapping[str, Callable[..., Floats]] = {
    "averages4": averages4,
    "averages6": averages6,
    "roc": lambda estimates, outcomes, min_cases=None: roc(estimates, outcomes),
    "wpkid": wpkid,
    "uncalibrated3": lambda estimates, outcomes, min_cases=None: equal_width(3),
    "uncalibrated9": lambda estimates, outcomes, min_cases=None: equal_width(9),
}
"""Every binning by name, each called with estimates, outcomes and perhaps the least size of a bin."""

UNCALIBRATED = frozenset({"uncalibrated3", "uncalibrated9"})
"""The binnings whose bins stand for their `centres`."""


def _made(estimates: ArrayLike, outcomes: ArrayLike) -> tuple[Floats, NDArray[np.bool_]]:
    values = np.asarray(estimates, dtype=np.float64)
    made = ~np.isnan(values)
    return values[made], np.asarray(outcomes)[made] == 1


def _class_means(values: Floats, events: NDArray[np.bool_]) -> Floats:
    if events.all() or not events.any():
        return np.empty(0)
    quiet, eventful = _mean(values[~events]), _mean(values[events])
    return np.unique([quiet, (quiet + eventful) / 2, eventful])


def _mean(values: Floats) -> float:
    # Rounding can put the mean of equal values just beyond them, which would change their bin.
    return float(np.clip(values.mean(), values.min(), values.max()))


def _between(lower: float, upper: float) -> float:
    middle = lower / 2 + upper / 2
    return float(middle if middle > lower else upper)
