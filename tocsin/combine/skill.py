"""A pool that listens more to those with the better record."""

import numpy as np
from scipy.special import softmax

from tocsin.combine.base import Combiner
from tocsin.combine.inputs import Floats
from tocsin.combine.odds import chance_of, log_odds, padded, row_means
from tocsin.combine.training import TrainingSet, design_effect

_SELECTIVITY = 1.25
# Everybody starts with this many ordinary answers, so that a lucky few do not make a star.
_PRIOR_ANSWERS = 10
# Keeps a weight above 0, for a question that only the worst have answered.
_LEAST_WEIGHT = 1e-100


class SkillWeighted(Combiner):
    """The geometric mean of the odds, weighted by each forecaster's past Brier scores.

    A forecaster is compared with the others who answered the same questions, so choosing easy ones earns nothing.
    Its weight is exp(`skills_`), where skill is its summed lead over the root of its number of answers. No calibration
    is learned, so this is the first method to gain from a short record.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = SkillWeighted().fit(forecasts, outcomes)
    >>> fitted.forecaster_weights_.round(2)
    array([1., 0.])
    """

    def _learn(self, record: TrainingSet) -> Floats:
        self.floor_ = record.floor
        self.skills_ = np.zeros(record.forecasts.shape[1])
        if len(record):
            losses = (record.forecasts - record.outcomes[:, None]) ** 2
            leads = np.where(record.present, row_means(losses)[:, None] - losses, 0)
            pool_loss = np.average((row_means(record.forecasts) - record.outcomes) ** 2, weights=record.weights) + 1e-4
            dependence = design_effect(np.ones(len(record)), leads, record.clusters, record.weights)
            chance_lead = pool_loss * np.sqrt(dependence * (record.counts @ record.present + _PRIOR_ANSWERS))
            self.skills_ = _SELECTIVITY * (record.counts @ leads) / chance_lead
        weights = self._weights(len(self.skills_))
        return weights * ((1 / (record.present @ weights)) @ record.present) if len(record) else weights

    def _weights(self, forecasters: int) -> Floats:
        return np.asarray(np.maximum(softmax(padded(self.skills_, forecasters)), _LEAST_WEIGHT))

    def _combine(self, forecasts: Floats) -> Floats:
        weights, present = self._weights(forecasts.shape[1]), ~np.isnan(forecasts)
        return chance_of(np.where(present, log_odds(forecasts, self.floor_), 0) @ weights / (present @ weights))
