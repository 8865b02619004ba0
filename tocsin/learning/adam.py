"""Adam (Kingma and Ba 2015), with a rate that falls to zero."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]


def descend(
    start: Sequence[Array],
    gradient: Callable[[list[Array], NDArray[np.integer]], Sequence[Array]],
    batches: NDArray[np.integer],
    learning_rate: float,
    forgetting: float = 0.001,
) -> list[Array]:
    """The weights, in single precision, after a step for each row of `batches`.

    `gradient` is given the weights and a batch. `forgetting` is 1 − β₂, the pace at which old squared slopes fade.
    """
    # The parts are views of one vector, which a step moves at once.
    flat, ends = np.concatenate(start, axis=None, dtype=np.float32), np.cumsum([part.size for part in start])
    weights = [view.reshape(part.shape) for view, part in zip(np.split(flat, ends), start, strict=False)]
    mean, square = np.zeros_like(flat), np.zeros_like(flat)
    for step, rows in enumerate(batches, start=1):
        rate = learning_rate * (1 - step / (len(batches) + 1)) * (1 - (1 - forgetting) ** step) ** 0.5 / (1 - 0.9**step)
        slope = np.concatenate(gradient(weights, rows), axis=None)
        mean += 0.1 * (slope - mean)
        square += forgetting * (slope * slope - square)
        flat -= rate * mean / (np.sqrt(square) + 1e-8)
    return weights
