"""Proper losses, question by question. Lower is better for each."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from tocsin.schemas.errors import InputError, suggest
from tocsin.scores.pairs import Floats

Loss = Literal["brier", "log", "exponential"]

# A certain forecast that fails is scored as if it had left this chance, so that one such row leaves a finite score.
LEAST_CHANCE = 1e-15


def _chance_given(forecast: Floats, outcome: Floats) -> Floats:
    return np.maximum(np.where(outcome == 1, forecast, 1 - forecast), LEAST_CHANCE)


def _brier(forecast: Floats, outcome: Floats) -> Floats:
    return (forecast - outcome) ** 2


def _log(forecast: Floats, outcome: Floats) -> Floats:
    return 0.0 - np.log(_chance_given(forecast, outcome))


def _exponential(forecast: Floats, outcome: Floats) -> Floats:
    chance = _chance_given(forecast, outcome)
    return np.sqrt((1 - chance) / chance)


_LOSSES = {"brier": _brier, "log": _log, "exponential": _exponential}


def loss_function(loss: Loss) -> Callable[[Floats, Floats], Floats]:
    if loss not in _LOSSES:
        raise InputError(f'There is no loss "{loss}". {suggest(str(loss), _LOSSES)}')
    return _LOSSES[loss]
