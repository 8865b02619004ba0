"""Logistic regression under a Gaussian prior, by Newton's method.

scikit-learn's solver finds the same, but takes several times as long, and has one penalty for all columns.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MOST_STEPS = 50
_MOST_HALVINGS = 30
_TOLERANCE = 1e-3**0.5
"""In nats. Newton's error squares at each step, so after a step that promises this, about a thousandth is left."""


class Optimum(NamedTuple):
    coefficients: Floats
    value: float
    """The log-likelihood, less the penalty."""
    chances: Floats
    curvature: Floats
    """Of the loss, before the last step."""


def log_likelihood(logits: Floats, outcomes: NDArray[Any], row_weight: Floats | float = 1.0) -> tuple[float, Floats]:
    """The log-likelihood and the chances, which share their exponentials."""
    bounded = np.clip(logits, -300, 300)
    odds = np.exp(bounded)
    total = 1 + odds
    return float((row_weight * (outcomes * bounded - np.log(total))).sum()), odds / total


def solve_logistic(
    design: NDArray[np.floating],
    outcomes: NDArray[Any],
    weights: Floats | float,
    penalties: Floats,
    *,
    centre: Floats | float = 0.0,
    start: Floats | None = None,
    offset: Floats | float = 0.0,
    bounds: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
    tolerance: float = _TOLERANCE,
) -> Optimum:
    """Minimises the weighted log loss of `offset + design @ coefficients`, + ½ Σ penalty × (coefficient − centre)².

    Products are in the precision of `design`. Each step is kept within `bounds`, and halved until it helps.
    """
    lowest, highest = bounds

    def evaluate(coefficients: Floats) -> tuple[float, Floats]:
        log_odds = np.add(design @ coefficients.astype(design.dtype), offset, dtype=np.float64)
        likelihood, chances = log_likelihood(log_odds, outcomes, weights)
        return likelihood - float(penalties @ (coefficients - centre) ** 2) / 2, chances

    best = np.clip(np.zeros(len(penalties)) + centre if start is None else start, lowest, highest)
    value, chances = evaluate(best)
    for _ in range(_MOST_STEPS):
        slope = (weights * (outcomes - chances)).astype(design.dtype, copy=False) @ design - penalties * (best - centre)
        rooted = design * np.sqrt(weights * chances * (1 - chances) + 1e-12).astype(design.dtype, copy=False)[:, None]
        curvature = (rooted.T @ rooted).astype(np.float64)
        # Rounding must not leave a direction with no curvature.
        curvature += np.diag(penalties + 8 * np.finfo(design.dtype).eps * curvature.diagonal())
        free = ~(((best <= lowest) & (slope <= 0)) | ((best >= highest) & (slope >= 0)))
        step = np.zeros(len(best))
        step[free] = np.linalg.solve(curvature[free][:, free], slope[free])
        for halvings in range(_MOST_HALVINGS):
            trial = np.minimum(np.maximum(best + step / 2**halvings, lowest), highest)
            trial_value, trial_chances = evaluate(trial)
            if trial_value >= value:
                best, value, chances = trial, trial_value, trial_chances
                break
        if step @ slope / 2 < tolerance or best is not trial:
            break
    return Optimum(best, value, chances, curvature)
