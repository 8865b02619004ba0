"""Pools that treat all forecasters alike."""

import numpy as np

from tocsin.combine.base import Combiner
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import fit_logistic
from tocsin.combine.odds import chance_of, log_odds, pool_shares, row_means, row_medians
from tocsin.combine.training import TrainingSet, design_effect


class _FixedPool(Combiner):
    @property
    def needs_outcomes(self) -> bool:
        return False

    def _learn(self, record: TrainingSet) -> Floats:
        return pool_shares(record.present)


class Mean(_FixedPool):
    """The mean of the forecasts that were made.

    >>> forecasts = [[0.9, 0.6, 0.3], [0.8, 0.8, None]]
    >>> Mean().fit(forecasts).predict_proba(forecasts)[:, 1].round(2)
    array([0.6, 0.8])
    """

    def _combine(self, forecasts: Floats) -> Floats:
        return row_means(forecasts)


class Median(_FixedPool):
    """The median of the forecasts that were made.

    >>> forecasts = [[0.9, 0.6, 0.3], [0.8, 0.8, None]]
    >>> Median().fit(forecasts).predict_proba(forecasts)[:, 1].round(2)
    array([0.6, 0.8])
    """

    def _combine(self, forecasts: Floats) -> Floats:
        return row_medians(forecasts)


class GeometricMean(_FixedPool):
    """The geometric mean of the odds. Forecasts are kept `floor_` away from 0 and 1, so that nobody has a veto.

    >>> forecasts = [[0.9, 0.6, 0.3], [0.8, 0.8, None]]
    >>> GeometricMean().fit(forecasts).predict_proba(forecasts)[:, 1].round(2)
    array([0.64, 0.8 ])
    """

    def _learn(self, record: TrainingSet) -> Floats:
        self.floor_ = record.floor
        return pool_shares(record.present)

    def _combine(self, forecasts: Floats) -> Floats:
        return chance_of(row_means(log_odds(forecasts, self.floor_)))


class Extremised(Combiner):
    """The geometric mean of the odds, raised to a power (Satopää et al. 2014).

    Args:
        exponent: the power. By default it is learned, starting from 1, and is then `exponent_`.

    >>> forecasts = [[0.9, 0.6, 0.3], [0.8, 0.8, None]]
    >>> Extremised(exponent=2).fit(forecasts).predict_proba(forecasts)[:, 1].round(2)
    array([0.76, 0.94])
    """

    def __init__(self, exponent: float | None = None) -> None:
        self.exponent = exponent

    @property
    def needs_outcomes(self) -> bool:
        return self.exponent is None

    def _check_settings(self) -> None:
        self._require(self.exponent is None or 0 < self.exponent < np.inf, "exponent", "above 0, or None")

    def _learn(self, record: TrainingSet) -> Floats:
        self.floor_ = record.floor
        self.exponent_ = self.exponent
        if self.exponent is None:
            pool = row_means(log_odds(record.forecasts, self.floor_))[:, None]
            surprise = record.outcomes - chance_of(pool[:, 0])
            weight = record.counts / design_effect(surprise, pool, record.clusters, record.weights)
            fitted = fit_logistic(pool, record.outcomes, np.ones(1), np.full(1, 0.7), row_weight=weight)
            self.exponent_ = max(float(fitted.mode[0]), 0.0)
        return pool_shares(record.present)

    def _combine(self, forecasts: Floats) -> Floats:
        return chance_of(np.multiply(self.exponent_ or 0.0, row_means(log_odds(forecasts, self.floor_))))
