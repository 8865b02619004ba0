"""Gradient-boosted trees on every feature."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from tocsin.features.panel import Feature
from tocsin.forecasters.base import Count, Floats, Forecaster, Model, Positive, Problem, base_rate
from tocsin.forecasters.forest import binned, from_boosting, sum_of_leaves
from tocsin.forecasters.ridge import fit_ridge, own_record, ridge_log_odds

ROWS_KEPT_WHOLE = 3000
"""Beyond this many examples, those that the anchor already gets right are thinned."""
_SHARED = {"max_features": 0.3, "early_stopping": False}
_CORRECTING = _SHARED | {"max_iter": 60, "learning_rate": 0.05, "max_depth": 3, "l2_regularization": 20}
_FREE = _SHARED | {"max_iter": 100, "learning_rate": 0.06, "max_depth": 4, "l2_regularization": 5}

Examples = tuple[NDArray[np.intp], Floats, Floats]


class Trees(Forecaster):
    """The trees correct an anchor: a logistic model of the country's own record.

    Left to themselves, they spend their splits on a smooth rise that the anchor draws better. Where the record is
    hidden there is no anchor, and deeper trees do all the work.

    The settings are those of scikit-learn's histogram boosting. Left out, they are 60 rounds, a rate of 0.05 and a
    depth of 3; or where the record is hidden, 100, 0.06 and 4.
    """

    interpolates = row_wise = True

    def __init__(
        self,
        max_iter: Count | None = None,
        learning_rate: Positive | None = None,
        max_depth: Count | None = None,
        min_samples_leaf: Count = 40,
    ) -> None:
        self.max_iter = max_iter
        self.learning_rate = learning_rate
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf

    def fit(self, problem: Problem, horizon: int) -> Model:
        # Imported here because only a refit needs them, and most runs have none.
        from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

        rows, outcomes, weights = examples = problem.examples(horizon)
        features = problem.features("history", "events", "neighbours", "context") + problem.season(horizon)
        seen = (~np.isnan(problem.panel.matrix([feature.name for feature in features], rows))).sum(axis=0)
        features = [feature for feature, known in zip(features, seen, strict=True) if known]
        if not features or len(set(outcomes)) < 2:
            return {"anchor": {"features": [], "intercept": float(logit(base_rate(outcomes, weights)))}}
        given = {name: getattr(self, name) for name in ("max_iter", "learning_rate", "max_depth", "min_samples_leaf")}
        own = {name: value for name, value in given.items() if value} | {"random_state": problem.question.seed}
        if not problem.question.target.use_history:
            return _grow(HistGradientBoostingClassifier(**_FREE | own), problem, features, examples)
        anchor = fit_ridge(problem, horizon, own_record(problem, horizon))
        only_raises_risk = [int(feature.group in ("events", "neighbours")) for feature in features]
        booster = HistGradientBoostingRegressor(**_CORRECTING | own, monotonic_cst=only_raises_risk)
        return {"anchor": anchor} | _grow(booster, problem, features, _newton_steps(problem, examples, anchor))

    def predict(self, model: Model, problem: Problem) -> Floats:
        leaves = sum_of_leaves(model["forest"], problem.current(model["features"])) if "forest" in model else 0.0
        if "anchor" not in model:
            return np.asarray(expit(leaves))
        anchor = ridge_log_odds(model["anchor"], problem.current(model["anchor"]["features"]))
        # One Newton step overshoots where it is long.
        return np.asarray(expit(anchor + np.arcsinh(leaves)))


def _grow(booster: Any, problem: Problem, features: list[Feature], examples: Examples) -> Model:
    rows, responses, weights = examples
    names = [feature.name for feature in features]
    bins, edges = binned(problem.panel.matrix(names, rows))
    # Thinning can leave a column with no value, which scikit-learn refuses.
    bins[:, np.isnan(bins).all(axis=0)] = 0
    return {"features": names, "forest": from_boosting(booster.fit(bins, responses, sample_weight=weights), edges)}


def _newton_steps(problem: Problem, examples: Examples, anchor: Model) -> Examples:
    """The regression that is Newton's step from the anchor. scikit-learn's classifier cannot start from log odds."""
    rows, outcomes, weights = examples
    chances = expit(ridge_log_odds(anchor, problem.panel.matrix(anchor["features"], rows))).clip(1e-4, 1 - 1e-4)
    errors, curvature = outcomes - chances, chances * (1 - chances)
    pull = weights * np.hypot(errors, curvature)
    chance_kept = np.minimum(pull / np.quantile(pull, max(1 - ROWS_KEPT_WHOLE / len(rows), 0)), 1)
    kept = np.random.default_rng(problem.question.seed).random(len(rows)) < chance_kept
    return rows[kept], (errors / curvature)[kept], (weights * curvature / chance_kept)[kept]
