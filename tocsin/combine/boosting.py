"""Boosting that does not overshoot."""

import numpy as np
from scipy.special import ndtri

from tocsin.combine.corrections import POOL_PRIOR_MEAN, POOL_PRIOR_SD, CorrectedPool
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import Posterior, log_likelihood


class Boosting(CorrectedPool):
    """Starts from the pool, takes fitted and shrunk steps, and stops when the gain is no more than chance's."""

    def __init__(self, max_rounds: int = 100, learning_rate: float = 0.5) -> None:
        self.max_rounds = max_rounds
        self.learning_rate = learning_rate

    def _correct(self, design: Floats, outcomes: Floats, pooled: Posterior, row_weight: float) -> Floats:
        pool, dissent = design[:, :2], design[:, 2:]
        squares = dissent**2
        coefficients = np.concatenate([pooled.mode, np.zeros(dissent.shape[1])])
        chance_gain = ndtri(1 - 0.05 / dissent.shape[1]) ** 2
        logits, chances = pool @ pooled.mode, pooled.chances
        self.n_rounds_ = 0
        for _ in range(self.max_rounds):
            curvature = row_weight * chances * (1 - chances)
            gradient = row_weight * (outcomes - chances) @ design
            gradient[:2] -= (coefficients[:2] - POOL_PRIOR_MEAN) / POOL_PRIOR_SD**2
            gradient[2:] -= 4 * coefficients[2:]
            cross = (pool * curvature[:, None]).T @ design
            inverse = np.linalg.inv(cross[:, :2] + np.diag(POOL_PRIOR_SD**-2))
            overlap = inverse @ cross[:, 2:]
            slopes = gradient[2:] - gradient[:2] @ overlap
            information = curvature @ squares - (overlap * cross[:, 2:]).sum(axis=0) + 4
            gains = slopes**2 / information
            gains[gains < np.where(coefficients[2:] == 0, chance_gain, 1.0)] = 0
            best = int(gains.argmax())
            if not gains[best]:
                break
            step = self.learning_rate * slopes[best] / information[best]
            pool_step = self.learning_rate * inverse @ gradient[:2] - step * overlap[:, best]
            coefficients[:2] += pool_step
            coefficients[2 + best] += step
            logits = logits + pool @ pool_step + step * dissent[:, best]
            chances = log_likelihood(logits, outcomes)[1]
            self.n_rounds_ += 1
        return coefficients
