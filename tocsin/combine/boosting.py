"""Boosting that does not overshoot."""

import numpy as np
from scipy.special import ndtri

from tocsin.combine.corrections import Footing, Recalibrated
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import log_likelihood
from tocsin.combine.record import Record

# A Gaussian prior on each correction keeps the steps finite when a forecaster separates the outcomes perfectly.
_CORRECTION_SD = 0.5
# Gains are chi-squared statistics, so chance alone gives 1 on average.
_CHANCE_GAIN = 1.0


class Boosting(Recalibrated):
    """RealBoost, made to start from the recalibrated pool, take fitted and shrunk steps, and stop at chance.

    Each round takes part of a Newton step on the log loss, along the dissent of the forecaster who promises most.

    Args:
        max_rounds: an upper limit; `n_rounds_` tells how many were taken.
        learning_rate: the part of the fitted step that is taken.
        false_discoveries: the share of the chosen forecasters who may be there by luck. A new one must promise more
            than the Benjamini-Hochberg threshold for this rate.
    """

    def __init__(self, max_rounds: int = 200, learning_rate: float = 0.3, false_discoveries: float = 0.3) -> None:
        self.max_rounds = max_rounds
        self.learning_rate = learning_rate
        self.false_discoveries = false_discoveries

    def _check_settings(self) -> None:
        self._require_count("max_rounds")
        self._require(0 < self.learning_rate <= 1, "learning_rate", "above 0 and at most 1")
        self._require(0 < self.false_discoveries < 1, "false_discoveries", "between 0 and 1")

    def _learn(self, record: Record) -> Floats:
        self.n_rounds_ = 0
        return super()._learn(record)

    def _correct(self, footing: Footing, record: Record) -> None:
        pools, dissent, pooled = footing.reading.pools, footing.dissent, footing.pooled
        squares, voices = dissent**2, dissent.shape[1]
        blend, corrections = pooled.mode.copy(), np.zeros(voices)
        logits, chances = pools @ blend, pooled.chances
        while self.n_rounds_ < self.max_rounds:
            residuals = footing.weights * (footing.outcomes - chances)
            curvature = footing.weights * chances * (1 - chances)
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
            entry = ndtri(self.false_discoveries * min(chosen.sum() + 1, voices) / (2 * voices)) ** 2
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
            chances = log_likelihood(logits, footing.outcomes)[1]
            self.n_rounds_ += 1
        self.pool_coefficients_, self.corrections_ = blend, corrections
