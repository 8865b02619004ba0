"""A small neural network that learns every horizon, and several sizes of the event, together."""

import numpy as np
from scipy.special import logit

from tocsin.features.panel import Feature
from tocsin.features.transforms import signed_log
from tocsin.forecasters.base import Count, Floats, Forecaster, Model, Positive, Problem, base_rate
from tocsin.forecasters.perceptron import HIDDEN, LEARNING_RATE, STEPS, WEIGHT_DECAY, Training, chances, stored, train
from tocsin.forecasters.ridge import trusted
from tocsin.forecasters.scaling import learn_scaling, scaled

OTHER_SIZES = (0.04, 0.2, 4.0)
"""Multiples of the target's threshold: 1, 5 and 100 deaths beside 25."""
# Beside the target's own past, other inputs are scaled down, so that the weight decay holds them back more.
EVENTS_SCALE = 0.5
OTHERS_SCALE = 0.3


class Neural(Forecaster):
    """Onsets are too few to learn from alone. Smaller outbreaks are many, and share their warning signs."""

    interpolates = row_wise = True

    def __init__(
        self,
        hidden_units: Count = HIDDEN,
        steps: Count = STEPS,
        learning_rate: Positive = LEARNING_RATE,
        weight_decay: Positive = WEIGHT_DECAY,
    ) -> None:
        self.hidden_units = hidden_units
        self.steps = steps
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay

    def fit(self, problem: Problem, horizon: int) -> Model:
        return self.fit_horizons(problem)[horizon]

    def fit_horizons(self, problem: Problem) -> dict[int, Model]:
        features = problem.features("history", "events", "neighbours", "context")
        models: dict[int, Model] = {}
        for horizon in problem.question.horizons:
            _, outcomes, weights = problem.examples(horizon)
            if not features or len(set(outcomes)) < 2:
                models[horizon] = {"features": [], "rate": base_rate(outcomes, weights)}
        if len(models) == len(problem.question.horizons):
            return models
        training = Training(self.hidden_units, self.steps, self.learning_rate, self.weight_decay)
        return _learn(problem, features, training) | models

    def predict(self, model: Model, problem: Problem) -> Floats:
        direct = _direct(problem.current(model.get("state", [])), problem.current(model.get("seasons", [])))
        return chances(model, problem.current(model["features"]), direct)


def _learn(problem: Problem, features: list[Feature], training: Training) -> dict[int, Model]:
    question, panel, outcomes = problem.question, problem.panel, _outcomes(problem)
    rows, row_weights = problem.sample((~np.isnan(outcomes)).sum(axis=1) > 0, np.nansum(outcomes, axis=1) > 0)
    names = [feature.name for feature in features]
    state = [name for name in names if name == question.feature("history", "now")]
    seasons = [feature.name for horizon in question.horizons for feature in problem.season(horizon)]
    values, outcomes = panel.single(names, rows), outcomes[rows]
    scaling, first = learn_scaling(values), trusted(problem, features)
    scales = [1 if f in first else EVENTS_SCALE if f.group == "events" else OTHERS_SCALE for f in features]
    shrink = np.array(scales + [OTHERS_SCALE] * len(scaling["flagged"]))
    if not question.target.use_history:
        shrink[:] = 1

    direct = _direct(panel.matrix(state, rows), panel.matrix(seasons, rows))
    in_state = direct[:, :2].T * row_weights
    persistence = logit((in_state @ np.nan_to_num(outcomes) + 0.5) / (in_state @ ~np.isnan(outcomes) + 1))
    first_guess = np.vstack([persistence, np.zeros((len(seasons), outcomes.shape[1]))])
    inputs = scaled(values, scaling) * shrink.astype(np.float32)
    weights = train(inputs, direct, outcomes, row_weights, first_guess, question.seed, training)
    weights = weights._replace(hidden=weights.hidden * shrink[:, None])

    shared = {"features": names, "scaling": scaling, "state": state, "seasons": seasons}
    return {horizon: shared | {"weights": stored(weights, place)} for place, horizon in enumerate(question.horizons)}


def _outcomes(problem: Problem) -> Floats:
    """A column for each horizon, then the same for each other size of the event."""
    question, events = problem.question, [problem.labels]
    if question.target.at_least is not None:
        size = problem.panel.column(question.feature("history", "size_now"))
        # The panel holds single precision, so the thresholds are rounded alike.
        thresholds = signed_log(question.target.at_least * np.array(OTHER_SIZES)).astype(np.float32)
        events += [np.where(np.isnan(size), np.nan, size >= threshold) for threshold in thresholds]
    aheads = [horizon + question.label_lag for horizon in question.horizons]
    return np.column_stack([problem.panel.later(event, ahead) for event in events for ahead in aheads])


def _direct(state: Floats, seasons: Floats) -> Floats:
    """Calm, in the event, and the seasons. A state that is unknown, or hidden and so has no column, counts as calm."""
    in_event = np.nansum(state, axis=1)
    return np.column_stack([1 - in_event, in_event, np.nan_to_num(seasons)])
