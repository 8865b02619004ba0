"""90% intervals for a rule's record. Activations come in bunches, so each interval is widened by their clustering."""

from collections.abc import Sequence
from math import comb, sqrt
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

LEVEL = 0.9
_Z = NormalDist().inv_cdf((1 + LEVEL) / 2)
_MOST_FOR_EXACT = 200

Interval = tuple[float | None, float | None]


def share_interval(successes: ArrayLike, *clusterings: ArrayLike) -> Interval:
    """Wilson's interval for the share of successes, on the effective number of trials.

    Each clustering gives every trial's cluster. The number of trials is divided by the largest design effect, which
    is the cluster-robust variance over the binomial one, and at least 1.

    >>> [round(end, 2) for end in share_interval([True] * 5 + [False] * 5)]
    [0.27, 0.73]
    """
    outcomes = np.asarray(successes, dtype=np.float64)
    if not len(outcomes):
        return None, None
    share, effect = float(outcomes.mean()), 1.0
    for clusters in clusterings:
        totals = np.bincount(np.unique(clusters, return_inverse=True)[1], outcomes - share)
        if len(totals) > 1 and 0 < share < 1:
            variance = float(totals @ totals) * len(totals) / (len(totals) - 1)
            effect = max(effect, variance / (len(outcomes) * share * (1 - share)))
    trials = len(outcomes) / effect
    middle, half = share + _Z**2 / (2 * trials), _Z * sqrt(share * (1 - share) / trials + (_Z / (2 * trials)) ** 2)
    shrink = 1 + _Z**2 / trials
    return max(0.0, (middle - half) / shrink), min(1.0, (middle + half) / shrink)


def rate_interval(counts: ArrayLike, years: ArrayLike) -> tuple[float, float]:
    """For the number a year, from the `counts` of some stretches that last so many `years` each.

    It is Byar's approximation to the exact Poisson interval, widened if the stretches differ more than Poisson
    counts would.

    >>> [round(end, 2) for end in rate_interval([10], [10])]
    [0.54, 1.7]
    """
    seen, spans = np.asarray(counts, dtype=np.float64), np.asarray(years, dtype=np.float64)
    expected, spread = spans * seen.sum() / spans.sum(), 1.0
    if len(seen) > 1 and seen.sum():
        spread = max(1.0, float(((seen - expected) ** 2 / expected).sum()) / (len(seen) - 1))
    count, scale = float(seen.sum()) / spread, spread / float(spans.sum())
    return scale * _gamma_quantile(count, -_Z), scale * _gamma_quantile(count + 1, _Z)


def median_interval(values: Sequence[float]) -> Interval:
    """Between two order statistics, whatever the distribution. Fewer than five values allow no such interval.

    >>> median_interval(range(1, 12))
    (3, 9)
    """
    ordered, size = sorted(values), len(values)
    if size > _MOST_FOR_EXACT:
        outside = int((size + 1 - _Z * sqrt(size)) / 2)
    else:
        tails = np.cumsum([comb(size, below) / 2**size for below in range(size + 1)])
        outside = int((tails <= (1 - LEVEL) / 2).sum())
    return (ordered[outside - 1], ordered[-outside]) if outside else (None, None)


def _gamma_quantile(shape: float, z: float) -> float:
    return shape * max(0.0, 1 - 1 / (9 * shape) + z / (3 * sqrt(shape))) ** 3 if shape else 0.0
