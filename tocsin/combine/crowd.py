"""What a panel's forecasts say about its forecasters before any outcome is looked at."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tocsin.combine.inputs import Codes, Floats
from tocsin.combine.odds import log_odds, padded, row_means, row_medians

# Forecasters are copies when their log odds differ by less than this (root mean square), on the same questions.
_COPY_DISTANCE = 0.05
_LEAST_ANSWERS_OF_A_COPY = 5
_SKETCH_SIZE = 16
# Everybody is credited with this many answers of an ordinary forecaster, which steadies a short record.
PRIOR_ANSWERS = 8
# And with this share of the ordinary noise, so that a forecaster who echoes the crowd cannot take all the weight.
NOISE_FLOOR = 0.3
_CONSENSUS_ROUNDS = 4
_CONSENSUS_ROWS = 4000


def _copy_groups(logits: Floats) -> Codes:
    """A number for each forecaster, counted from 0, which copies share."""
    rows, forecasters = logits.shape
    missing = np.isnan(logits)
    answers = rows - np.count_nonzero(missing, axis=0)
    tested = np.flatnonzero(answers >= _LEAST_ANSWERS_OF_A_COPY)
    if len(tested) < 2:
        return np.arange(forecasters)
    # A random projection keeps the distances, and spares comparing every pair of thousands of forecasters.
    marked, mixers = np.where(missing, 100.0, logits), np.random.default_rng(0).normal(size=(rows,))
    sketch = np.array([mixers[part::_SKETCH_SIZE] @ marked[part::_SKETCH_SIZE] for part in range(_SKETCH_SIZE)])
    near = KDTree((sketch[:, tested] / np.sqrt(answers[tested])).T).query_pairs(_COPY_DISTANCE, output_type="ndarray")
    if not len(near):
        return np.arange(forecasters)
    links = coo_array((np.ones(len(near)), tuple(tested[near].T)), shape=(forecasters, forecasters))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


def _merged(logits: Floats, groups: Codes) -> Floats:
    """One column for each group of copies: their mean. Columns beyond `groups` stay as they are."""
    count = int(groups.max()) + 1
    if count == len(groups):
        return logits
    merged = logits[:, np.unique(groups, return_index=True)[1]]
    for group in np.flatnonzero(np.bincount(groups) > 1):
        copies = logits[:, np.flatnonzero(groups == group)]
        merged[:, group] = np.where(np.isnan(copies).all(axis=1), np.nan, row_means(copies))
    return np.hstack([merged, logits[:, len(groups) :]])


def fit_lines(count: Floats, x: Floats, xx: Floats, y: Floats, xy: Floats, spread: float) -> tuple[Floats, Floats]:
    """Each forecaster's intercept and slope from its sums, shrunk to 0 by `PRIOR_ANSWERS` of variance `spread` in x."""
    count, xx = count + PRIOR_ANSWERS, xx + PRIOR_ANSWERS * spread
    determinant = count * xx - x**2
    return (xx * y - x * xy) / determinant, (count * xy - x * y) / determinant


def steadied_noise(squares: Floats, count: Floats) -> tuple[Floats, float]:
    """Each forecaster's error variance from its sum of squared errors, and that of a forecaster with no record."""
    ordinary = max(float(squares.sum() / max(count.sum(), 1)), 1e-6)
    noise = (np.maximum(squares, 0) + PRIOR_ANSWERS * ordinary) / (count + PRIOR_ANSWERS)
    return noise + NOISE_FLOOR * ordinary, (1 + NOISE_FLOOR) * ordinary


@dataclass(frozen=True)
class Consensus:
    """A one-factor model: a forecaster's log odds are `centre` + offset + loading × the question's signal + noise.

    Reading the signal back corrects for who happened to answer, and listens less to the erratic.
    """

    centre: float
    variance: float
    offsets: Floats
    loadings: Floats
    noise: Floats
    newcomer_noise: float
    gain: float = 1.0

    @classmethod
    def fit(cls, logits: Floats) -> Self:
        logits = logits[:: 1 + len(logits) // _CONSENSUS_ROWS]
        pool, missing = row_means(logits), np.isnan(logits)
        centre, variance = (float(pool.mean()), float(pool.var()) + 1e-6) if len(pool) else (0.0, 1.0)
        present, said = 1.0 - missing, np.where(missing, 0.0, logits - centre)
        count, total, squares = present.sum(axis=0), said.sum(axis=0), (said**2).sum(axis=0)
        signal, doubt = pool - centre, np.zeros(len(pool))
        for _ in range(_CONSENSUS_ROUNDS):
            x, xx, xy = signal @ present, (signal**2 + doubt) @ present, signal @ said
            offsets, extra = fit_lines(count, x, xx, total - x, xy - xx, variance)
            loadings = 1 + extra
            errors = squares - 2 * (offsets * total + loadings * xy - offsets * loadings * x)
            noise, newcomer_noise = steadied_noise(errors + offsets**2 * count + loadings**2 * xx, count)
            weights = np.maximum(loadings, 0) / noise
            doubt = 1 / (present @ (weights * loadings) + 1 / variance)
            signal = (said @ weights - present @ (weights * offsets)) * doubt
        # The gain gives the consensus the pool's spread, so that the two can be compared.
        gain = float(np.sqrt(variance / (signal.var() + 1e-6))) if len(pool) else 1.0
        return cls(centre, variance, offsets, loadings, noise, newcomer_noise, gain)

    def read(self, logits: Floats, present: Floats) -> Floats:
        """The consensus on each question, from log odds that are 0 where `present` is."""
        width = logits.shape[1]
        loadings = padded(self.loadings, width, 1.0)
        weights = np.maximum(loadings, 0) / padded(self.noise, width, self.newcomer_noise)
        evidence = logits @ weights - present @ (weights * (self.centre + padded(self.offsets, width)))
        return np.asarray(self.centre + self.gain * evidence / (present @ (weights * loadings) + 1 / self.variance))

    def shares(self, present: Floats) -> Floats:
        """Each forecaster's mean weight in the consensus on these questions."""
        weights = np.maximum(self.loadings, 0) / self.noise
        doubt = 1 / (present @ (weights * self.loadings) + 1 / self.variance)
        return np.asarray(self.gain * weights * (doubt @ present) / len(present))


@dataclass(frozen=True)
class Reading:
    """Some questions, as the crowd model sees them."""

    logits: Floats
    """Questions × forecasters, with copies merged, and 0 where there is no forecast."""
    present: Floats
    """1 where there is a forecast, and 0 where there is none."""
    pools: Floats
    """Columns: 1; the mean log odds; then how far the consensus, the median and the bold pool lie from that mean."""

    @property
    def dissent(self) -> Floats:
        return self.logits - self.present * self.pools[:, 1:2]


@dataclass(frozen=True)
class Crowd:
    floor: float
    voices: Codes
    """For each forecaster, the number of its group of copies. Saved combiners know it by this name."""
    consensus: Consensus

    @classmethod
    def fit(cls, forecasts: Floats, floor: float) -> Self:
        logits = log_odds(forecasts, floor)
        groups = _copy_groups(logits)
        return cls(floor, groups, Consensus.fit(_merged(logits, groups)))

    def read(self, forecasts: Floats) -> Reading:
        logits = _merged(log_odds(forecasts, self.floor), self.voices)
        median, missing = row_medians(logits), np.isnan(logits)
        logits[missing] = 0
        present, ones, boldness = 1.0 - missing, np.ones(logits.shape[1]), np.abs(logits)
        mean = logits @ ones / np.maximum(present @ ones, 1)
        # Those who know tend to commit themselves, so the bold pool weights each forecast by its own distance from ½.
        bold = (logits * boldness) @ ones / (boldness @ ones + 1e-9)
        others = [self.consensus.read(logits, present), median, bold]
        return Reading(logits, present, np.array([np.ones(len(mean)), mean, *(pool - mean for pool in others)]).T)

    def shared_out(self, by_voice: Floats) -> Floats:
        """A quantity of each group of copies, divided among them."""
        return np.asarray((by_voice / np.bincount(self.voices))[self.voices])
