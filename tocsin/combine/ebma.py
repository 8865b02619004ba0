"""Ensemble Bayesian model averaging."""

import numpy as np
from scipy.special import expit

from tocsin.combine.base import Combiner
from tocsin.combine.inputs import Floats
from tocsin.combine.odds import LEAST_CHANCE, log_odds, padded, pool_shares
from tocsin.combine.training import TrainingSet

# Too weak to move a fit that the data decide, but it keeps a perfect or a constant forecaster's fit finite.
_RIDGE = 0.01
_MOST_NEWTON_STEPS = 30
_MOST_EM_STEPS = 1000
# EM stops when a step gains fewer nats a question than this.
_EM_TOLERANCE = 1e-7
# EM never quite reaches 0. This is a share of the largest weight.
_NEGLIGIBLE_WEIGHT = 1e-3


def _calibrate(scores: Floats, present: Floats, outcomes: Floats, slope: float) -> tuple[Floats, Floats]:
    """One logistic regression a column, all at once, by Newton's method with bounded steps."""
    intercepts, slopes = np.zeros(scores.shape[1]), np.zeros(scores.shape[1])
    squares = scores**2
    for _ in range(_MOST_NEWTON_STEPS):
        chances = expit(intercepts + slopes * scores)
        residuals, curvature = present * (outcomes[:, None] - chances), present * chances * (1 - chances)
        g0 = residuals.sum(axis=0) - _RIDGE * intercepts
        g1 = np.einsum("ij,ij->j", residuals, scores) - _RIDGE * (slopes - slope)
        h00, h01 = curvature.sum(axis=0) + _RIDGE, np.einsum("ij,ij->j", curvature, scores)
        h11 = np.einsum("ij,ij->j", curvature, squares) + _RIDGE
        step = np.array([h11 * g0 - h01 * g1, h00 * g1 - h01 * g0]) / (h00 * h11 - h01**2)
        size = np.abs(step).max(axis=0)
        step /= np.maximum(size / 3, 1)
        intercepts, slopes = intercepts + step[0], slopes + step[1]
        if size.max() < 1e-3:
            break
    return intercepts, slopes


def _mixture_weights(likelihoods: Floats, counts: Floats) -> Floats:
    """Expectation maximisation: a weight becomes the forecaster's mean share of the credit for each outcome."""
    answered, shares = likelihoods.any(axis=0), counts / counts.sum()
    weights, before = answered / answered.sum(), -np.inf
    for _ in range(_MOST_EM_STEPS):
        mixed = likelihoods @ weights
        now = float(np.log(mixed) @ shares)
        if now - before < _EM_TOLERANCE:
            break
        # The lower bound keeps out subnormal numbers, which are very slow.
        weights, before = np.maximum(weights * ((shares / mixed) @ likelihoods), 1e-30 * answered), now
    return np.asarray(weights)


class EBMA(Combiner):
    """Ensemble Bayesian model averaging for binary outcomes (Montgomery, Hollenbach and Ward 2012).

    Each forecaster is recalibrated by its own logistic regression, and the results are mixed with `weights_` found by
    expectation maximisation. A question mixes only those who answered it.

    Args:
        exponent: the paper's b. Log odds x enter the regressions as sign(x) × ((1 + |x|)^(1/b) − 1), which tames
            extreme forecasts. 1 leaves them as they are.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = EBMA().fit(forecasts, outcomes)
    >>> fitted.weights_.round(2)
    array([1., 0.])
    """

    def __init__(self, exponent: float = 3.0) -> None:
        self.exponent = exponent

    def _check_settings(self) -> None:
        self._require(1 <= self.exponent < np.inf, "exponent", "at least 1")

    def _scores(self, forecasts: Floats) -> Floats:
        logits = np.nan_to_num(log_odds(forecasts, 1e-12), copy=False)
        return np.asarray(np.sign(logits) * ((1 + np.abs(logits)) ** (1 / self.exponent) - 1))

    def _calibrated(self, scores: Floats) -> Floats:
        width = scores.shape[1]
        chances = expit(padded(self.intercepts_, width) + padded(self.slopes_, width, self.exponent) * scores)
        return np.asarray(np.clip(chances, LEAST_CHANCE, 1 - LEAST_CHANCE))

    def _learn(self, record: TrainingSet) -> Floats:
        scores, present = self._scores(record.forecasts), record.present.astype(np.float64)
        self.intercepts_, self.slopes_ = _calibrate(
            scores, present * record.counts[:, None], record.outcomes, self.exponent
        )
        if not len(record):
            self.weights_ = pool_shares(record.present)
            return self.weights_
        chances = self._calibrated(scores)
        weights = _mixture_weights(
            present * np.where(record.outcomes[:, None] == 1, chances, 1 - chances), record.counts
        )
        self.weights_ = np.where(weights < _NEGLIGIBLE_WEIGHT * weights.max(), 0, weights)
        self.weights_ /= self.weights_.sum()
        return self.weights_

    def _combine(self, forecasts: Floats) -> Floats:
        present = ~np.isnan(forecasts)
        weights = present * padded(self.weights_, forecasts.shape[1])
        # Where only forecasters without weight have answered, they are better than nothing.
        weights = np.where(weights.any(axis=1, keepdims=True), weights, present)
        return np.asarray((weights * self._calibrated(self._scores(forecasts))).sum(axis=1) / weights.sum(axis=1))
