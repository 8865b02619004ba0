"""Weights that keep correlated evidence from being counted many times, and tables that carry those weights.

In the published network each forecaster adds its whole log likelihood ratio to the event's log-odds. Here it adds a
share between 0 and 1. The shares are built into the tables, so the result is still an ordinary Bayesian network.
"""

import numpy as np

from tocsin.bayes.binning import Floats

_STIFFNESS = 10.0
"""The precision of the prior on each weight: a standard deviation of about 0.3."""


def logistic(log_odds: Floats) -> Floats:
    probabilities: Floats = 1 / (1 + np.exp(-np.clip(log_odds, -700, 700)))
    return probabilities


def fit_weights(terms: Floats, offset: Floats | float, outcomes: Floats, weight: Floats | float) -> Floats:
    """The weights in [0, 1] under which `offset + weights @ terms` best gives the log-odds of the outcomes.

    `terms` is terms by rows. With little data the weights stay near equal shares that sum to 1, which is right for
    sources that all say the same thing. Solved by projected Newton steps.
    """
    count = len(terms)
    equal = np.full(count, 1 / max(count, 1))

    # Sums run through einsum, whose result does not depend on the number of BLAS threads.
    def evaluate(weights: Floats) -> tuple[float, Floats]:
        log_odds = offset + np.einsum("t,tr->r", weights, terms)
        chance = logistic(log_odds)
        loss = (weight * ((1 - outcomes) * log_odds - np.log(chance))).sum()
        return float(loss + _STIFFNESS * ((weights - equal) ** 2).sum() / 2), chance

    weights = equal
    loss, chance = evaluate(weights)
    for _ in range(50):
        slope = np.einsum("tr,r->t", terms, weight * (chance - outcomes)) + _STIFFNESS * (weights - equal)
        curvature = np.einsum("tr,ur->tu", terms * (weight * chance * (1 - chance)), terms) + _STIFFNESS * np.eye(count)
        free = ~(((weights <= 0) & (slope > 0)) | ((weights >= 1) & (slope < 0)))
        step = np.zeros(count)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        if (step * slope).sum() < 1e-4:
            break
        for halvings in range(20):
            trial = np.clip(weights - step / 2**halvings, 0, 1)
            trial_loss, trial_chance = evaluate(trial)
            if trial_loss < loss:
                weights, loss, chance = trial, trial_loss, trial_chance
                break
        else:
            break
    return weights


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
