"""Weighted ridge regressions that give an answer on any rows, even none. The first column is the intercept's."""

import numpy as np
from scipy.special import expit

from tocsin.scores.pairs import Floats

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
    """Newton's method, with a step halved until it helps."""
    penalties = _penalties(inputs, penalty)

    def loss(slopes: Floats) -> float:
        log_odds = inputs @ slopes + offset
        return float(weights @ np.logaddexp(0, np.where(outcomes, -log_odds, log_odds)) + penalties @ slopes**2 / 2)

    slopes = np.zeros(inputs.shape[1]) if start is None else start
    least = loss(slopes)
    for _ in range(30):
        chances = expit(inputs @ slopes + offset)
        gradient = (weights * (chances - outcomes)) @ inputs + penalties * slopes
        step = np.linalg.solve(inputs.T * (weights * chances * (1 - chances)) @ inputs + np.diag(penalties), gradient)
        if gradient @ step < 1e-3:
            break
        while (tried := loss(slopes - step)) > least:
            step /= 2
        slopes, least = slopes - step, tried
    return slopes


def _penalties(inputs: Floats, penalty: float) -> Floats:
    return np.array([_INTERCEPT_PENALTY, *[penalty] * (inputs.shape[1] - 1)])
