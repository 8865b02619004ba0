"""Gradient-boosted trees on every feature."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from tocsin.forecasters.base import Count, Examples, Floats, JointForecaster, Model, Positive, Problem
from tocsin.forecasters.ridge import fit_ridges, own_record, ridge_log_odds
from tocsin.learning.trees import binned, from_boosting, sum_of_leaves

ROWS_KEPT_WHOLE = 6000
"""Beyond this many examples, those that the anchor already gets right are thinned."""
_SHARED = {"max_features": 0.3, "early_stopping": False}
_CORRECTING = _SHARED | {"max_iter": 30, "learning_rate": 0.13, "max_depth": 3, "l2_regularization": 20}
_FREE = _SHARED | {"max_iter": 100, "learning_rate": 0.06, "max_depth": 4, "l2_regularization": 5}


class Trees(JointForecaster):
    """The trees correct an anchor: a logistic model of the country's own record.

    Left to themselves, they spend their splits on a smooth rise that the anchor draws better. One set of trees
    serves all horizons, with the horizon as a feature. Where the record is hidden there is no anchor, and deeper trees
    for each horizon do all the work.

    The settings are those of scikit-learn's histogram boosting. Left out, they are 30 rounds, a rate of 0.13 and a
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

    def fit_jointly(self, problem: Problem, horizons: Sequence[int]) -> dict[int, Model]:
        # Imported here because only a refit needs them, and most runs have none.
        from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

        given = {name: getattr(self, name) for name in ("max_iter", "learning_rate", "max_depth", "min_samples_leaf")}
        own = {name: value for name, value in given.items() if value} | {"random_state": problem.question.seed}
        features = problem.features("history", "events", "neighbours", "context")
        names = [feature.name for feature in features]
        examples = {horizon: problem.examples(horizon) for horizon in horizons}
        uses_history = problem.question.target.use_history
        records = {horizon: own_record(problem, horizon) if uses_history else [] for horizon in horizons}
        ridges = fit_ridges(problem, examples, records)
        models: dict[int, Model] = {horizon: {"anchor": ridge} for horizon, ridge in ridges.items()}
        examples = {horizon: each for horizon, each in examples.items() if names and len(set(each[1])) > 1}
        if not uses_history:
            for horizon, (rows, outcomes, weights) in examples.items():
                classifier = HistGradientBoostingClassifier(**_FREE | own)
                forest = _grow(classifier, problem.panel.matrix(names, rows), outcomes, weights)
                models[horizon] = {"features": names, "forest": forest}
        elif examples:
            only_raises_risk = [int(feature.group in ("events", "neighbours")) for feature in features]
            booster = HistGradientBoostingRegressor(**_CORRECTING | own, monotonic_cst=[*only_raises_risk, 0])
            forest = _grow(booster, *_newton_steps(problem, names, examples, models))
            for horizon in examples:
                models[horizon] |= {"features": names, "forest": forest, "horizon": horizon}
        return models

    def predict(self, model: Model, problem: Problem) -> Floats:
        leaves: Floats | float = 0.0
        if "forest" in model:
            values = problem.current(model["features"])
            leaves = sum_of_leaves(model["forest"], _with_horizon(values, model.get("horizon", 0)))
        if "anchor" not in model:
            return np.asarray(expit(leaves))
        anchor = ridge_log_odds(model["anchor"], problem.current(model["anchor"]["features"]))
        # One Newton step overshoots where it is long.
        return np.asarray(expit(anchor + np.arcsinh(leaves)))


def _with_horizon(values: Floats, horizon: ArrayLike) -> Floats:
    return np.column_stack([values, np.broadcast_to(horizon, len(values))])


def _grow(booster: Any, values: Floats, responses: Floats, weights: Floats) -> Model:
    bins, edges = binned(values)
    # scikit-learn refuses a column with no value.
    bins[:, np.isnan(bins).all(axis=0)] = 0
    return from_boosting(booster.fit(bins, responses, sample_weight=weights), edges)


def _newton_steps(
    problem: Problem, names: list[str], examples: Mapping[int, Examples], models: Mapping[int, Model]
) -> tuple[Floats, Floats, Floats]:
    """The values, responses and weights of the regression that is Newton's step from each horizon's anchor.

    scikit-learn's classifier cannot start from log odds.
    """
    anchors = [(models[horizon]["anchor"], rows) for horizon, (rows, _, _) in examples.items()]
    log_odds = [ridge_log_odds(anchor, problem.panel.single(anchor["features"], rows)) for anchor, rows in anchors]
    chances = expit(np.concatenate(log_odds, dtype=np.float64)).clip(1e-4, 1 - 1e-4)
    horizons = np.repeat(list(examples), list(map(len, log_odds)))
    rows, outcomes, weights = map(np.concatenate, zip(*examples.values(), strict=True))
    # The horizons ask about the same outcomes, so together they are worth no more than one.
    weights = weights / len(examples)
    errors, curvature = outcomes - chances, chances * (1 - chances)
    pull = weights * np.hypot(errors, curvature)
    chance_kept = np.minimum(pull / np.quantile(pull, max(1 - ROWS_KEPT_WHOLE / len(rows), 0)), 1)
    kept = np.random.default_rng(problem.question.seed).random(len(rows)) < chance_kept
    values = _with_horizon(problem.panel.matrix(names, rows[kept]), horizons[kept])
    return values, (errors / curvature)[kept], (weights * curvature / chance_kept)[kept]
