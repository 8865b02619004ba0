"""Ridge logistic models: one on a country's own events, one on its neighbours and context."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from tocsin.features.panel import Feature
from tocsin.forecasters.base import Floats, JointForecaster, Model, Positive, Problem
from tocsin.forecasters.ridge import fit_ridges, own_record, ridge_log_odds


class _Logistic(JointForecaster):
    interpolates = row_wise = True

    def __init__(self, penalty: Positive = 1.0) -> None:
        self.penalty = penalty

    @abstractmethod
    def _features(self, problem: Problem, horizon: int) -> list[Feature]: ...

    def fit_jointly(self, problem: Problem, horizons: Sequence[int]) -> dict[int, Model]:
        examples = {horizon: problem.examples(horizon) for horizon in horizons}
        return fit_ridges(problem, examples, {h: self._features(problem, h) for h in horizons}, self.penalty)

    def predict(self, model: Model, problem: Problem) -> Floats:
        return np.asarray(expit(ridge_log_odds(model, problem.current(model["features"]))))


class EventLogistic(_Logistic):
    """On the country's own event counts and the past of the targets. `penalty` multiplies the ridge penalties."""

    def _features(self, problem: Problem, horizon: int) -> list[Feature]:
        return problem.features("history", "events") + problem.season(horizon)


class SpatialLogistic(_Logistic):
    """On land neighbours and context, with a short account of the country itself. `penalty` is as above."""

    def _features(self, problem: Problem, horizon: int) -> list[Feature]:
        lately = [feature for feature in problem.features("events") if feature.measure in ("mean_6m", "surge")]
        return list(dict.fromkeys(own_record(problem, horizon) + lately + problem.features("neighbours", "context")))
