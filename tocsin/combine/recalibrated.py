"""The recalibrated pool, and two ways to correct it for single forecasters: boosting and stacking."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri, softmax

from tocsin.combine.base import Combiner
from tocsin.combine.crowd import Crowd, Reading
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import Posterior, fit_heavy_tailed, fit_logistic
from tocsin.combine.odds import chance_of, padded, pool_shares
from tocsin.combine.training import TrainingSet, design_effect
from tocsin.learning.newton import log_likelihood

# For the columns of `Reading.pools`. With no outcomes, the result is the geometric mean of the odds.
_PRIOR_MEAN = np.array([0.0, 1.0, 0.0, 0.0, 0.0])
POOL_PRIOR_SD = np.array([0.4, 0.5, 0.5, 0.4, 0.3])

# A Gaussian prior on each correction keeps the steps finite when a forecaster separates the outcomes perfectly.
_CORRECTION_SD = 0.5
# Gains are chi-squared statistics, so chance alone gives 1 on average.
_CHANCE_GAIN = 1.0

# How far all the corrections together may be expected to move a forecast, in log odds.
_PRIOR_WIDTHS = (0.15, 0.4, 1.0, 2.5)
# A width whose evidence is this many nats below the best ends the search, since wider ones would be worse still.
_HOPELESS = 3.0
_MOST_DIRECTIONS = 600


@dataclass(frozen=True)
class PooledFit:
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
_pooled_fits: WeakKeyDictionary[TrainingSet, PooledFit] = WeakKeyDictionary()


def _pooled_fit(record: TrainingSet) -> PooledFit:
    if record not in _pooled_fits:
        crowd = Crowd.fit(record.forecasts, record.floor)
        reading = crowd.read(record.forecasts)
        dissent, outcomes = reading.dissent, record.outcomes
        surprise = outcomes - chance_of(reading.pools[:, 1])
        directions = np.hstack([reading.pools[:, :2], dissent[:, :14]])
        weight = 1 / design_effect(surprise, directions, record.clusters, record.weights)
        pooled = fit_heavy_tailed(
            reading.pools, outcomes, _PRIOR_MEAN, POOL_PRIOR_SD, row_weight=weight * record.counts
        )
        _pooled_fits[record] = PooledFit(crowd, reading, dissent, outcomes, weight, pooled, record.counts)
    return _pooled_fits[record]


class Recalibrated(Combiner):
    """The pool, shifted, stretched and reshaped as far as the outcomes call for. No forecaster is judged on its own.

    The log odds are a learned blend, `pool_coefficients_`, of 1, the mean log odds, the consensus, the median and a
    pool that favours bold forecasts. Forecasters who copy each other count as one.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = Recalibrated().fit(forecasts, outcomes)
    >>> fitted.predict_proba([[0.8, 0.5]])[:, 1].round(2)
    array([0.98])
    """

    def _learn(self, record: TrainingSet) -> Floats:
        start = _pooled_fit(record)
        self.crowd_ = start.crowd
        self.pool_coefficients_ = start.pooled.mode
        self.corrections_ = np.zeros(start.dissent.shape[1])
        if not len(record):
            return self.crowd_.shared_out(np.ones(len(self.corrections_)))
        self._correct(start, record)
        return self.crowd_.shared_out(self._reliance(start))

    def _reliance(self, start: PooledFit) -> Floats:
        """How far the result moves with each forecaster's log odds. The median and bold pools count as equal."""
        present = start.reading.present
        slope, consensus = self.pool_coefficients_[1:3]
        own = present.mean(axis=0) * self._sensitivity(start)
        equal = pool_shares(present > 0) * (slope - consensus - own.sum())
        return np.asarray(np.abs(equal + consensus * self.crowd_.consensus.shares(present) + own))

    def _correct(self, start: PooledFit, record: TrainingSet) -> None:
        """Learn `corrections_`, the weight of each forecaster's dissent, and revise `pool_coefficients_` to match."""

    def _dissent(self, reading: Reading) -> Floats:
        return reading.dissent

    def _sensitivity(self, start: PooledFit) -> Floats:
        return self.corrections_

    def _combine(self, forecasts: Floats) -> Floats:
        reading = self.crowd_.read(forecasts)
        corrections = padded(self.corrections_, reading.logits.shape[1])
        return chance_of(reading.pools @ self.pool_coefficients_ + self._dissent(reading) @ corrections)


class Boosting(Recalibrated):
    """RealBoost, made to start from the recalibrated pool, take fitted and shrunk steps, and stop at chance.

    Each round takes part of a Newton step on the log loss, along the dissent of the forecaster who promises most.

    Args:
        max_rounds: an upper limit; `n_rounds_` tells how many were taken.
        learning_rate: the part of the fitted step that is taken.
        false_discoveries: the share of the chosen forecasters who may be there by luck. A new one must promise more
            than the Benjamini-Hochberg threshold for this rate.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = Boosting().fit(forecasts, outcomes)
    >>> fitted.predict_proba([[0.8, 0.5]])[:, 1].round(2)
    array([0.98])
    """

    def __init__(self, max_rounds: int = 200, learning_rate: float = 0.3, false_discoveries: float = 0.3) -> None:
        self.max_rounds = max_rounds
        self.learning_rate = learning_rate
        self.false_discoveries = false_discoveries

    def _check_settings(self) -> None:
        self._require_count("max_rounds")
        self._require(0 < self.learning_rate <= 1, "learning_rate", "above 0 and at most 1")
        self._require(0 < self.false_discoveries < 1, "false_discoveries", "between 0 and 1")

    def _learn(self, record: TrainingSet) -> Floats:
        self.n_rounds_ = 0
        return super()._learn(record)

    def _correct(self, start: PooledFit, record: TrainingSet) -> None:
        pools, dissent, pooled = start.reading.pools, start.dissent, start.pooled
        squares, forecasters = dissent**2, dissent.shape[1]
        blend, corrections = pooled.mode.copy(), np.zeros(forecasters)
        logits, chances = pools @ blend, pooled.chances
        while self.n_rounds_ < self.max_rounds:
            residuals = start.weights * (start.outcomes - chances)
            curvature = start.weights * chances * (1 - chances)
            weighted = pools.T * curvature
            covariance = np.linalg.inv(weighted @ pools + np.diag(pooled.prior_sd**-2.0))
            blend_gradient = residuals @ pools - (blend - pooled.prior_mean) / pooled.prior_sd**2
            # Only the part of a forecaster's dissent that the pools cannot imitate counts as its gain.
            cross = weighted @ dissent
            imitation = covariance @ cross
            gradients = residuals @ dissent - corrections / _CORRECTION_SD**2 - blend_gradient @ imitation
            information = curvature @ squares - (imitation * cross).sum(axis=0) + _CORRECTION_SD**-2
            gains = gradients**2 / information
            chosen = corrections != 0
            entry = ndtri(self.false_discoveries * min(chosen.sum() + 1, forecasters) / (2 * forecasters)) ** 2
            gains[gains < np.where(chosen, _CHANCE_GAIN, entry)] = 0
            best = int(gains.argmax())
            if not gains[best]:
                break
            step = self.learning_rate * gradients[best] / information[best]
            blend_step = self.learning_rate * covariance @ blend_gradient - step * imitation[:, best]
            move = pools @ blend_step + step * dissent[:, best]
            blend += blend_step
            corrections[best] += step
            logits = logits + move
            chances = log_likelihood(logits, start.outcomes)[1]
            self.n_rounds_ += 1
        self.pool_coefficients_, self.corrections_ = blend, corrections


def _directions(dissent: Floats) -> Floats | None:
    """Orthonormal directions that hold the dissent, if fewer will do than there are forecasters."""
    rows, forecasters = dissent.shape
    if forecasters <= min(1.5 * rows, _MOST_DIRECTIONS):
        return None
    if rows > _MOST_DIRECTIONS:
        from sklearn.utils.extmath import randomized_svd

        return np.asarray(randomized_svd(dissent, _MOST_DIRECTIONS, n_iter=1, random_state=0)[2].T)
    variances, axes = np.linalg.eigh(dissent @ dissent.T)
    kept = variances > 1e-9 * variances[-1]
    return np.asarray(dissent.T @ (axes[:, kept] / np.sqrt(variances[kept])))


class Stacking(Recalibrated):
    """Logistic regression on the forecasters' log odds, shrunk towards the recalibrated pool.

    Each forecaster's dissent from the pool has a coefficient with a Gaussian prior about 0. Fits under priors of
    several widths are averaged by their evidence, so nothing needs tuning and a thin record leaves the pool as it is.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = Stacking().fit(forecasts, outcomes)
    >>> fitted.predict_proba([[0.8, 0.5]])[:, 1].round(2)
    array([1.])
    """

    def _correct(self, start: PooledFit, record: TrainingSet) -> None:
        dissent, pooled = start.dissent, start.pooled
        size = np.linalg.norm(dissent) / np.sqrt(len(dissent))
        if size < 1e-9:
            return
        directions = _directions(dissent)
        if directions is not None:
            dissent = dissent @ directions
        design = np.vstack([start.reading.pools.T, dissent.T]).T
        prior_mean = padded(pooled.prior_mean, design.shape[1])
        modes, evidence = [padded(pooled.mode, design.shape[1])], [pooled.log_evidence]
        for width in _PRIOR_WIDTHS:
            prior_sd = padded(pooled.prior_sd, design.shape[1], width / size)
            fitted = fit_logistic(
                design, start.outcomes, prior_mean, prior_sd, row_weight=start.weights, start=modes[-1]
            )
            modes.append(fitted.mode)
            evidence.append(fitted.log_evidence)
            if evidence[-1] < max(evidence) - _HOPELESS:
                break
        self.pool_coefficients_, corrections = np.split(softmax(evidence) @ np.array(modes), [len(pooled.mode)])
        self.corrections_ = corrections if directions is None else directions @ corrections
