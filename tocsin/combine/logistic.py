"""Logistic regression under a Gaussian prior, with Laplace's approximation to the evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from tocsin.combine.inputs import Floats
from tocsin.learning.newton import solve_logistic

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
    mode, value, chances, curvature = solve_logistic(
        design, outcomes, row_weight, prior_sd**-2.0, centre=prior_mean, start=start, offset=offset
    )
    log_evidence = value - float(np.linalg.slogdet(curvature)[1] / 2 + np.log(prior_sd).sum())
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
