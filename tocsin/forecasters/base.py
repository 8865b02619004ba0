"""The interface of a base forecaster."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tocsin.anchors import anchors_of, shares_of
from tocsin.features.panel import TARGET_PREFIX, Feature, Group, Panel
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

Model = dict[str, Any]
"""What a forecaster learned, as plain JSON values.

>>> model: Model = {"features": [], "rate": 0.1}
"""
Floats = NDArray[np.float64]
Examples = tuple[NDArray[np.intp], Floats, Floats]
"""Rows of the panel, their outcomes and their weights."""
Count = Annotated[int, Field(ge=1, le=10**9, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
"""Types of settings, against which those of the configuration are checked."""

QUIET_ROWS_KEPT = 6
"""One in this many rows of long-quiet units is trained on, and weighs for the rest."""
HALF_LIFE_YEARS = 10
"""An example counts for half when it is this old, since the world and its reporting change."""
OF_OTHER_TARGETS = ("now", "odds_mean_6m", "odds_mean_24m", "near_mean_3m")
"""All that a forecaster sees of a related target."""


@dataclass(frozen=True)
class Question:
    """What is asked of every unit at every origin: all the settings that a forecaster's results depend on."""

    target: Target
    horizons: tuple[int, ...]
    calendar: Calendar
    label_lag: int
    """Periods until an outcome is known."""
    hidden: tuple[tuple[str, str], ...]
    """The sources and variables that would give away labels which the configuration hides."""
    seed: int
    seasonless: tuple[int, ...] = ()
    """Horizons whose model also serves other times of year, and so may not use the season."""

    @classmethod
    def of(cls, config: Config, target: Target) -> Self:
        hidden = [(other.source, TARGET_PREFIX + other.name) for other in config.targets if not other.use_history]
        if not target.use_history:
            hidden += _telltales(config, target)
        lag = config.calendar.periods_in(config.source(target.source).delay)
        unworded = target.model_copy(update={"description": None})
        return cls(unworded, config.horizons_of(target), config.calendar, lag, tuple(hidden), config.seed)

    def hides(self, feature: Feature) -> bool:
        """Whether the feature is of a hidden variable, however that is spelt, or of a part such as `deaths:battle`."""
        names = [name for source, name in self.hidden if source == feature.source]
        if feature.is_of_a_target or not names:
            return feature.variable in names
        columns = {_plain(name) for name in names if not name.startswith(TARGET_PREFIX)}
        return not columns.isdisjoint(map(_plain, (feature.variable, feature.variable.partition(":")[0])))

    def at_anchors(self) -> Self:
        """The same question at the horizons that the others are interpolated from."""
        anchors = anchors_of(self.horizons)
        served = ((anchor, horizon) for horizon in self.horizons for anchor in shares_of(horizon, anchors))
        far = {anchor for anchor, horizon in served if abs(horizon - anchor) > self.calendar.per_year // 2}
        return replace(self, horizons=anchors, seasonless=tuple(sorted(far)))

    def feature(self, group: Group, measure: str) -> str:
        """The name of one of the target's own features."""
        return Feature(group, self.target.source, TARGET_PREFIX + self.target.name, measure).name


def _plain(column: str) -> str:
    """Readers match a column whatever its case, spaces and underscores."""
    return "".join(column.replace("_", " ").casefold().split())


def _telltales(config: Config, target: Target) -> list[tuple[str, str]]:
    """The column that a target is made from, and the other variables from which that could be worked out."""
    source, column = config.source(target.source), _plain(target.column)
    twins = [TARGET_PREFIX + other.name for other in config.targets_of(source) if _plain(other.column) == column]
    # Each event is also counted by the roles of its actors, and by how many actors there were.
    recounts = ["role", "actors"] if (source.kind, column) == ("events", "events") else []
    return [(source.name, variable) for variable in (target.column, *recounts, *twins)]


@dataclass(frozen=True)
class Problem:
    """One target, and the panel as it stood at an origin. Nothing later is in it.

    >>> target = Target(name="war", source="log", column="deaths", at_least=25)
    >>> question = Question(target, horizons=(1,), calendar=Calendar("month"), label_lag=0, hidden=(), seed=0)
    >>> label, values = Feature("label", "log", "target:war", "now"), np.float32([[0], [0], [1]])
    >>> problem = Problem(question, Panel(np.int32([0, 1, 2]), np.array(["MLI"] * 3), (label,), values))
    >>> problem.outcomes(1), problem.at(1).outcomes(1)
    (array([ 0.,  1., nan]), array([ 0., nan]))
    """

    question: Question
    panel: Panel

    def at(self, origin: int) -> Self:
        return replace(self, panel=self.panel.through(origin))

    def with_current(self, values: NDArray[np.floating], countries: NDArray[np.str_]) -> Self:
        """The problem with other rows to forecast, such as what-ifs. `values` has all the panel's columns.

        `countries` names each row's unit, at any level. A unit may come many times, in any order. Its past year is
        kept, for the forecasters that look back.
        """
        panel = self.panel
        first = int(np.searchsorted(panel.origins, panel.origin - self.question.calendar.per_year))
        past = first + np.flatnonzero(np.isin(panel.units[first : panel.current.start], np.unique(countries)))
        supposed = replace(
            panel,
            origins=np.append(panel.origins[past], np.full(len(values), panel.origin, dtype=np.int32)),
            units=np.append(panel.units[past], countries),
            values=np.vstack([panel.values[past], values], dtype=np.float32),
        )
        return replace(self, panel=supposed)

    def with_past(self) -> "Problem":
        """With the current units' rows of at least the last 12 months, which a sample of places lacks."""
        return self

    @property
    def related_features(self) -> tuple[Feature, ...]:
        """The panel's, less those of targets in other groups."""
        return self.panel.by_target.get(TARGET_PREFIX + self.question.target.name, self.panel.features)

    def features(self, *groups: Group) -> list[Feature]:
        """The features of these groups that the forecaster may use."""
        return [
            feature
            for feature in self.related_features
            if feature.group in groups
            and feature.first_origin <= self.panel.origin
            and not self.question.hides(feature)
            and (feature.measure in OF_OTHER_TARGETS or self.is_own(feature) or not feature.is_of_a_target)
        ]

    def season(self, horizon: int) -> list[Feature]:
        """The target's feature for the time of year that the horizon reaches, if it has one."""
        if horizon in self.question.seasonless:
            return []
        ahead = (horizon + self.question.label_lag - 1) % self.question.calendar.per_year + 1
        return [f for f in self.features("season") if self.is_own(f) and f.measure == f"ahead_{ahead}"]

    def is_own(self, feature: Feature) -> bool:
        return feature.variable == TARGET_PREFIX + self.question.target.name

    def outcomes(self, horizon: int) -> Floats:
        """For each row, what happened `horizon` periods later; NaN where that is not yet known."""
        return self.panel.later(self.labels, horizon + self.question.label_lag)

    @property
    def labels(self) -> Floats:
        return self.panel.column(self.question.feature("label", "now"))

    @property
    def weights(self) -> Floats:
        """How many rows each of the panel's stands for. Below the country level the panel is a sample."""
        return np.ones(len(self.panel.origins))

    def examples(self, horizon: int) -> Examples:
        """The rows to learn from, their outcomes and their weights."""
        outcomes = self.outcomes(horizon)
        rows, weights = self.sample(~np.isnan(outcomes), outcomes == 1)
        return rows, outcomes[rows], weights

    def sample(self, usable: NDArray[np.bool_], eventful: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Floats]:
        """Some of the usable rows, all the eventful ones among them, and their weights.

        Most rows are of units where nothing happens. Thinning those saves most of a fit's time, and their
        weights keep it unbiased.
        """
        quiet = (self.panel.column(self.question.feature("history", "mean_24m")) < 0.002) & usable & ~eventful
        thinning = QUIET_ROWS_KEPT if quiet.sum() > 3000 else 1
        kept = ~quiet | (np.random.default_rng(self.question.seed).integers(thinning, size=len(quiet)) == 0)
        rows = np.flatnonzero(usable & kept)
        origins = self.panel.origins[rows]
        years = (origins.max(initial=0) - origins) / self.question.calendar.per_year
        return rows, np.where(quiet[rows], float(thinning), 1.0) * 0.5 ** (years / HALF_LIFE_YEARS)

    def current(self, names: list[str]) -> Floats:
        """The features of the units to forecast."""
        return self.panel.matrix(names, self.panel.current)


class Forecaster(ABC):
    """Holds only its settings: `fit` returns what it learned, which is stored and given back at later origins."""

    interpolates: ClassVar[bool] = False
    """Whether many horizons may be fitted at a few anchors, and interpolated between them."""
    row_wise: ClassVar[bool] = False
    """Whether `predict` reads nothing but `problem.current`, so that many origins can be forecast in one call."""

    def __init_subclass__(cls) -> None:
        # These are promises about a class's own methods, which a subclass that replaces them has not made.
        super().__init_subclass__()
        if {"fit", "fit_horizons", "predict"} & vars(cls).keys():
            cls.interpolates, cls.row_wise = (vars(cls).get(promise, False) for promise in ("interpolates", "row_wise"))

    @abstractmethod
    def fit(self, problem: Problem, horizon: int) -> Model:
        """Learn from `problem.examples(horizon)`."""

    def fit_horizons(self, problem: Problem) -> dict[int, Model]:
        """A model for each horizon. A forecaster that learns them together overrides this."""
        return {horizon: self.fit(problem, horizon) for horizon in problem.question.horizons}

    @abstractmethod
    def predict(self, model: Model, problem: Problem) -> Floats:
        """A probability for each row of `problem.panel.current`."""


class JointForecaster(Forecaster):
    """Learns its horizons together, from the panel's rows alone."""

    interpolates = row_wise = True

    @abstractmethod
    def fit_jointly(self, problem: Problem, horizons: Sequence[int]) -> dict[int, Model]:
        """A model for each of the horizons."""

    def fit(self, problem: Problem, horizon: int) -> Model:
        return self.fit_jointly(problem, [horizon])[horizon]

    def fit_horizons(self, problem: Problem) -> dict[int, Model]:
        if type(self).fit is not JointForecaster.fit:
            return super().fit_horizons(problem)
        return self.fit_jointly(problem, problem.question.horizons)


@contextmanager
def naming_faults(name: str) -> Iterator[None]:
    """Around a forecaster's own code: says which one asked for what it may not have."""
    try:
        yield
    except InputError as error:
        raise type(error)(f'The forecaster "{name}": {error}') from error
    except ValueError as error:
        if "read-only" not in str(error):
            raise
        raise InputError(
            f'The forecaster "{name}" writes to the panel, which all forecasters share. Let it change a copy, '
            "such as `problem.panel.matrix` gives."
        ) from error


def base_rate(outcomes: Floats | NDArray[np.bool_], weights: Floats) -> float:
    """The Jeffreys estimate, which stays clear of 0 and 1 however few the rows."""
    return float(((outcomes * weights).sum() + 0.5) / (weights.sum() + 1))
