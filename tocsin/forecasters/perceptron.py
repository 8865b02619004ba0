"""A perceptron with one hidden layer and many 0/1 outputs.

scikit-learn's has no way to leave out an unknown outcome, nor to pass an input straight to the outputs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from tocsin.forecasters.base import Floats, Model
from tocsin.forecasters.scaling import scaled
from tocsin.learning.adam import Array, descend

HIDDEN = 32
STEPS = 600
BATCH = 256
LEARNING_RATE = 0.015
WEIGHT_DECAY = 7e-3


class Weights(NamedTuple):
    hidden: Array
    hidden_bias: Array
    output: Array
    direct: Array
    """From the direct inputs to the outputs. Like the biases, these do not decay."""


class Training(NamedTuple):
    hidden_units: int = HIDDEN
    steps: int = STEPS
    learning_rate: float = LEARNING_RATE
    weight_decay: float = WEIGHT_DECAY


def forward(weights: Weights, inputs: Array, direct: Array) -> tuple[Array, Array]:
    """The hidden layer, and the outputs' log odds."""
    hidden = np.tanh(inputs @ weights.hidden + weights.hidden_bias)
    return hidden, hidden @ weights.output + direct @ weights.direct


def gradient(weights: Weights, inputs: Array, direct: Array, outcomes: Array, decay: float = WEIGHT_DECAY) -> Weights:
    """Of the log loss, summed over a row's known outcomes and averaged over rows, plus the weight decay."""
    hidden, log_odds = forward(weights, inputs, direct)
    errors = np.where(np.isnan(outcomes), 0, expit(log_odds) - outcomes) / len(inputs)
    passed_back = errors @ weights.output.T * (1 - hidden**2)
    return Weights(
        hidden=inputs.T @ passed_back + decay * weights.hidden,
        hidden_bias=passed_back.sum(axis=0),
        output=hidden.T @ errors + decay * weights.output,
        direct=direct.T @ errors,
    )


def train(
    inputs: Array,
    direct: Array,
    outcomes: Array,
    row_weights: Array,
    first_guess: Array,
    seed: int,
    training: Training | None = None,
) -> Weights:
    """By Adam. The direct weights start from `first_guess`."""
    units, steps, learning_rate, decay = training or Training()
    random = np.random.default_rng(seed)
    start = Weights(
        hidden=random.normal(0, 0.5 / np.sqrt(inputs.shape[1]), (inputs.shape[1], units)),
        hidden_bias=np.zeros(units),
        output=random.normal(0, 0.1, (units, outcomes.shape[1])),
        direct=first_guess,
    )
    inputs, direct, outcomes = (given.astype(np.float32, copy=False) for given in (inputs, direct, outcomes))

    def slopes(parts: list[Array], rows: NDArray[np.integer]) -> Weights:
        return gradient(Weights(*parts), inputs[rows], direct[rows], outcomes[rows], decay)

    batches = random.choice(len(inputs), (steps, BATCH), p=row_weights / row_weights.sum())
    return Weights(*descend(start, slopes, batches, learning_rate))


def stored(weights: Weights, output: int) -> Model:
    """Those that lead to one of the outputs."""
    own = weights._replace(output=weights.output[:, output], direct=weights.direct[:, output])
    return {part: values.tolist() for part, values in own._asdict().items()}


def chances(model: Model, values: Floats, direct: Floats) -> Floats:
    """By a model's `stored` `weights` and its `scaling`. One without `features` has a `rate` instead."""
    if not model["features"]:
        return np.full(len(values), model["rate"])
    weights = Weights(**{part: np.array(own) for part, own in model["weights"].items()})
    return np.asarray(expit(forward(weights, scaled(values, model["scaling"]), direct)[1]))
