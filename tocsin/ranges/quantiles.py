"""Arithmetic on quantiles. The last axis is that of the levels, and NaN is a quantile that was not given.

A panel's axes are task, forecaster and level. Its weights have a row a task, which sums to 1 and is 0 for the absent.
"""

from statistics import NormalDist

import numpy as np

from tocsin.scores.pairs import Floats

_NORMAL = NormalDist()
_WIDEST_STEP = 0.75
"""In normal scores. Between levels that are further apart, the linear pool adds knots of its own."""
_TAIL_STEPS = np.array([0.45, 1.05])
_NARROWEST = 1e-7
"""As a share of a task's span. A stretch that is narrower is a step, whose slope would swamp the others' digits."""
_ROUNDING = 1e-8


def to_logs(values: Floats) -> Floats:
    """log(1 + value), mirrored for values below 0."""
    return np.asarray(np.copysign(np.log1p(np.abs(values)), values))


def from_logs(logs: Floats) -> Floats:
    return np.asarray(np.copysign(np.expm1(np.abs(logs)), logs))


def normal_scores(levels: Floats) -> Floats:
    return np.array([_NORMAL.inv_cdf(level) for level in levels])


def is_crossed(quantiles: Floats) -> np.ndarray:
    """Whether a quantile is below one of a lower level."""
    return np.asarray((quantiles < np.fmax.accumulate(quantiles, axis=-1)).any(axis=-1))


def at_levels(quantiles: Floats, levels: Floats, wanted: Floats) -> Floats:
    """Each row's quantiles at the `wanted` levels, from the two or more that it gives. Crossed ones are sorted first.

    Between and beyond them, log(1 + value) is linear in the level's normal score, as for a log-normal. A row that
    has nothing below 0 gets nothing below 0. A row with fewer than two quantiles is NaN.
    """
    result = np.full((len(quantiles), len(wanted)), np.nan)
    given = ~np.isnan(quantiles)
    scores, wanted_scores = normal_scores(levels), normal_scores(wanted)
    packed = np.ascontiguousarray(np.packbits(given, axis=1))
    _, examples, patterns = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    for pattern, columns in enumerate(given[examples]):
        if columns.sum() < 2:
            continue
        rows = patterns == pattern
        values = np.sort(quantiles[rows][:, columns], axis=1)
        found = from_logs(_along(to_logs(values), scores[columns], wanted_scores))
        found[:, np.isin(wanted, levels[columns])] = values[:, np.isin(levels[columns], wanted)]
        result[rows] = np.sort(np.where(values[:, :1] >= 0, found.clip(0), found), axis=1)
    return result


def weighted_mean(panel: Floats, weights: Floats) -> Floats:
    return np.asarray(np.einsum("tfl,tf->tl", np.nan_to_num(panel), weights))


def weighted_median(panel: Floats, weights: Floats, band: float = _ROUNDING) -> Floats:
    """At each level, the mean of the values that hold the middle `band` of the weight."""
    order = np.argsort(panel, axis=1)
    values = np.nan_to_num(np.take_along_axis(panel, order, axis=1))
    own = np.take_along_axis(weights[..., None], order, axis=1)
    ends = own.cumsum(axis=1)
    low, high = (1 - band) / 2, (1 + band) / 2
    inside = ends.clip(low, high) - (ends - own).clip(low, high)
    return np.asarray((inside / inside.sum(axis=1, keepdims=True) * values).sum(axis=1))


def median(panel: Floats) -> Floats:
    """Over the second axis, of those who answered."""
    ordered, count = np.sort(panel, axis=1), (~np.isnan(panel)).sum(axis=1, keepdims=True)
    below, above = (np.take_along_axis(ordered, place, axis=1)[:, 0] for place in ((count - 1) // 2, count // 2))
    return np.asarray((below + above) / 2)


def linear_pool(panel: Floats, weights: Floats, levels: Floats) -> Floats:
    """The quantiles of the weighted mixture of the forecasters' distributions.

    A distribution is linear in the normal score between its quantiles and beyond them, so it has normal tails. They
    stop at 0 in a task where nobody goes below 0. The mixture is inverted exactly, and nothing is sampled.
    """
    scores = normal_scores(levels)
    grid = _finer(scores)
    masses = np.diff([0, *map(_NORMAL.cdf, grid[1:-1]), 1]) * weights[..., None]
    # The absent have no mass, and stand on another's knots so that they do not widen the span.
    answered = np.where(np.isnan(panel), np.fmin.reduce(panel, axis=1, keepdims=True), panel)
    knots = np.maximum(_along(answered, scores, grid), floor_of(panel)[:, None, None])
    widths = np.diff(knots)
    is_step = widths <= _NARROWEST * np.ptp(knots, axis=(1, 2), keepdims=True)
    densities = np.divide(masses, widths, out=np.zeros_like(masses), where=~is_step)
    bends, steps = np.diff(densities, prepend=0, append=0), np.pad(masses * is_step, [(0, 0), (0, 0), (1, 0)])

    order = np.argsort(knots.reshape(len(panel), -1), axis=1)
    knots, bends, steps = (np.take_along_axis(a.reshape(len(panel), -1), order, 1) for a in (knots, bends, steps))
    slopes = bends.cumsum(axis=1).clip(1e-300)
    steps[:, 1:] += slopes[:, :-1] * np.diff(knots)
    reached = steps.cumsum(axis=1)

    def inverse(shares: Floats) -> Floats:
        after = np.array([np.searchsorted(row, shares) for row in reached]).clip(1, knots.shape[1] - 1)
        start, passed, slope = (np.take_along_axis(a, after - 1, 1) for a in (knots, reached, slopes))
        return np.asarray(np.clip(start + (shares - passed) / slope, start, np.take_along_axis(knots, after, 1)))

    # Where the level falls in a gap between two camps, its quantile is the middle of the gap.
    pooled = (inverse(levels - _ROUNDING) + inverse(levels + _ROUNDING)) / 2
    # A mixture's quantile lies between its members', which also removes the rounding where they all agree.
    return np.asarray(pooled.clip(np.fmin.reduce(panel, axis=1), np.fmax.reduce(panel, axis=1)))


def floor_of(panel: Floats) -> Floats:
    """The least that each task's quantity is taken to be."""
    return np.where((panel[..., 0] < 0).any(axis=1), -np.inf, 0.0)


def _finer(scores: Floats) -> Floats:
    parts = np.ceil(np.diff(scores) / _WIDEST_STEP).astype(int)
    inner = [np.linspace(scores[i], scores[i + 1], count, endpoint=False) for i, count in enumerate(parts)]
    return np.concatenate([scores[0] - _TAIL_STEPS[::-1], *inner, scores[-1:], scores[-1] + _TAIL_STEPS])


def _along(values: Floats, known: Floats, wanted: Floats) -> Floats:
    """Linear interpolation along the last axis, carried on beyond the ends."""
    left = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
    part = (wanted - known[left]) / (known[left + 1] - known[left])
    return np.asarray(values[..., left] + part * (values[..., left + 1] - values[..., left]))
