"""Logistic regression under a Gaussian prior, by Newton's method, with Laplace's approximation to the evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import softmax

from tocsin.combine.inputs import Floats

_MOST_STEPS = 50
# In nats. Far below anything that the data could tell apart.
_TOLERANCE = 1e-3
# A coefficient's prior is a mixture: it may be much tighter than stated, or, more rarely, much looser.
_PRIOR_SCALES = np.array([0.3, 1.0, 3.0])
_PRIOR_SCALE_CHANCES = np.array([0.35, 0.5, 0.15])


@dataclass(frozen=True)
class Posterior:
    mode: Floats
    log_evidence: float
    chances: Floats
    """The fitted chance of each row."""
    prior_mean: Floats
    prior_sd: Floats
    precision: Floats


def log_likelihood(logits: Floats, outcomes: Floats, row_weight: Floats | float = 1.0) -> tuple[float, Floats]:
    """The log-likelihood and the chances, which share their exponentials."""
    bounded = np.clip(logits, -300, 300)
    odds = np.exp(bounded)
    total = 1 + odds
    return float((row_weight * (outcomes * bounded - np.log(total))).sum()), odds / total


def fit_logistic(
    design: Floats,
    outcomes: Floats,
    prior_mean: Floats,
    prior_sd: Floats,
    *,
    row_weight: Floats | float = 1.0,
    start: Floats | None = None,
    offset: Floats | float = 0.0,
) -> Posterior:
    """The posterior mode of the coefficients. Each row counts `row_weight` times, and starts from `offset`."""
    precision = prior_sd**-2.0

    def objective(coefficients: Floats) -> tuple[float, Floats]:
        likelihood, chances = log_likelihood(offset + design @ coefficients, outcomes, row_weight)
        return likelihood - float(precision @ (coefficients - prior_mean) ** 2) / 2, chances

    mode = prior_mean if start is None else start
    value, chances = objective(mode)
    for _ in range(_MOST_STEPS):
        gradient = (row_weight * (outcomes - chances)) @ design - precision * (mode - prior_mean)
        scaled = design * np.sqrt(row_weight * chances * (1 - chances))[:, None]
        curvature = scaled.T @ scaled + np.diag(precision)
        factor = cho_factor(curvature, check_finite=False)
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
    log_evidence = value - float(np.log(np.diag(factor[0]) * prior_sd).sum())
    return Posterior(mode, log_evidence, chances, prior_mean, prior_sd, curvature)


def fit_heavy_tailed(
    design: Floats, outcomes: Floats, prior_mean: Floats, prior_sd: Floats, *, row_weight: Floats | float = 1.0
) -> Posterior:
    """`fit_logistic` for a few coefficients, whose priors tighten where the data agree and give way where they do not.

    Every combination of `_PRIOR_SCALES` is weighed by its evidence, under one Gaussian approximation to the likelihood.
    """
    loose = fit_logistic(design, outcomes, prior_mean, prior_sd * _PRIOR_SCALES[-1], row_weight=row_weight)
    size = len(prior_mean)
    choices = np.indices((len(_PRIOR_SCALES),) * size).reshape(size, -1).T
    log_sds = np.log(prior_sd * _PRIOR_SCALES[choices])
    precisions = loose.precision + np.eye(size) * (np.exp(-2 * log_sds) - loose.prior_sd**-2.0)[:, None]
    pull = loose.precision @ (loose.mode - prior_mean)
    shifts = np.linalg.solve(precisions, pull)
    evidence = (shifts @ pull - np.linalg.slogdet(precisions)[1]) / 2
    weights = softmax(evidence + (np.log(_PRIOR_SCALE_CHANCES[choices]) - log_sds).sum(axis=1))
    sd, start = np.exp(weights @ log_sds), prior_mean + weights @ shifts
    return fit_logistic(design, outcomes, prior_mean, sd, row_weight=row_weight, start=start)
