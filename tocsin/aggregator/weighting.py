"""Weights that keep correlated evidence from being counted many times, and tables that carry those weights.

In the published network each forecaster adds its whole log likelihood ratio to the event's log-odds. Here it adds a
share between 0 and 1. The shares are built into the tables, so the result is still an ordinary Bayesian network.
"""

import numpy as np

from tocsin.bayes.binning import Floats
from tocsin.learning.newton import solve_logistic
from tocsin.threads import one_blas_thread

_STIFFNESS = 10.0
"""The precision of the prior on each weight: a standard deviation of about 0.3."""


def logistic(log_odds: Floats) -> Floats:
    probabilities: Floats = 1 / (1 + np.exp(-np.clip(log_odds, -700, 700)))
    return probabilities


def fit_weights(terms: Floats, offset: Floats | float, outcomes: Floats, weight: Floats | float) -> Floats:
    """The weights in [0, 1] under which `offset + weights @ terms` best gives the log-odds of the outcomes.

    `terms` is terms by rows. With little data the weights stay near equal shares that sum to 1, which is right for
    sources that all say the same thing.
    """
    stiffness, equal = np.full(len(terms), _STIFFNESS), 1 / max(len(terms), 1)
    with one_blas_thread():
        return solve_logistic(
            terms.T, outcomes, weight, stiffness, centre=equal, offset=offset, bounds=(0, 1), tolerance=1e-3
        ).coefficients


def temper(table: Floats, weight: float) -> Floats:
    """A forecaster's table (event by bins) whose log likelihood ratios are `weight` times those of `table`.

    Both new rows have the form P(bin | no) · ratio^t, at t and at t + weight. There is one t at which the two have the
    same total, so that normalising them leaves their ratio alone.
    """
    if weight == 1:
        return table
    ratios = np.log(table[1] / table[0])
    low, high = 0.0, 1.0 - weight
    lift = np.expm1(weight * ratios) / weight if weight > 0 else ratios
    for _ in range(50):
        middle = (low + high) / 2
        if (table[0] * np.exp(middle * ratios) * lift).sum() < 0:
            low = middle
        else:
            high = middle
    tilted: Floats = table[0] * np.exp(np.outer([low, low + weight], ratios))
    tilted /= tilted.sum(axis=1, keepdims=True)
    return tilted
