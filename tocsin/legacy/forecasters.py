"""What only programs written for an earlier release ask of the forecasters."""

import numpy as np
from numpy.typing import NDArray

from tocsin.features.panel import Feature
from tocsin.forecasters.base import Floats, Model, Problem
from tocsin.forecasters.ridge import fit_ridges
from tocsin.forecasters.scaling import Array
from tocsin.learning.newton import solve_logistic

ENTRY_POINT_GROUP = "tocsin.forecasters"


def fit_ridge(problem: Problem, horizon: int, features: list[Feature], penalty: float = 1.0) -> Model:
    return fit_ridges(problem, {horizon: problem.examples(horizon)}, {horizon: features}, penalty)[horizon]


def newton(
    design: Array, outcomes: Floats, weights: Floats, penalties: Floats, start: Floats, free: NDArray[np.bool_]
) -> Floats:
    bounds = np.where(free, -np.inf, start), np.where(free, np.inf, start)
    return solve_logistic(design, outcomes, weights, penalties, start=start, bounds=bounds).coefficients
