"""Calibration and refinement without arbitrary bins.

Isotonic regression finds the best non-decreasing recalibration of a set of forecasts, and it is the best under every
proper loss at once (the CORP approach of Dimitriadis, Gneiting and Jordan 2021).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tocsin.scores.basic import tally
from tocsin.scores.losses import Loss, loss_function
from tocsin.scores.pairs import Floats, pairs


@dataclass(frozen=True)
class ReliabilityCurve:
    """The steps of the isotonic fit, in rising order. Each field has one entry a step.

    >>> reliability_curve([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0]).rows.tolist()
    [1, 2, 1]
    """

    lowest: Floats
    """The lowest forecast in the step."""
    highest: Floats
    forecast: Floats
    """The mean forecast in the step."""
    observed: Floats
    """The share of the step's rows that had the event. A calibrated forecaster has `observed` near `forecast`."""
    rows: NDArray[np.int64]


@dataclass(frozen=True)
class Decomposition:
    """score = calibration + refinement, and refinement = uncertainty − discrimination.

    >>> parts = decompose([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])
    >>> parts.refinement, parts.uncertainty
    (0.125, 0.25)
    """

    score: float
    calibration: float
    """The loss that recalibration would remove. Lower is better; 0 is calibrated."""
    refinement: float
    """The loss that would be left. Lower is better."""
    uncertainty: float
    """The loss of always forecasting the base rate."""

    @property
    def discrimination(self) -> float:
        """What the recalibrated forecasts gain on the base rate. Higher is better."""
        return max(self.uncertainty - self.refinement, 0.0)


def reliability_curve(forecast: ArrayLike, outcome: ArrayLike) -> ReliabilityCurve:
    """How often the event happened at each level of forecast. With no rows, the curve has no steps.

    >>> reliability_curve([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0]).observed.tolist()
    [0.0, 0.5, 1.0]
    """
    from scipy.optimize import isotonic_regression

    values, rows, events = tally(*pairs(forecast, outcome))
    if not len(values):
        return ReliabilityCurve(values, values, values, values, rows.astype(np.int64))
    edges = isotonic_regression(events / rows, weights=rows).blocks
    starts = edges[:-1]
    sizes = np.add.reduceat(rows, starts)
    lowest, highest = values[starts], values[edges[1:] - 1]
    return ReliabilityCurve(
        lowest=lowest,
        highest=highest,
        forecast=np.clip(np.add.reduceat(values * rows, starts) / sizes, lowest, highest),
        observed=np.add.reduceat(events, starts) / sizes,
        rows=sizes.astype(np.int64),
    )


def decompose(forecast: ArrayLike, outcome: ArrayLike, loss: Loss = "brier") -> Decomposition | None:
    """Split the "brier", "log" or "exponential" loss into calibration and refinement. None with no rows.

    >>> round(decompose([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0]).calibration, 3)
    0.06
    """
    losses = loss_function(loss)
    forecasts, outcomes = pairs(forecast, outcome)
    if not len(outcomes):
        return None
    curve = reliability_curve(forecasts, outcomes)
    recalibrated = curve.observed[np.searchsorted(curve.highest, forecasts)]
    score = float(losses(forecasts, outcomes).mean())
    # Recalibration cannot lose, but rounding can make it seem to.
    refinement = min(float(losses(recalibrated, outcomes).mean()), score)
    uncertainty = float(losses(np.full_like(outcomes, outcomes.mean()), outcomes).mean())
    return Decomposition(score, score - refinement, refinement, uncertainty)
