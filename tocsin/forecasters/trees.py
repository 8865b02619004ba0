"""Gradient-boosted trees on every feature."""

import numpy as np
from scipy.special import expit

from tocsin.forecasters.base import Floats, Forecaster, Model, Problem, base_rate
from tocsin.forecasters.forest import binned, from_boosting, sum_of_leaves


class Trees(Forecaster):
    def fit(self, problem: Problem, horizon: int) -> Model:
        # Imported here because only a refit needs it, and most runs have none.
        from sklearn.ensemble import HistGradientBoostingClassifier

        rows, outcomes, weights = problem.examples(horizon)
        names = [feature.name for feature in problem.features("history", "events", "neighbours", "context")]
        values = problem.panel.matrix(names, rows)
        seen = ~np.isnan(values).all(axis=0)
        if not seen.any() or len(set(outcomes)) < 2:
            return {"features": [], "rate": base_rate(outcomes, weights)}
        bins, edges = binned(values[:, seen])
        fitted = HistGradientBoostingClassifier(
            max_iter=100,
            learning_rate=0.06,
            max_depth=4,
            min_samples_leaf=40,
            l2_regularization=5,
            max_features=0.3,
            early_stopping=False,
            random_state=problem.question.seed,
        ).fit(bins, outcomes, sample_weight=weights)
        return {"features": np.array(names)[seen].tolist(), "forest": from_boosting(fitted, edges)}

    def predict(self, model: Model, problem: Problem) -> Floats:
        values = problem.current(model["features"])
        if not model["features"]:
            return np.full(len(values), model["rate"])
        return np.asarray(expit(sum_of_leaves(model["forest"], values)))
