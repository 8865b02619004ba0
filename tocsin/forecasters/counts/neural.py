"""A small neural network that learns the chance of any and the quantiles of the size, at every horizon together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from tocsin.forecasters.base import Count, Floats, Model, Positive, Problem, base_rate
from tocsin.forecasters.counts.base import CountForecaster, Examples, remoteness, typical_column, usable
from tocsin.forecasters.counts.forms import KNOTS, LEVELS, MEDIAN, Distributions
from tocsin.forecasters.scaling import learn_scaling, scaled
from tocsin.learning.adam import Array, descend

_BATCH = 192
_KNOT = np.arange(len(KNOTS))
_SUMS = np.where(_KNOT[:, None] > MEDIAN, _KNOT[:, None] <= _KNOT, 0) - np.where(
    _KNOT[:, None] < MEDIAN, _KNOT[:, None] >= _KNOT, 0
)
"""Adds up the gaps between quantiles, outwards from the median, so that they cannot cross."""
_SUMS = _SUMS.astype(np.float32)
_LEVELS = LEVELS.astype(np.float32)
# The outer quantiles are passed seldom, and would hardly be learned at their natural weight.
_EMPHASIS = (0.25 / np.sqrt(LEVELS * (1 - LEVELS))).astype(np.float32)


class Weights(NamedTuple):
    hidden: Array
    hidden_bias: Array
    output: Array
    """To the outputs at the middle horizon, and to their change with the horizon."""
    output_bias: Array


@dataclass(frozen=True)
class QuantileNeural(CountForecaster):
    """One hidden layer on every feature, trained on the log loss of any and the quantile loss of the log size.

    It alone sees other kinds of events, other targets and context. The median starts from the place's typical size.

    Args:
        hidden: the units in the hidden layer.
        steps: the batches that it learns from.
        learning_rate: Adam's rate at the start. It falls to zero.
        weight_decay: the penalty on the weights.
        others_scale: inputs other than the place's own past are scaled by this, so that the decay holds them back more.
        most_rows: the training rows are thinned to about this many.
    """

    hidden: Count = 24
    steps: Count = 450
    learning_rate: Positive = 0.015
    weight_decay: Positive = 7e-3
    others_scale: Positive = 0.3
    most_rows: Count = 12000

    def fit(self, problem: Problem) -> Model:
        examples = Examples.of(problem, self.most_rows)
        features = usable(problem, "history", "events", "neighbours", "context")
        names = [feature.name for feature in features]
        values = problem.panel.matrix(names, examples.rows)
        scaling = learn_scaling(values)
        own = [feature.group == "history" and problem.is_own(feature) for feature in features]
        # A group's scale falls with its size, so that adding features does not add to what it may claim.
        sizes = Counter(feature.group for feature, is_own in zip(features, own, strict=True) if not is_own)
        others = self.others_scale if any(own) else 1.0
        scales = [1 if o else others * min(1, (8 / sizes[f.group]) ** 0.5) for f, o in zip(features, own, strict=True)]
        shrink = np.array(scales + [self.others_scale] * len(scaling["flagged"]))
        model = {
            "features": names,
            "scaling": scaling,
            "horizons": list(examples.horizons),
            "typical": typical_column(problem, names),
        }
        changes = examples.log_sizes(problem.question.seed) - _start(model, values)
        weights = self._train(scaled(values, scaling) * shrink, changes, examples, problem.question.seed)
        weights = weights._replace(hidden=weights.hidden * shrink[:, None])
        return model | {"weights": {part: learned.tolist() for part, learned in weights._asdict().items()}}

    def predict(self, model: Model, values: Floats, horizons: Sequence[int]) -> Distributions:
        weights = Weights(**{part: np.array(stored) for part, stored in model["weights"].items()})
        weights = weights._replace(hidden=weights.hidden.reshape(-1, len(weights.hidden_bias)))
        outputs = forward(weights, scaled(values, model["scaling"]), remoteness(horizons, model["horizons"]))[1]
        return Distributions.of(expit(outputs[..., 0]), _quantiles(outputs)[1] + _start(model, values)[:, None])

    def _train(self, inputs: Array, changes: Array, examples: Examples, seed: int) -> Weights:
        random, known, some = np.random.default_rng(seed), ~np.isnan(examples.outcomes), examples.outcomes > 0
        bias = np.zeros((2, 1 + len(KNOTS)))
        bias[0, 0] = logit(base_rate(some[known], np.broadcast_to(examples.weights, known.shape)[known]))
        bias[0, 1 + MEDIAN] = np.median(changes[some]) if some.any() else 0
        start = Weights(
            hidden=random.normal(0, 0.5 / np.sqrt(max(inputs.shape[1], 1)), (inputs.shape[1], self.hidden)),
            hidden_bias=np.zeros(self.hidden),
            output=random.normal(0, 0.03, (self.hidden, bias.size)),
            output_bias=bias.ravel(),
        )
        # The loss is per row with any violence, so that the decay means the same however many places are quiet.
        eventful = some.any(axis=0)
        shares = examples.weights / (examples.weights[eventful] if eventful.any() else examples.weights).mean()
        inputs, changes, row_weights = (given.astype(np.float32) for given in (inputs, changes, known * shares))
        ahead = remoteness(examples.horizons, examples.horizons).astype(np.float32)
        # A few rows are soon learned, and soon learned by heart.
        decay = self.weight_decay * max(1, 3000 / max(int(eventful.sum()), 30))
        steps = min(self.steps, 100 + len(inputs) // 4)

        def slopes(parts: list[Array], rows: NDArray[np.integer]) -> Weights:
            return gradient(Weights(*parts), inputs[rows], ahead, changes[:, rows], row_weights[:, rows], decay)

        batches = random.integers(len(inputs), size=(steps, _BATCH))
        return Weights(*descend(start, slopes, batches, self.learning_rate, forgetting=0.01))


def forward(weights: Weights, inputs: Array, ahead: Array) -> tuple[Array, Array]:
    """The hidden layer, and for each horizon and row: the log odds of any, the median, and the log gaps around it."""
    hidden = np.tanh(inputs @ weights.hidden + weights.hidden_bias)
    middle, change = np.hsplit(hidden @ weights.output + weights.output_bias, 2)
    return hidden, np.ascontiguousarray(middle) + ahead[:, None, None] * np.ascontiguousarray(change)


def gradient(weights: Weights, inputs: Array, ahead: Array, sizes: Array, row_weights: Array, decay: float) -> Weights:
    """Of the mean loss over horizons and rows, plus the decay. A size is NaN where the count was zero."""
    hidden, outputs = forward(weights, inputs, ahead)
    some, (gaps, quantiles) = ~np.isnan(sizes), _quantiles(outputs)
    misses = ((quantiles > sizes[..., None]) - _LEVELS) * _EMPHASIS * some[..., None]
    errors = np.empty_like(outputs)
    errors[..., 0] = expit(outputs[..., 0]) - some
    errors[..., 1:] = misses @ _SUMS.T * gaps
    errors[..., 1 + MEDIAN] = misses @ np.ones_like(_LEVELS)
    errors *= (row_weights / row_weights.size)[..., None]
    both = np.hstack([errors.sum(axis=0), (ahead @ errors.reshape(len(ahead), -1)).reshape(errors.shape[1:])])
    passed_back = both @ weights.output.T * (1 - hidden**2)
    return Weights(
        hidden=inputs.T @ passed_back + decay * weights.hidden,
        hidden_bias=passed_back.sum(axis=0),
        output=hidden.T @ both + decay * weights.output,
        output_bias=both.sum(axis=0),
    )


def _quantiles(outputs: Array) -> tuple[Array, Array]:
    gaps = 0.5 * np.exp(np.minimum(outputs[..., 1:], 3))
    return gaps, outputs[..., 1 + MEDIAN, None] + gaps @ _SUMS


def _start(model: Model, values: Floats) -> Floats:
    return np.asarray(np.nansum(values[:, model["typical"]], axis=1))
