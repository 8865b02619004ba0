"""Logistic regression under a Gaussian prior, by Newton's method, with Laplace's approximation to the evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from tocsin.combine.inputs import Floats

_MOST_STEPS = 50
# In nats. Far below anything that the data could tell apart.
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Posterior:
    mode: Floats
    log_evidence: float
    chances: Floats
    """The fitted chance of each row."""


def log_likelihood(logits: Floats, outcomes: Floats) -> tuple[float, Floats]:
    """The log-likelihood and the chances, which share their exponentials."""
    bounded = np.clip(logits, -300, 300)
    odds = np.exp(bounded)
    total = 1 + odds
    return float(outcomes @ bounded - np.log(total).sum()), odds / total


def fit_logistic(
    design: Floats,
    outcomes: Floats,
    prior_mean: Floats,
    prior_sd: Floats,
    *,
    row_weight: float = 1.0,
    start: Floats | None = None,
) -> Posterior:
    """The posterior mode of the coefficients. Each row counts `row_weight` times."""
    precision = prior_sd**-2.0

    def objective(coefficients: Floats) -> tuple[float, Floats]:
        likelihood, chances = log_likelihood(design @ coefficients, outcomes)
        return row_weight * likelihood - float(precision @ (coefficients - prior_mean) ** 2) / 2, chances

    mode = prior_mean if start is None else start
    value, chances = objective(mode)
    for _ in range(_MOST_STEPS):
        gradient = row_weight * ((outcomes - chances) @ design) - precision * (mode - prior_mean)
        scaled = design * np.sqrt(row_weight * chances * (1 - chances))[:, None]
        factor = cho_factor(scaled.T @ scaled + np.diag(precision), check_finite=False)
        step = cho_solve(factor, gradient, check_finite=False)
        promised = float(gradient @ step) / 2
        for _ in range(30):
            new_value, new_chances = objective(mode + step)
            if new_value >= value:
                mode, value, chances = mode + step, new_value, new_chances
                break
            step /= 2
        # Newton's error squares at each step, so after a step this small the next would gain about the tolerance.
        if promised**2 < _TOLERANCE:
            break
    return Posterior(mode, value - float(np.log(np.diag(factor[0]) * prior_sd).sum()), chances)
