"""Logistic regression that trusts a country's own record before anything else."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from tocsin.features.panel import Feature
from tocsin.forecasters.base import Examples, Floats, Model, Problem, base_rate
from tocsin.forecasters.scaling import Array, learn_scaling, scaled

# A group's penalty is multiplied by its size, so that adding features does not add to what the group may claim.
TRUSTED_PENALTY = 4.0
OTHERS_PENALTY = 20.0
# Some targets hardly ever change state, and then the present state must be free to settle the forecast.
STATE_PENALTY = 0.3
SEASON_PENALTY = 100.0
MISSING_PENALTY = 30.0
_MOST_STEPS = 50
_TOLERANCE = 0.05
"""In nats. Newton's error squares at each step, so after a step that promises less than this, little is left."""


def own_record(problem: Problem, horizon: int) -> list[Feature]:
    """The target's own past; where that is hidden, the country's recent events."""
    own = [feature for feature in problem.features("history") if problem.is_own(feature)]
    return own + problem.season(horizon) or [f for f in problem.features("events") if f.measure == "mean_6m"]


def trusted(problem: Problem, features: list[Feature]) -> set[Feature]:
    """Those of the features that are held back least: the target's own past, or failing that, the events."""
    own = {feature for feature in features if feature.group == "history" and problem.is_own(feature)}
    return own or {feature for feature in features if feature.group == "events"}


def fit_ridge(problem: Problem, horizon: int, features: list[Feature], penalty: float = 1.0) -> Model:
    return fit_ridges(problem, {horizon: problem.examples(horizon)}, {horizon: features}, penalty)[horizon]


def fit_ridges(
    problem: Problem, examples: Mapping[int, Examples], features: Mapping[int, list[Feature]], penalty: float = 1.0
) -> dict[int, Model]:
    """A model for each horizon. They share one scaled matrix, and each starts from where the last one ended."""
    models: dict[int, Model] = {
        horizon: {"features": [], "intercept": float(logit(base_rate(outcomes, weights)))}
        for horizon, (_, outcomes, weights) in examples.items()
    }
    learnable = [horizon for horizon, (_, seen, _) in examples.items() if features[horizon] and len(set(seen)) > 1]
    if not learnable:
        return models
    rows = np.unique(np.concatenate([examples[horizon][0] for horizon in learnable]))
    shared = list(dict.fromkeys(feature for horizon in learnable for feature in features[horizon]))
    names = [feature.name for feature in shared]
    values = problem.panel.single(names, rows)
    scaling = learn_scaling(values)
    design = np.hstack([scaled(values, scaling), np.ones((len(rows), 1), np.float32)])
    penalties = penalty * np.array([*_penalties(problem, shared), *[MISSING_PENALTY] * len(scaling["flagged"]), 0])
    fitted = np.append(np.zeros(len(penalties) - 1), models[learnable[0]]["intercept"])
    for horizon in learnable:
        outcomes, weights = np.zeros((2, len(rows)))
        own = np.searchsorted(rows, examples[horizon][0])
        outcomes[own], weights[own] = examples[horizon][1:]
        free = np.ones(len(penalties), dtype=bool)
        free[: len(shared)] = list(map(set(features[horizon]).__contains__, shared))
        fitted = newton(design, outcomes, weights, penalties, np.where(free, fitted, 0), free)
        *slopes, intercept = fitted.tolist()
        models[horizon] = {"features": names, "scaling": scaling, "slopes": slopes, "intercept": intercept}
    return models


def newton(
    design: Array, outcomes: Floats, weights: Floats, penalties: Floats, start: Floats, free: NDArray[np.bool_]
) -> Floats:
    """Minimises the weighted log loss + ½ Σ penalty × coefficient², moving only the `free` coefficients.

    scikit-learn's solver finds the same, but takes several times as long, and has one penalty for all columns.
    """

    def evaluate(coefficients: Floats) -> tuple[float, Floats]:
        log_odds = (design @ coefficients.astype(design.dtype)).astype(np.float64)
        chances = expit(log_odds)
        losses = np.maximum(log_odds, 0) - outcomes * log_odds - np.log(np.maximum(chances, 1 - chances))
        return float(weights @ losses + penalties @ coefficients**2 / 2), chances

    best, (loss, chances) = start, evaluate(start)
    for _ in range(_MOST_STEPS):
        slope = (weights * (chances - outcomes)).astype(design.dtype) @ design + penalties * best
        rooted = design * np.sqrt(weights * chances * (1 - chances) + 1e-12).astype(design.dtype)[:, None]
        curvature = (rooted.T @ rooted).astype(np.float64)
        # Rounding in single precision must not leave a direction with no curvature.
        curvature += np.diag(penalties + 1e-6 * curvature.diagonal())
        step = np.zeros(len(best))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        for halvings in range(20):
            trial = best - step / 2**halvings
            trial_loss, trial_chances = evaluate(trial)
            if trial_loss <= loss:
                best, loss, chances = trial, trial_loss, trial_chances
                break
        if step @ slope / 2 < _TOLERANCE or best is not trial:
            break
    return best


def ridge_log_odds(model: Model, values: Array) -> Floats:
    """`values` has a column for each of the model's `features`."""
    if model["features"]:
        values = scaled(values, model["scaling"]) * np.array(model["slopes"], values.dtype)
    return np.asarray(values.sum(axis=1) + model["intercept"])


def _penalties(problem: Problem, features: list[Feature]) -> list[float]:
    first = trusted(problem, features)
    sizes = Counter(feature.group for feature in features if feature not in first)

    def penalty(feature: Feature) -> float:
        if feature.name == problem.question.feature("history", "now"):
            return STATE_PENALTY
        if feature.group == "season":
            return SEASON_PENALTY
        return TRUSTED_PENALTY * len(first) if feature in first else OTHERS_PENALTY * sizes[feature.group]

    return list(map(penalty, features))
