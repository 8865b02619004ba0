"""Logistic regression that trusts a country's own record before anything else."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from tocsin.features.panel import Feature
from tocsin.forecasters.base import Examples, Floats, Model, Problem, base_rate
from tocsin.forecasters.scaling import Array, learn_scaling, scaled
from tocsin.learning.newton import solve_logistic

# A group's penalty is multiplied by its size, so that adding features does not add to what the group may claim.
TRUSTED_PENALTY = 4.0
OTHERS_PENALTY = 20.0
# Some targets hardly ever change state, and then the present state must be free to settle the forecast.
STATE_PENALTY = 0.3
SEASON_PENALTY = 100.0
MISSING_PENALTY = 30.0
_TOLERANCE = 0.05
"""In nats. Single precision tells little less apart."""


def own_record(problem: Problem, horizon: int) -> list[Feature]:
    """The target's own past; where that is hidden, the country's recent events."""
    own = [feature for feature in problem.features("history") if problem.is_own(feature)]
    return own + problem.season(horizon) or [f for f in problem.features("events") if f.measure == "mean_6m"]


def trusted(problem: Problem, features: list[Feature]) -> set[Feature]:
    """Those of the features that are held back least: the target's own past, or failing that, the events."""
    own = {feature for feature in features if feature.group == "history" and problem.is_own(feature)}
    return own or {feature for feature in features if feature.group == "events"}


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
        # Another horizon's features are held at zero.
        reach, wanted = np.full(len(penalties), np.inf), set(features[horizon])
        reach[: len(shared)] = [np.inf if feature in wanted else 0 for feature in shared]
        fitted = solve_logistic(
            design, outcomes, weights, penalties, start=fitted, bounds=(-reach, reach), tolerance=_TOLERANCE
        ).coefficients
        *slopes, intercept = fitted.tolist()
        models[horizon] = {"features": names, "scaling": scaling, "slopes": slopes, "intercept": intercept}
    return models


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
