"""The interface of a forecaster of counts, and the examples that it learns from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tocsin.anchors import anchors_of
from tocsin.features.panel import Feature, Group
from tocsin.features.sampling import chances
from tocsin.forecasters.base import Floats, Model, Problem
from tocsin.forecasters.counts.forms import Distributions
from tocsin.schemas.errors import InputError


class CountForecaster(ABC):
    """Holds only settings: `fit` returns what it learned, which is stored and given back at later origins.

    >>> class Steady(CountForecaster):
    ...     def fit(self, problem):
    ...         return {"features": [problem.question.feature("label", "now")]}
    ...
    ...     def predict(self, model, values, horizons):
    ...         now = np.tile(np.nan_to_num(values[:, 0]), (len(horizons), 1))
    ...         return Distributions.log_logistic(np.where(now > 0, 0.9, 0.05), now + 1, 0.5)
    >>> Steady().predict({}, np.array([[0.0], [99.0]]), [1]).quantiles([0.55]).tolist()
    [[[0.0], [100.0]]]
    """

    @abstractmethod
    def fit(self, problem: Problem) -> Model:
        """Learn every horizon. The model's `features` must list the panel's columns that `predict` needs."""

    @abstractmethod
    def predict(self, model: Model, values: Floats, horizons: Sequence[int]) -> Distributions:
        """A distribution for each horizon (first axis) and row of `values`. Only `tocsin.anchors` are asked for."""


def remoteness(horizons: Sequence[int] | NDArray[np.integer], among: Sequence[int]) -> Floats:
    """From −1 at the first of `among` to 1 at the last, on the scale on which skill fades about evenly."""
    first, last = np.log(among[0] + 2), np.log(among[-1] + 2)
    return np.asarray((2 * np.log(np.asarray(horizons) + 2) - first - last) / max(last - first, 1))


def usable(problem: Problem, *groups: Group) -> list[Feature]:
    # A surge is in shares of the world's total, so one massacre would move it everywhere.
    return [feature for feature in problem.features(*groups) if feature.measure != "surge"]


def typical_column(problem: Problem, names: list[str]) -> list[int]:
    """Where among `names` the place's recent log size is. Empty if its past is hidden."""
    return [place for place, name in enumerate(names) if name == problem.question.feature("history", "typical_2m")]


@dataclass(frozen=True)
class Examples:
    """Rows of the panel, with what followed at each anchor.

    >>> Examples((1,), np.array([0]), np.array([[20.0]]), np.ones(1)).log_sizes(seed=0).round().tolist()
    [[3.0]]
    """

    horizons: tuple[int, ...]
    rows: NDArray[np.intp]
    outcomes: Floats
    """A row a horizon. NaN is not yet known."""
    weights: Floats

    @classmethod
    def of(cls, problem: Problem, most: int) -> "Examples":
        """About `most` rows at most. Large outcomes are kept more often, and weights undo that."""
        horizons = anchors_of(problem.question.horizons)
        outcomes = np.array([problem.outcomes(horizon) for horizon in horizons])
        known = np.flatnonzero(~np.isnan(outcomes).all(axis=1))
        if not len(known):
            raise InputError(
                f'The history of the target "{problem.question.target.name}" is too short or too broken: no forecast '
                f"could have had an outcome by {problem.question.calendar.label(problem.panel.origin)}. Add earlier "
                'data, or set absent = "zero" on its source if a missing row means that nothing happened.'
            )
        # A horizon with no outcome yet learns from the nearest that has some.
        outcomes = outcomes[[known[np.abs(known - place).argmin()] for place in range(len(horizons))]]
        largest = np.fmax.reduce(outcomes, axis=0)
        rows, weights = problem.sample(~np.isnan(largest), largest > 0)
        draws = np.random.default_rng([problem.question.seed, 1]).random(len(rows))
        some, kept = largest[rows] > 0, np.ones(len(rows))
        kept[some] = chances(weights[some] * (2 + np.log1p(largest[rows[some]])), 7 * most // 10)
        recent = problem.panel.column(problem.question.feature("history", "mean_72m"))[rows[~some]]
        kept[~some] = chances(weights[~some] * np.sqrt(np.nan_to_num(recent) + 1e-3), 3 * most // 10)
        chosen = draws < kept
        return cls(horizons, rows[chosen], outcomes[:, rows[chosen]], (weights / kept)[chosen])

    def log_sizes(self, seed: int) -> Floats:
        """The outcomes above zero, each spread over the sizes that round to it. NaN elsewhere."""
        jitter = np.random.default_rng([seed, 2]).random(self.outcomes.shape) - 0.5
        return np.asarray(np.log(np.where(self.outcomes > 0, self.outcomes + jitter, np.nan)))


def weighted_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(levels * weights.sum(), reached, values[order]))
