"""Ridge logistic models: one on a country's own events, one on its neighbours and context."""

from abc import abstractmethod

import numpy as np
from scipy.special import expit, logit

from tocsin.features.panel import Feature
from tocsin.forecasters.base import Floats, Forecaster, Model, Problem, base_rate
from tocsin.forecasters.scaling import learn_scaling, scaled


class _Logistic(Forecaster):
    penalty = 30.0

    @abstractmethod
    def inputs(self, problem: Problem) -> list[Feature]: ...

    def fit(self, problem: Problem, horizon: int) -> Model:
        # Imported here because only a refit needs it, and most runs have none.
        from sklearn.linear_model import LogisticRegression

        rows, outcomes, weights = problem.examples(horizon)
        names = [feature.name for feature in self.inputs(problem)]
        if not names or len(set(outcomes)) < 2:
            return {"features": [], "intercept": float(logit(base_rate(outcomes, weights)))}
        values = problem.panel.matrix(names, rows)
        scaling = learn_scaling(values)
        fitted = LogisticRegression(C=1 / self.penalty, solver="newton-cholesky")
        fitted.fit(scaled(values, scaling), outcomes, sample_weight=weights)
        slopes, intercept = fitted.coef_[0].tolist(), float(fitted.intercept_[0])
        return {"features": names, "scaling": scaling, "slopes": slopes, "intercept": intercept}

    def predict(self, model: Model, problem: Problem) -> Floats:
        values = problem.current(model["features"])
        if model["features"]:
            values = scaled(values, model["scaling"]) * model["slopes"]
        return np.asarray(expit(values.sum(axis=1) + model["intercept"]))


class EventLogistic(_Logistic):
    """On the country's own event counts and the past of the targets."""

    def inputs(self, problem: Problem) -> list[Feature]:
        return problem.features("history", "events")


class SpatialLogistic(_Logistic):
    """On land neighbours and context, with a short account of the country itself."""

    def inputs(self, problem: Problem) -> list[Feature]:
        own = [feature for feature in problem.features("history") if problem.is_own(feature)]
        own = own or [feature for feature in problem.features("events") if feature.measure == "mean_6m"]
        return own + problem.features("neighbours", "context")
