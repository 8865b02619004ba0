"""Logistic regression that trusts a country's own record before anything else."""

from collections import Counter

import numpy as np
from scipy.special import logit

from tocsin.features.panel import Feature
from tocsin.forecasters.base import Floats, Model, Problem, base_rate
from tocsin.forecasters.scaling import learn_scaling, scaled

# A group's penalty is multiplied by its size, so that adding features does not add to what the group may claim.
TRUSTED_PENALTY = 4.0
OTHERS_PENALTY = 20.0
# Some targets hardly ever change state, and then the present state must be free to settle the forecast.
STATE_PENALTY = 0.3
SEASON_PENALTY = 100.0
MISSING_PENALTY = 30.0


def own_record(problem: Problem, horizon: int) -> list[Feature]:
    """The target's own past; where that is hidden, the country's recent events."""
    own = [feature for feature in problem.features("history") if problem.is_own(feature)]
    return own + problem.season(horizon) or [f for f in problem.features("events") if f.measure == "mean_6m"]


def trusted(problem: Problem, features: list[Feature]) -> set[Feature]:
    """Those of the features that are held back least: the target's own past, or failing that, the events."""
    own = {feature for feature in features if feature.group == "history" and problem.is_own(feature)}
    return own or {feature for feature in features if feature.group == "events"}


def fit_ridge(problem: Problem, horizon: int, features: list[Feature], penalty: float = 1.0) -> Model:
    # Imported here because only a refit needs it, and most runs have none.
    from sklearn.linear_model import LogisticRegression

    rows, outcomes, weights = problem.examples(horizon)
    if not features or len(set(outcomes)) < 2:
        return {"features": [], "intercept": float(logit(base_rate(outcomes, weights)))}
    names = [feature.name for feature in features]
    values = problem.panel.matrix(names, rows)
    scaling = learn_scaling(values)
    # scikit-learn has one penalty for all columns. Shrinking a column raises its own.
    penalties = penalty * np.array([*_penalties(problem, features), *[MISSING_PENALTY] * len(scaling["flagged"])])
    shrink = penalties**-0.5
    fitted = LogisticRegression(solver="newton-cholesky").fit(scaled(values, scaling) * shrink, outcomes, weights)
    slopes, intercept = (fitted.coef_[0] * shrink).tolist(), float(fitted.intercept_[0])
    return {"features": names, "scaling": scaling, "slopes": slopes, "intercept": intercept}


def ridge_log_odds(model: Model, values: Floats) -> Floats:
    """`values` has a column for each of the model's `features`."""
    if model["features"]:
        values = scaled(values, model["scaling"]) * model["slopes"]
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
