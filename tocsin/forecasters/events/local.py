"""Forecasters for provinces and cells, of which most are always quiet."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from tocsin.forecasters.base import HALF_LIFE_YEARS, Count, Floats, Forecaster, Model, Positive, Problem, base_rate
from tocsin.forecasters.perceptron import HIDDEN, Training, chances, stored, train
from tocsin.forecasters.ridge import ridge_log_odds
from tocsin.forecasters.scaling import learn_scaling, scaled
from tocsin.learning.newton import solve_logistic

LEARNING_RATE = 0.006
LEAST_RATE = 1e-3
"""The rate of a place with no record, for the purpose of weighing it."""
SHARED_SCALE = 0.03
"""A country's context and other events are the same for all its places, so they are far less evidence than they seem.
Scaled down, they are held back more."""


class LocalLogistic(Forecaster):
    """A ridge logistic model of a place's past, its neighbours' and its country's. `penalty` holds the slopes back."""

    interpolates = row_wise = True

    def __init__(self, penalty: Positive = 10.0) -> None:
        self.penalty = penalty

    def fit(self, problem: Problem, horizon: int) -> Model:
        rows, outcomes, weights = problem.examples(horizon)
        names, scales = _inputs(problem, [horizon])
        intercept = float(logit(base_rate(outcomes, weights)))
        if not names or len(set(outcomes)) < 2:
            return {"features": [], "intercept": intercept}
        values = problem.panel.matrix(names, rows)
        scaling = learn_scaling(values)
        shrink = np.array(scales + [SHARED_SCALE] * len(scaling["flagged"]))
        design = np.column_stack([scaled(values, scaling), np.ones(len(rows))])
        penalties, start = np.append(self.penalty / shrink**2, 0), np.append(0 * shrink, intercept)
        fitted = solve_logistic(design, outcomes, weights * _emphasis(problem)[rows], penalties, start=start)
        *slopes, intercept = fitted.coefficients.tolist()
        return {"features": names, "scaling": scaling, "slopes": slopes, "intercept": intercept}

    def predict(self, model: Model, problem: Problem) -> Floats:
        return np.asarray(expit(ridge_log_odds(model, problem.current(model["features"]))))


class LocalNeural(Forecaster):
    """A small neural network on the same features, fitted once for all horizons."""

    interpolates = row_wise = True

    def __init__(self, hidden_units: Count = HIDDEN, steps: Count = 9000, weight_decay: Positive = 3e-4) -> None:
        self.hidden_units = hidden_units
        self.steps = steps
        self.weight_decay = weight_decay

    def fit(self, problem: Problem, horizon: int) -> Model:
        return self.fit_horizons(problem)[horizon]

    def fit_horizons(self, problem: Problem) -> dict[int, Model]:
        question, panel = problem.question, problem.panel
        outcomes = np.column_stack([problem.outcomes(horizon) for horizon in question.horizons])
        years = (panel.origin - panel.origins) / question.calendar.per_year
        weights, known = problem.weights * 0.5 ** (years / HALF_LIFE_YEARS), ~np.isnan(outcomes)
        names, scales = _inputs(problem, question.horizons)
        learnable = [
            bool(names) and len(set(column[own])) == 2 for column, own in zip(outcomes.T, known.T, strict=True)
        ]
        rates = [base_rate(column[own], weights[own]) for column, own in zip(outcomes.T, known.T, strict=True)]
        models: dict[int, Model] = {
            h: {"features": [], "rate": r} for h, r in zip(question.horizons, rates, strict=True)
        }
        if not any(learnable):
            return models

        rows, events = np.flatnonzero(known.any(axis=1)), int((np.nansum(outcomes, axis=1) > 0).sum())
        values = panel.matrix(names, rows)
        scaling = learn_scaling(values[:: len(rows) // 30_000 + 1])
        shrink = np.array(scales + [SHARED_SCALE] * len(scaling["flagged"]))
        # The decay is per row, so a short record needs more of it, and is soon learned.
        decay, steps = self.weight_decay * max(1, 20_000 / events), min(self.steps, 300 + events // 3)
        learned = train(
            scaled(values, scaling) * shrink,
            np.ones((len(rows), 1)),
            outcomes[rows],
            (weights * _emphasis(problem))[rows],
            logit(np.array([rates])),
            question.seed,
            Training(self.hidden_units, steps, LEARNING_RATE, decay),
        )
        learned = learned._replace(hidden=learned.hidden * shrink[:, None])
        for output in np.flatnonzero(learnable).tolist():
            own = {"features": names, "scaling": scaling, "weights": stored(learned, output)}
            models[question.horizons[output]] = own
        return models

    def predict(self, model: Model, problem: Problem) -> Floats:
        values = problem.current(model["features"])
        return chances(model, values, np.ones((len(values), 1)))


def _inputs(problem: Problem, horizons: Sequence[int]) -> tuple[list[str], list[float]]:
    """The names of the features, and the scale of each."""
    features = problem.features("history", "events", "neighbours", "context")
    features += dict.fromkeys(season for horizon in horizons for season in problem.season(horizon))
    shared = [f.group == "context" or (f.measure.startswith("country_") and not problem.is_own(f)) for f in features]
    return [feature.name for feature in features], [SHARED_SCALE if is_shared else 1.0 for is_shared in shared]


def _emphasis(problem: Problem) -> Floats:
    """Weighs a row by its place's record, so that the quiet majority does not settle the shape of the whole curve.

    It depends on the past alone, and so biases no forecast that the model is able to get right.
    """
    rates = problem.panel.matrix([problem.question.feature("history", f"mean_{months}m") for months in (6, 72)])
    return np.asarray(np.sqrt(np.nan_to_num(rates).mean(axis=1) + LEAST_RATE))
