"""Tries a forecaster in every way that the pipeline will use it."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from tocsin.anchors import anchors_of
from tocsin.features.panel import Feature
from tocsin.forecasters.base import Floats, Forecaster, Problem, naming_faults
from tocsin.forecasters.counts.archive import FittedForecaster
from tocsin.forecasters.counts.base import CountForecaster
from tocsin.forecasters.events.archive import predict_horizons
from tocsin.forecasters.invented import invented_problems
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Target

AnyForecaster = Forecaster | CountForecaster


def check_forecaster(forecaster: AnyForecaster | type[AnyForecaster], problem: Problem | None = None) -> None:
    """Raises a `TocsinError` that names the first rule that a forecaster of events or of counts breaks.

    It is fitted a few times on small invented problems, or on a `problem` from `Project.problem`. Its skill is not
    judged.

    >>> from tocsin.forecasters import forecaster_named
    >>> check_forecaster(forecaster_named("persistence"))
    """
    built = forecaster() if isinstance(forecaster, type) else forecaster
    if not isinstance(built, AnyForecaster):
        raise InputError(f"{forecaster!r} must subclass Forecaster, or the CountForecaster of tocsin.distributions.")
    trial = _EventTrial if isinstance(built, Forecaster) else _CountTrial
    if problem is not None and problem.question.target.kind != trial.target.kind:
        raise InputError(f'The problem must be that of a target with kind = "{trial.target.kind}". Choose such a one.')
    problems = invented_problems(trial.target) if problem is None else {"on the given problem": problem}
    for place, (setting, each) in enumerate(problems.items()):
        trial(built, each, setting).run(thoroughly=place == 0)


@dataclass(frozen=True)
class _Trial(ABC):
    forecaster: Any
    problem: Problem
    setting: str
    target: ClassVar[Target]

    @abstractmethod
    def fit(self, forecaster: Any, problem: Problem) -> dict[int, Any]:
        """Its models, under numbers that are not stored as JSON."""

    @abstractmethod
    def predict(self, forecaster: Any, models: dict[int, Any], problem: Problem) -> Floats:
        """A row of numbers for each current row."""

    def run(self, thoroughly: bool) -> None:
        # A model is used for months after its refit, and by another process.
        problem, refit = self.problem, self.problem.at(self.problem.panel.origin - 1)
        fitter = deepcopy(self.forecaster)
        with self._rule("it must fit and forecast, and leave the panel as it is"):
            learned = self.fit(fitter, refit)
            said = self.predict(fitter, deepcopy(learned), problem)
        with self._rule("its model must be plain JSON values, with text as keys. Use `tolist`, `float` and `str`"):
            stored = _stored(learned)
            _require_same(said, self.predict(fitter, deepcopy(stored), problem))
        if not thoroughly:
            return

        def ask(asked: Problem) -> Floats:
            return self.predict(deepcopy(self.forecaster), deepcopy(stored), asked)

        with self._rule("it must be repeatable. Seed whatever is random from `problem.question.seed`"):
            if json.dumps(_stored(self.fit(deepcopy(self.forecaster), refit))) != json.dumps(stored):
                raise ValueError("two fits gave different models")
        with self._rule("it must keep no state. Return all that `fit` learns, and let `predict` change nothing"):
            self.fit(fitter, problem)
            _require_same(said, ask(problem))
            for _ in range(2):
                _require_same(said, self.predict(fitter, stored, problem))
        with self._rule("it must find features by name, since later data may add some"):
            _require_same(said, ask(_with_new_feature(problem)))
        panel, random = problem.panel, np.random.default_rng(0)
        values, units = panel.values[panel.current], panel.units[panel.current]
        some = random.integers(len(units), size=len(units) + 3)
        with self._rule("it must answer where features are unknown, which is NaN"):
            ask(problem.with_current(np.full_like(values, np.nan), units))
        with self._rule("it must answer for made-up rows, in which a unit may come many times. Drivers ask for those"):
            mixed = np.where(random.random((len(some), values.shape[1])) < 0.5, values[some], values[some[::-1]])
            ask(problem.with_current(mixed, units[some]))
        if getattr(self.forecaster, "row_wise", True):
            with self._rule("a row's answer must depend on that row alone, as `row_wise` or being of counts promises"):
                for rows in (some, some[:1]):
                    elsewhen = np.full(len(rows), panel.origin + 1, dtype=np.int32)
                    alone = replace(panel, origins=elsewhen, units=units[rows], values=values[rows])
                    _require_same(said[rows], ask(Problem(problem.question, alone)))

    @contextmanager
    def _rule(self, rule: str) -> Iterator[None]:
        name = type(self.forecaster).__name__
        try:
            with naming_faults(name):
                yield
        except Exception as error:
            fault = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"{name} breaks a rule {self.setting}: {rule}.\n{fault}") from error


class _EventTrial(_Trial):
    target = Target(name="violence", source="events", column="deaths", at_least=25)

    def fit(self, forecaster: Forecaster, problem: Problem) -> dict[int, Any]:
        question = problem.question.at_anchors() if forecaster.interpolates else problem.question
        models = forecaster.fit_horizons(replace(problem, question=question))
        if set(models) != set(question.horizons):
            raise ValueError(f"`fit_horizons` must give a model for each of the horizons {question.horizons}")
        return models

    def predict(self, forecaster: Forecaster, models: dict[int, Any], problem: Problem) -> Floats:
        said = predict_horizons(forecaster, models, problem, list(models)).values()
        rows = len(problem.current([]))
        if not all(own.shape == (rows,) and ((own >= 0) & (own <= 1)).all() for own in said):
            raise ValueError(f"`predict` must give a probability from 0 to 1 for each of the {rows} current rows")
        return np.column_stack(list(said))


class _CountTrial(_Trial):
    target = Target(name="deaths", source="events", column="deaths", kind="count")

    def fit(self, forecaster: CountForecaster, problem: Problem) -> dict[int, Any]:
        return {0: forecaster.fit(problem)}

    def predict(self, forecaster: CountForecaster, models: dict[int, Any], problem: Problem) -> Floats:
        fitted = FittedForecaster(type(forecaster).__name__, forecaster, models[0])
        values, anchors = problem.current(fitted.features), anchors_of(problem.question.horizons)
        # A what-if asks for some of the anchors only.
        said = [fitted.checked(values.copy(), horizons) for horizons in (anchors, anchors[-1:])]
        return np.hstack([part for own in said for part in (own.chance.T, *own.sizes)])


def _stored(models: dict[int, Any]) -> dict[int, Any]:
    return {key: json.loads(json.dumps(model)) for key, model in models.items()}


def _with_new_feature(problem: Problem) -> Problem:
    """A kind of event that is first seen at the last origin. Its column comes first."""
    problem = problem.with_past()
    panel = problem.panel
    new = Feature("events", problem.question.target.source, "a new kind of event", "now", panel.origin)
    values = np.column_stack([np.where(panel.origins == panel.origin, 1, np.nan), panel.values]).astype(np.float32)
    return replace(problem, panel=replace(panel, features=(new, *panel.features), values=values))


def _require_same(wanted: Floats, found: Floats) -> None:
    if not np.allclose(wanted, found, rtol=1e-5, atol=1e-7):
        raise ValueError(f"its forecasts changed by up to {np.abs(wanted - found).max():.2g}")
