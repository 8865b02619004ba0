"""A Bayesian aggregator that does not count correlated forecasters many times."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tocsin.combine.crowd import Reading, fit_lines, steadied_noise
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import fit_heavy_tailed
from tocsin.combine.odds import padded
from tocsin.combine.recalibrated import POOL_PRIOR_SD, PooledFit, Recalibrated
from tocsin.combine.training import TrainingSet

_FOLDS = 10
_TEMPER_MEAN, _TEMPER_SD = 0.1, 0.5
# The least variance, among forecasters, of how much their dissent tells.
_LEAST_VARIETY = 0.01


def _angles(reading: Reading) -> tuple[Floats, Floats]:
    """The pool and the dissent on the arcsine scale, on which a forecast's noise depends least on its level."""
    angles = np.arctan(np.exp(reading.logits / 2)) * reading.present
    pool = angles.sum(axis=1) / np.maximum(reading.present.sum(axis=1), 1)
    return pool, angles - reading.present * pool[:, None]


@dataclass(frozen=True)
class Tables:
    """Each forecaster's Gaussian table: dissent = offset + slope × (pool − centre) + shift × event + noise."""

    centre: float
    offsets: Floats
    slopes: Floats
    weights: Floats
    """Shift over noise variance: the log likelihood ratio of a unit of unexpected dissent."""

    def unexpected(self, pool: Floats, dissent: Floats, present: Floats) -> Floats:
        offsets, slopes = padded(self.offsets, dissent.shape[1]), padded(self.slopes, dissent.shape[1])
        return np.asarray(dissent - present * (offsets + np.outer(pool - self.centre, slopes)))


def _sums(level: Floats, surprise: Floats, dissent: Floats, present: Floats, counts: Floats) -> Floats:
    """All that `_tables` needs from some rows. Sums over different rows can be added and subtracted."""
    terms = counts * np.array([np.ones(len(level)), level, surprise, level**2, surprise * level, surprise**2])
    return np.vstack([terms @ present, terms[:3] @ dissent, terms[0] @ dissent**2])


def _tables(sums: Floats, centre: float, variance: float, row_weight: float) -> Tables:
    count, x, e, xx, ex, ee, y, xy, ey, yy = sums
    offsets, slopes = fit_lines(count, x, xx, y, xy, variance)
    errors = yy - 2 * (offsets * y + slopes * xy - offsets * slopes * x) + offsets**2 * count + slopes**2 * xx
    deviation = np.sqrt(steadied_noise(errors, count)[0])
    pull = row_weight * (ey - offsets * e - slopes * ex) / deviation
    information = row_weight * np.maximum(ee, 0) * (np.maximum(errors, 0) / np.maximum(count, 1)) / deviation**2
    # Empirical Bayes: the shifts vary among forecasters by as much as their pulls vary beyond chance.
    variety = max(float(pull @ pull - information.sum()) / float(information @ information + 1e-9), _LEAST_VARIETY)
    return Tables(centre, offsets, slopes, pull / (information + 1 / variety) / deviation)


class TemperedAggregator(Recalibrated):
    """The Bayesian aggregator, with the pool as a second parent of every forecaster, and its evidence tempered.

    What the forecasters have in common is counted once, through the pool. A forecaster adds evidence only by the way
    its dissent differs between events and non-events. The sum of that evidence is multiplied by `temper_`, which is
    learned on held-out questions and is small when the dissenters echo each other.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = TemperedAggregator().fit(forecasts, outcomes)
    >>> fitted.predict_proba([[0.8, 0.5]])[:, 1].round(2)
    array([0.98])
    """

    def _learn(self, record: TrainingSet) -> Floats:
        self.temper_ = 0.0
        self.tables_ = Tables(0.0, np.zeros(0), np.zeros(0), np.zeros(0))
        return super()._learn(record)

    def _correct(self, start: PooledFit, record: TrainingSet) -> None:
        reading, pooled, weight = start.reading, start.pooled, start.row_weight
        pool, dissent = _angles(reading)
        centre = float(np.average(pool, weights=record.weights))
        variance = float(np.average((pool - centre) ** 2, weights=record.weights)) + 1e-6
        level, event = pool - centre, start.outcomes - np.average(start.outcomes, weights=record.weights)
        # With the pool's part taken out of the event, a table's shift can be estimated apart from its slope.
        surprise = event - level * np.average(level * event, weights=record.weights) / variance
        fold_of = record.folds(_FOLDS)
        folds = [np.flatnonzero(fold_of == fold) for fold in np.unique(fold_of)]
        sums = [
            _sums(level[rows], surprise[rows], dissent[rows], reading.present[rows], record.counts[rows])
            for rows in folds
        ]
        total, evidence = np.sum(sums, axis=0), np.zeros(len(pool))
        for rows, part in zip(folds, sums, strict=True):
            tables = _tables(total - part, centre, variance, weight)
            evidence[rows] = tables.unexpected(pool[rows], dissent[rows], reading.present[rows]) @ tables.weights
        # Evidence that swings by more than a unit of log odds is presumed to be counted more than once.
        curvature = pooled.chances * (1 - pooled.chances) + 1e-12
        scale = max(1.0, float(np.sqrt(np.average(evidence**2, weights=curvature))))
        fitted = fit_heavy_tailed(
            np.vstack([reading.pools.T, evidence / scale]).T,
            start.outcomes,
            np.append(pooled.prior_mean, _TEMPER_MEAN),
            np.append(POOL_PRIOR_SD, _TEMPER_SD),
            row_weight=start.weights,
        )
        if fitted.mode[-1] > 0:
            self.tables_ = _tables(total, centre, variance, weight)
            self.pool_coefficients_, self.temper_ = fitted.mode[:-1], float(fitted.mode[-1]) / scale
            self.corrections_ = self.temper_ * self.tables_.weights

    def _dissent(self, reading: Reading) -> Floats:
        return self.tables_.unexpected(*_angles(reading), reading.present)

    def _sensitivity(self, start: PooledFit) -> Floats:
        pool = expit(start.reading.pools[:, 1])
        return np.asarray(self.corrections_ * np.sqrt(pool * (1 - pool)).mean() / 2)
