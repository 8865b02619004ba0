"""Weighted ridge regressions that give an answer on any rows, even none. The first column is the intercept's."""

import numpy as np

from tocsin.learning.newton import Floats, solve_logistic

_INTERCEPT_PENALTY = 0.1


def least_squares(inputs: Floats, responses: Floats, weights: Floats, penalty: float) -> Floats:
    weighted = inputs.T * weights
    return np.asarray(np.linalg.solve(weighted @ inputs + np.diag(_penalties(inputs, penalty)), weighted @ responses))


def logistic(
    inputs: Floats,
    outcomes: np.ndarray,
    weights: Floats,
    penalty: float,
    start: Floats | None = None,
    offset: Floats | float = 0.0,
) -> Floats:
    penalties = _penalties(inputs, penalty)
    return solve_logistic(inputs, outcomes, weights, penalties, start=start, offset=offset).coefficients


def _penalties(inputs: Floats, penalty: float) -> Floats:
    return np.array([_INTERCEPT_PENALTY, *[penalty] * (inputs.shape[1] - 1)])
