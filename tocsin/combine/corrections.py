"""The model that stacking and boosting both fit: the pool, recalibrated, plus a share of each forecaster's dissent."""

from abc import abstractmethod

import numpy as np

from tocsin.combine.base import Combiner
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import Posterior, fit_logistic
from tocsin.combine.odds import certainty_floor, chance_of, log_odds, padded, pool_shares, row_means
from tocsin.combine.record import Record, design_effect

POOL_PRIOR_MEAN = np.array([0.0, 1.0])
POOL_PRIOR_SD = np.array([0.5, 0.7])


class CorrectedPool(Combiner):
    """log odds = `intercept_` + `slope_` × pool + Σ `corrections_` × (forecaster − pool), all in log odds."""

    @abstractmethod
    def _correct(self, design: Floats, outcomes: Floats, pooled: Posterior, row_weight: float) -> Floats:
        """The coefficients of `design`, given the fit of its first two columns alone."""

    def _design(self, forecasts: Floats) -> Floats:
        """Columns: 1, the pool, and each forecaster's dissent from it, which is 0 where it made no forecast."""
        logits = log_odds(forecasts, self.floor_)
        design = np.empty((len(logits), logits.shape[1] + 2), order="F")
        design[:, 0] = 1
        design[:, 1] = row_means(logits)
        np.subtract(logits, design[:, 1:2], out=design[:, 2:])
        design[np.isnan(design)] = 0
        return design

    def _learn(self, record: Record) -> Floats:
        self.floor_ = certainty_floor(record.forecasts)
        design, outcomes = self._design(record.forecasts), record.outcomes
        weight = 1 / design_effect(outcomes - chance_of(design[:, 1]), design, record.clusters)
        pooled = fit_logistic(design[:, :2], outcomes, POOL_PRIOR_MEAN, POOL_PRIOR_SD, row_weight=weight)
        coefficients = self._correct(design, outcomes, pooled, weight)
        self.intercept_, self.slope_ = float(coefficients[0]), float(coefficients[1])
        self.corrections_ = coefficients[2:]
        shares = pool_shares(record.present)
        if not len(record):
            return shares
        answered = record.present.mean(axis=0)
        return np.abs(shares * (self.slope_ - answered @ self.corrections_) + answered * self.corrections_)

    def _combine(self, forecasts: Floats) -> Floats:
        coefficients = np.concatenate([[self.intercept_, self.slope_], padded(self.corrections_, forecasts.shape[1])])
        return chance_of(self._design(forecasts) @ coefficients)
