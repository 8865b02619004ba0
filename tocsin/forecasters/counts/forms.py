"""The two forms that a forecast of a count takes. Every published figure is read from one of them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from tocsin.schemas.kinds import LARGEST_COUNT
from tocsin.scores.pairs import Floats

KNOTS = np.arange(-4.0, 6.0)
"""The log odds of the levels at which quantiles are kept: from 1.8% to 99.3%."""
LEVELS = expit(KNOTS)
MEDIAN = 4
"""The median's place among them."""
STEEPEST_TAIL = 0.5
"""Beyond the last knot the tail is Pareto's, with an index of at least 1 / this, so that the mean is finite."""
DRAWS = 1000
DRAW_LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS

_SUREST = 20
_LEAST_STEP = 1e-4
_EDGES = np.concatenate([np.arange(-6, -3), np.arange(-3, 6, 0.25), np.arange(6, 14.1, 0.5)])
_MIDDLES = logit((expit(_EDGES[1:]) + expit(_EDGES[:-1])) / 2)
_MASSES = np.diff([0, *expit(_EDGES[1:-1]), 1])


@dataclass(frozen=True)
class Distributions:
    """Distributions of counts, each as the chance of any at all and ten quantiles of the log size if there is any.

    Between the quantiles, log size is linear in the level's log odds. A count is the size rounded, and at least 1.
    Eleven numbers serve as well for a chance of one in a million as for a count near a million.

    >>> toll = Distributions.log_logistic(chance=[0.8], median=[100], scale=[0.4])
    >>> toll.quantiles([0.1, 0.6, 0.95]).tolist(), toll.at_least([1, 25]).round(2).tolist()
    ([[0.0, 100.0, 295.0]], [[0.8, 0.78]])
    """

    chance: Floats
    """Of a count of 1 or more. Any shape."""
    sizes: Floats
    """The same shape and one more axis, which rises along `LEVELS`."""

    @classmethod
    def of(cls, chance: ArrayLike, sizes: ArrayLike) -> Self:
        """From quantiles that may cross or tie."""
        ordered = np.sort(np.clip(np.asarray(sizes, dtype=np.float64), -3, np.log(LARGEST_COUNT)), axis=-1)
        return cls(np.asarray(chance, dtype=np.float64), ordered)

    @classmethod
    def log_logistic(cls, chance: ArrayLike, median: ArrayLike, scale: ArrayLike) -> Self:
        """From the chance of any, and the median and the scale of the logarithm if there is any."""
        return cls.of(chance, np.log(np.asarray(median))[..., None] + np.asarray(scale)[..., None] * KNOTS)

    @classmethod
    def from_ladder(cls, chance: Floats, rungs: Floats, beyond: Floats) -> Self:
        """From the chance of any, and given any, the chances of passing each of some rising log sizes."""
        passed = -logit(np.minimum.accumulate(beyond, axis=-1).clip(1e-4, 1 - 1e-4))
        sizes = _interpolated(KNOTS, passed, rungs)
        return cls.of(chance, sizes.clip(rungs[..., :1] - 1, rungs[..., -1:] + 1))

    @classmethod
    def from_draws(cls, draws: ArrayLike) -> Self:
        """From equally likely counts, along the last axis."""
        counts = np.sort(np.asarray(draws, dtype=np.float64), axis=-1)
        total, some = counts.shape[-1], (counts >= 0.5).sum(axis=-1, keepdims=True)
        places = np.minimum(total - some + (LEVELS * some).astype(int), total - 1)
        return cls.of(some[..., 0] / total, np.log(np.maximum(np.take_along_axis(counts, places, axis=-1), 1)))

    @classmethod
    def from_numbers(cls, numbers: NDArray[np.floating]) -> Self:
        """The inverse of `numbers`."""
        wide = numbers.astype(np.float64)
        return cls(expit(wide[..., 0]), wide[..., 1:])

    def numbers(self) -> NDArray[np.float32]:
        """As stored: the log odds of any, then the sizes. Rounding to a fifth of a percent lets them compress."""
        log_odds = logit(self.chance[..., None]).clip(-_SUREST, _SUREST)
        return (np.round(np.concatenate([log_odds, self.sizes], axis=-1) * 512) / 512).astype(np.float32)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.chance[index], self.sizes[index])

    def mean(self) -> Floats:
        return np.asarray(self.chance * np.einsum("...k,k->...", self._counts(_MIDDLES), _MASSES))

    def quantiles(self, levels: ArrayLike) -> Floats:
        """The smallest count whose cumulative chance reaches each level."""
        above = (1 - np.asarray(levels)) / np.maximum(self.chance[..., None], 1e-300)
        return np.where(above < 1, self._counts(-logit(above.clip(1e-12, 1 - 1e-12))), 0.0)

    def at_least(self, counts: ArrayLike) -> Floats:
        """The chance of each count or more. `counts` is one list for all, or has a row for each."""
        whole = np.ceil(np.asarray(counts, dtype=np.float64))
        beyond = np.where(whole > 1, self.beyond(np.log(np.maximum(whole, 1) - 0.5)), 1)
        return np.where(whole > 0, self.chance[..., None] * beyond, 1.0)

    def beyond(self, log_sizes: Floats) -> Floats:
        """Given any, the chance of passing each log size."""
        sizes = np.concatenate([self.sizes, self.sizes[..., -1:] + self._tail()], axis=-1)
        return np.asarray(expit(-_interpolated(log_sizes, sizes, np.append(KNOTS, KNOTS[-1] + 1))))

    def _tail(self) -> Floats:
        return np.minimum(self.sizes[..., -1:] - self.sizes[..., -2:-1], STEEPEST_TAIL)

    def _counts(self, log_odds: Floats) -> Floats:
        """Given any, the counts at the levels with these log odds."""
        steps = np.concatenate([np.diff(self.sizes, axis=-1), self._tail()], axis=-1)
        knot = (log_odds - KNOTS[0]).clip(0, len(KNOTS) - 1).astype(np.intp)
        sizes = _picked(self.sizes, knot) + _picked(steps, knot) * (log_odds - KNOTS[knot])
        return np.asarray(np.floor(np.exp(sizes) + 0.5).clip(1, LARGEST_COUNT))


@dataclass(frozen=True)
class Samples:
    """Distributions that are a few equally likely counts, as the baseline's are. NaN is no count."""

    counts: Floats

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.counts[index])

    def numbers(self) -> NDArray[np.float32]:
        return self.counts.astype(np.float32)

    @property
    def chance(self) -> Floats:
        return self.at_least([1])[..., 0]

    def mean(self) -> Floats:
        return np.asarray(np.nansum(self.counts, axis=-1) / self._known())

    def quantiles(self, levels: ArrayLike) -> Floats:
        known = np.nan_to_num(self._known(), nan=1)[..., None]
        places = np.ceil(np.round(np.asarray(levels) * known, 9)).astype(np.intp) - 1
        return np.take_along_axis(np.sort(self.counts, axis=-1), places.clip(0), axis=-1)

    def at_least(self, counts: ArrayLike) -> Floats:
        reached = self.counts[..., None, :] >= np.asarray(counts)[..., None]
        return np.asarray(reached.sum(axis=-1) / self._known()[..., None])

    def beyond(self, log_sizes: Floats) -> Floats:
        """Given any, the chance of passing each log size. A count stands for all the sizes that round to it."""
        sizes, passed = np.exp(log_sizes).clip(0.5), np.zeros(log_sizes.shape)
        for count in np.moveaxis(np.nan_to_num(self.counts), -1, 0):
            passed += (count[..., None] + 0.5 - sizes).clip(0, 1)
        some = (self.counts > 0).sum(axis=-1, keepdims=True)
        return np.asarray(passed / np.where(some > 0, some, np.nan))

    def _known(self) -> Floats:
        known = (~np.isnan(self.counts)).sum(axis=-1)
        return np.where(known > 0, known, np.nan)


def _picked(values: Floats, places: NDArray[np.intp]) -> Floats:
    """Along the last axis, where either may be one list for all."""
    if values.ndim == 1 or places.ndim == 1:
        return values[..., places]
    return np.take_along_axis(values, places, axis=-1)


def _interpolated(wanted: Floats, known: Floats, values: Floats) -> Floats:
    """`np.interp` along the last axis, carried on in a straight line beyond the ends."""
    passed = np.zeros(np.broadcast_shapes(wanted.shape, (*known.shape[:-1], 1)), dtype=np.uint8)
    for inner in range(1, known.shape[-1] - 1):
        passed += known[..., inner, None] <= wanted
    left = passed.astype(np.intp)
    start, low = _picked(known, left), _picked(values, left)
    width = np.maximum(_picked(known, left + 1) - start, _LEAST_STEP)
    return np.asarray(low + (wanted - start) / width * (_picked(values, left + 1) - low))
