"""The two forecasts that every other must beat. They see past labels even where the forecasters may not."""

import numpy as np

from tocsin.forecasters.base import Floats, Forecaster, Model, Problem, base_rate


class Persistence(Forecaster):
    """The learned chance of the event given its state at the origin; the base rate where the state is unknown."""

    row_wise = True

    def fit(self, problem: Problem, horizon: int) -> Model:
        outcomes = problem.outcomes(horizon)
        known = ~np.isnan(outcomes)
        states = {"calm": problem.labels == 0, "event": problem.labels == 1, "unknown": known}
        return {state: base_rate(outcomes[known], (rows * problem.weights)[known]) for state, rows in states.items()}

    def predict(self, model: Model, problem: Problem) -> Floats:
        state = problem.current([problem.question.feature("label", "now")])[:, 0]
        return np.where(state == 0, model["calm"], np.where(state == 1, model["event"], model["unknown"]))


class YearRate(Forecaster):
    """The share of the last 12 months with the event; the base rate where none of them is known."""

    interpolates = row_wise = True

    def fit(self, problem: Problem, horizon: int) -> Model:
        return {"unknown": base_rate(*problem.examples(horizon)[1:])}

    def predict(self, model: Model, problem: Problem) -> Floats:
        rate = problem.current([problem.question.feature("label", "rate_12m")])[:, 0]
        return np.where(np.isnan(rate), model["unknown"], rate)
