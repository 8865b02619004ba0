"""Gradient-boosted trees on every feature."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from tocsin.forecasters.base import Floats, Forecaster, Model, Problem
from tocsin.forecasters.forest import binned, from_boosting, sum_of_leaves
from tocsin.forecasters.ridge import fit_ridge, own_record, ridge_log_odds

ROWS_WANTED = 3000
"""Beyond this many examples, those that the logistic model already gets right are thinned."""


class Trees(Forecaster):
    """The trees correct a logistic model of the country's own record.

    Left to themselves, they spend their splits on a smooth rise that the logistic model draws better.
    """

    def fit(self, problem: Problem, horizon: int) -> Model:
        # Imported here because only a refit needs it, and most runs have none.
        from sklearn.ensemble import HistGradientBoostingRegressor

        anchor = fit_ridge(problem, horizon, own_record(problem, horizon))
        if len(set(problem.examples(horizon)[1])) < 2:
            return {"anchor": anchor, "features": []}
        rows, steps, weights = _newton_steps(problem, horizon, anchor)
        features = problem.features("history", "events", "neighbours", "context") + problem.season(horizon)
        names = [feature.name for feature in features]
        values = problem.panel.matrix(names, rows)
        seen = ~np.isnan(values).all(axis=0)
        if not seen.any():
            return {"anchor": anchor, "features": []}
        bins, edges = binned(values[:, seen])
        only_raises_risk = np.array([feature.group in ("events", "neighbours") for feature in features])
        fitted = HistGradientBoostingRegressor(
            max_iter=60,
            learning_rate=0.05,
            max_depth=3,
            min_samples_leaf=40,
            l2_regularization=20,
            max_features=0.3,
            early_stopping=False,
            monotonic_cst=only_raises_risk[seen].astype(int),
            random_state=problem.question.seed,
        ).fit(bins, steps, sample_weight=weights)
        return {"anchor": anchor, "features": np.array(names)[seen].tolist(), "forest": from_boosting(fitted, edges)}

    def predict(self, model: Model, problem: Problem) -> Floats:
        log_odds = ridge_log_odds(model["anchor"], problem.current(model["anchor"]["features"]))
        if model["features"]:
            # One Newton step overshoots where it is long.
            log_odds += np.arcsinh(sum_of_leaves(model["forest"], problem.current(model["features"])))
        return np.asarray(expit(log_odds))


def _newton_steps(problem: Problem, horizon: int, anchor: Model) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Rows, responses and weights of the regression that is Newton's step from the anchor's log odds.

    scikit-learn's boosted classifier cannot start from given log odds.
    """
    rows, outcomes, weights = problem.examples(horizon)
    chances = expit(ridge_log_odds(anchor, problem.panel.matrix(anchor["features"], rows))).clip(1e-4, 1 - 1e-4)
    errors, curvature = outcomes - chances, chances * (1 - chances)
    pull = weights * np.hypot(errors, curvature)
    chance_kept = np.minimum(pull / np.quantile(pull, max(1 - ROWS_WANTED / len(rows), 0)), 1)
    kept = np.random.default_rng(problem.question.seed).random(len(rows)) < chance_kept
    return rows[kept], (errors / curvature)[kept], (weights * curvature / chance_kept)[kept]
