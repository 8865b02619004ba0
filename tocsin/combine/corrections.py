"""The recalibrated pool, on which stacking, boosting and the tempered aggregator all build."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from tocsin.combine.base import Combiner
from tocsin.combine.crowd import Crowd, Reading
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import Posterior, fit_heavy_tailed
from tocsin.combine.odds import chance_of, padded, pool_shares
from tocsin.combine.record import Record, design_effect

# For the columns of `Reading.pools`. With no outcomes, the result is the geometric mean of the odds.
_PRIOR_MEAN = np.array([0.0, 1.0, 0.0, 0.0, 0.0])
POOL_PRIOR_SD = np.array([0.4, 0.5, 0.5, 0.4, 0.3])


@dataclass(frozen=True)
class Footing:
    """A record as the crowd model reads it, and the fit of the pools alone."""

    crowd: Crowd
    reading: Reading
    dissent: Floats
    outcomes: Floats
    row_weight: float
    """The share of an independent question that one row is worth."""
    pooled: Posterior
    counts: Floats | float = 1.0
    """How many rows each one stands for."""

    @property
    def weights(self) -> Floats | float:
        return self.row_weight * self.counts


# `auto` fits several of these combiners to one record.
_footings: WeakKeyDictionary[Record, Footing] = WeakKeyDictionary()


def _footing(record: Record) -> Footing:
    if record not in _footings:
        crowd = Crowd.fit(record.forecasts, record.floor)
        reading = crowd.read(record.forecasts)
        dissent, outcomes = reading.dissent, record.outcomes
        surprise = outcomes - chance_of(reading.pools[:, 1])
        directions = np.hstack([reading.pools[:, :2], dissent[:, :14]])
        weight = 1 / design_effect(surprise, directions, record.clusters, record.weights)
        pooled = fit_heavy_tailed(
            reading.pools, outcomes, _PRIOR_MEAN, POOL_PRIOR_SD, row_weight=weight * record.counts
        )
        _footings[record] = Footing(crowd, reading, dissent, outcomes, weight, pooled, record.counts)
    return _footings[record]


class Recalibrated(Combiner):
    """The pool, shifted, stretched and reshaped as far as the outcomes call for. No forecaster is judged on its own.

    The log odds are a learned blend, `pool_coefficients_`, of 1, the mean log odds, the consensus, the median and a
    pool that favours bold forecasts. Forecasters who copy each other count as one.
    """

    def _learn(self, record: Record) -> Floats:
        footing = _footing(record)
        self.crowd_ = footing.crowd
        self.pool_coefficients_ = footing.pooled.mode
        self.corrections_ = np.zeros(footing.dissent.shape[1])
        if not len(record):
            return self.crowd_.shared_out(np.ones(len(self.corrections_)))
        self._correct(footing, record)
        return self.crowd_.shared_out(self._reliance(footing))

    def _reliance(self, footing: Footing) -> Floats:
        """About how far the result moves with each voice's log odds. The median and the bold pool count as equal."""
        present = footing.reading.present
        slope, consensus = self.pool_coefficients_[1:3]
        own = present.mean(axis=0) * self._sensitivity(footing)
        equal = pool_shares(present > 0) * (slope - consensus - own.sum())
        return np.asarray(np.abs(equal + consensus * self.crowd_.consensus.shares(present) + own))

    def _correct(self, footing: Footing, record: Record) -> None:
        """Learn `corrections_`, the weight of each voice's dissent, and revise `pool_coefficients_` to match."""

    def _dissent(self, reading: Reading) -> Floats:
        return reading.dissent

    def _sensitivity(self, footing: Footing) -> Floats:
        return self.corrections_

    def _combine(self, forecasts: Floats) -> Floats:
        reading = self.crowd_.read(forecasts)
        corrections = padded(self.corrections_, reading.logits.shape[1])
        return chance_of(reading.pools @ self.pool_coefficients_ + self._dissent(reading) @ corrections)
