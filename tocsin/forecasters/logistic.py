"""Ridge logistic models: one on a country's own events, one on its neighbours and context."""

import numpy as np
from scipy.special import expit

from tocsin.forecasters.base import Floats, Forecaster, Model, Problem
from tocsin.forecasters.ridge import fit_ridge, own_record, ridge_log_odds


class _Logistic(Forecaster):
    def predict(self, model: Model, problem: Problem) -> Floats:
        return np.asarray(expit(ridge_log_odds(model, problem.current(model["features"]))))


class EventLogistic(_Logistic):
    """On the country's own event counts and the past of the targets."""

    def fit(self, problem: Problem, horizon: int) -> Model:
        return fit_ridge(problem, horizon, problem.features("history", "events") + problem.season(horizon))


class SpatialLogistic(_Logistic):
    """On land neighbours and context, with a short account of the country itself."""

    def fit(self, problem: Problem, horizon: int) -> Model:
        lately = [feature for feature in problem.features("events") if feature.measure in ("mean_6m", "surge")]
        features = dict.fromkeys(own_record(problem, horizon) + lately + problem.features("neighbours", "context"))
        return fit_ridge(problem, horizon, list(features))
