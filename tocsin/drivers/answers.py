"""`auto` as a function of a place's inputs, through the forecasters and the combiner together."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.aggregator.parameters import Aggregator
from tocsin.aggregator.storage import read_aggregator
from tocsin.anchors import anchors_of, interpolate
from tocsin.drivers.groups import Held
from tocsin.drivers.shapley import Floats, Rows
from tocsin.drivers.tables import on_scale, unit
from tocsin.ensemble.counts.blend import CountAuto
from tocsin.ensemble.counts.tables import restated, stored_distributions
from tocsin.ensemble.events.gather import context_variables
from tocsin.ensemble.models import ANSWER, NETWORK
from tocsin.forecasters.base import Forecaster, Problem
from tocsin.forecasters.counts.forms import Distributions
from tocsin.forecasters.events.archive import Fitted, predict_horizons
from tocsin.forecasters.registry import ForecasterSettings, forecaster_named
from tocsin.kinds.count import read_fitted
from tocsin.schemas.errors import InputError
from tocsin.schemas.kinds import KINDS

if TYPE_CHECKING:
    from tocsin.ensemble.events.fitted_auto import FittedAuto

Tables = Mapping[str, pl.DataFrame]
Places = NDArray[np.str_]


class CannotPerturbError(Exception):
    """A forecaster failed on rows that were made up. Its argument is the forecaster's name."""


@dataclass(frozen=True, eq=False)
class Answer(ABC):
    """One target at one origin. A row of inputs has all the panel's columns, and then one for each of `held`."""

    problem: Problem
    fits: Tables
    """Each forecaster's table of `Kind.fit`."""
    settings: Mapping[str, ForecasterSettings]
    archive: pl.DataFrame
    """The archive's rows at the origin."""
    published: Tables
    """The tables of `Kind.combine`, and the network's."""
    fixed: frozenset[str] = frozenset()
    """Forecasters that cannot be asked about other rows than the real ones."""
    supposed: Mapping[str, float] = field(default_factory=dict)
    """Forecasts that stand in for some forecasters' own."""

    @property
    def horizons(self) -> tuple[int, ...]:
        return anchors_of(self.problem.question.horizons)

    @property
    def places(self) -> Places:
        return self.problem.panel.units[self.problem.panel.current]

    @property
    def held(self) -> Sequence[Held]:
        return ()

    @property
    def models(self) -> Sequence[str]:
        """The forecasters whose forecasts can be `supposed`."""
        return ()

    def forecast_by(self, model: str, place: str, horizon: int) -> float:
        return float(self._said(model, self.problem.question.target.name, horizon)[self.places == place][0])

    @property
    def is_anonymous(self) -> bool:
        """Whether two places with the same inputs are sure to get the same answer."""
        return True

    @cached_property
    def inputs(self) -> Rows:
        """A row for each of `places`."""
        panel = self.problem.panel
        forecasts = [self._said(each.model, each.target, each.horizon) for each in self.held]
        return np.column_stack([panel.values[panel.current], *forecasts]).astype(np.float32)

    @cached_property
    def totals(self) -> Floats:
        """By place and anchor, the published answer on the scale on which drivers add up."""
        rows = self._answers.with_columns(total=on_scale(self.problem.question.target.kind))
        return np.column_stack([self._of_places(rows.filter(horizon=h), "total") for h in self.horizons])

    @abstractmethod
    def __call__(self, rows: Rows, places: Places) -> Floats:
        """By row and anchor, on the scale of `totals`."""

    @abstractmethod
    def moved_rows(self, place: str, real: Rows, supposed: Rows, moves: Floats) -> pl.DataFrame:
        """A place's published rows, moved as the answer moves between two rows of inputs: by `moves` at the anchors."""

    def probed(self) -> Self:
        """With the forecasters that cannot be perturbed in `fixed`."""
        return self

    @cached_property
    def _answers(self) -> pl.DataFrame:
        target = self.problem.question.target
        return self.published[KINDS[target.kind].forecast_table].filter(model=ANSWER, target=target.name)

    def _said(self, model: str, target: str, horizon: int) -> Floats:
        if model in self.archive.columns and horizon in self.archive["horizon"]:
            return self._of_places(self.archive.filter(target=target, horizon=horizon), model)
        rows = self.published["forecasts"].filter(target=target, horizon=horizon, model=model)
        return self._of_places(rows, "probability")

    def _of_places(self, rows: pl.DataFrame, column: str) -> Floats:
        keyed = rows.select(unit(rows).alias("unit"), pl.col(column).cast(pl.Float64).alias("value"))
        return (
            pl.DataFrame({"unit": self.places}).join(keyed, "unit", "left", maintain_order="left")["value"].to_numpy()
        )

    def _combiner(self, table: str) -> str:
        return str(self.published[table].filter(target=self.problem.question.target.name)["model"].item())


class CountAnswer(Answer):
    @cached_property
    def auto(self) -> CountAuto:
        return CountAuto(self.problem, read_fitted(self.fits), json.loads(self._combiner("count_combiner")))

    def __call__(self, rows: Rows, places: Places) -> Floats:
        return np.log1p(self.auto.mean(rows, self.horizons)).T

    def moved_rows(self, place: str, real: Rows, supposed: Rows, moves: Floats) -> pl.DataFrame:
        rows = self._answers.filter(unit(self._answers) == place)
        both = self.auto.predict(np.vstack([real, supposed]), rows["horizon"].to_list()).numbers()
        said = Distributions.from_numbers(stored_distributions(rows).numbers() + both[:, 1] - both[:, 0])
        return restated(rows, Distributions.of(said.chance, said.sizes))


class EventAnswer(Answer):
    @cached_property
    def auto(self) -> "FittedAuto":
        from tocsin.ensemble.events.fitted_auto import FittedAuto

        return FittedAuto.from_json(json.loads(self._combiner("combiners")))

    @cached_property
    def held(self) -> Sequence[Held]:
        target = self.problem.question.target.name
        own = [name for name in self._models if name not in self._forecasters]
        held = [Held(name, target, horizon, name not in self.fits) for name in own for horizon in self.horizons]
        for horizon, network in self._networks.items():
            others = [each for each in network.variables if each.target not in (None, target)]
            held += [Held(o.name, str(o.target), horizon) for o in others if o.node in network.network.states]
        return held

    @property
    def models(self) -> Sequence[str]:
        return self._models

    @property
    def is_anonymous(self) -> bool:
        return not self._networks and all(forecaster.row_wise for forecaster, _ in self._forecasters.values())

    def __call__(self, rows: Rows, places: Places) -> Floats:
        width, target = len(self.problem.panel.features), self.problem.question.target.name
        problem = self.problem.with_current(rows[:, :width], places)
        said = {(target, name): self._forecasts(name, problem) for name in self._forecasters}
        for column, each in enumerate(self.held, start=width):
            said.setdefault((each.target, each.model), {})[each.horizon] = rows[:, column].astype(np.float64)
        for name, chance in self.supposed.items():
            said[target, name] = dict.fromkeys(self.horizons, np.full(len(rows), chance))
        answers = []
        for horizon in self.horizons:
            now = {key: own[horizon] for key, own in said.items() if horizon in own}
            forecasts = {name: now[target, name] for name in self._models}
            forecasts[NETWORK] = self._by_network(horizon, problem, now)
            answers.append(self.auto.predict(forecasts, horizon))
        return (
            pl.DataFrame({"probability": np.concatenate(answers)})
            .select(on_scale("event"))
            .to_numpy()
            .reshape(len(answers), -1)
            .T
        )

    def moved_rows(self, place: str, real: Rows, supposed: Rows, moves: Floats) -> pl.DataFrame:
        rows, at_anchors = (
            self._answers.filter(unit(self._answers) == place),
            dict(zip(self.horizons, moves, strict=True)),
        )
        shift = pl.Series([float(interpolate(at_anchors, horizon)) for horizon in rows["horizon"]])
        return rows.with_columns(probability=1 / (1 + (-on_scale("event") - shift).exp()))

    def probed(self) -> Self:
        """A forecaster must repeat its published forecasts when the rows come in another order, and some twice."""
        panel, target, fixed = self.problem.panel, self.problem.question.target.name, set(self.fixed)
        order = np.append(np.arange(len(self.places))[::-1], np.arange(len(self.places) // 2))
        for name, (forecaster, _) in self._forecasters.items():
            if forecaster.row_wise and type(forecaster).__module__.startswith("tocsin."):
                continue
            try:
                again = self._forecasts(
                    name, self.problem.with_current(panel.values[panel.current][order], self.places[order])
                )
            except CannotPerturbError:
                fixed.add(name)
                continue
            if not all(np.allclose(again[h], self._said(name, target, h)[order], 1e-6, 0, True) for h in self.horizons):
                fixed.add(name)
        return replace(self, fixed=frozenset(fixed)) if fixed != self.fixed else self

    @cached_property
    def _models(self) -> list[str]:
        """Those of the target's own forecasts that the answer depends on."""
        target = self.problem.question.target.name
        heard = [v.name for network in self._networks.values() for v in network.variables if v.target == target]
        return [name for name in dict.fromkeys([*self.auto.inputs, *heard]) if name != NETWORK]

    @cached_property
    def _forecasters(self) -> dict[str, tuple[Forecaster, Fitted]]:
        found: dict[str, tuple[Forecaster, Fitted]] = {}
        for name in self._models:
            if name in self.fits and name not in self.fixed:
                try:
                    forecaster = forecaster_named(name, self.settings.get(name))
                except InputError:  # a plug-in that was registered only in the process that made the forecast
                    continue
                found[name] = forecaster, {horizon: json.loads(model) for horizon, model in self.fits[name].iter_rows()}
        return found

    @cached_property
    def _networks(self) -> dict[int, Aggregator]:
        if NETWORK not in self.auto.inputs:
            return {}
        target, reach = self.problem.question.target.name, self.auto.network_reach
        return {h: read_aggregator(self.published, h).around(target) for h in self.horizons if h <= reach}

    def _forecasts(self, name: str, problem: Problem) -> dict[int, Floats]:
        try:
            said = predict_horizons(*self._forecasters[name], problem, self.horizons)
        except Exception as error:  # whatever a plug-in makes of invented rows, its real forecasts stand
            raise CannotPerturbError(name) from error
        size = len(problem.panel.units[problem.panel.current])
        if any(own.shape != (size,) or (own < 0).any() or (own > 1).any() for own in said.values()):
            raise CannotPerturbError(name)
        return said

    def _by_network(self, horizon: int, problem: Problem, said: Mapping[tuple[str, str], Floats]) -> Floats:
        places = problem.panel.units[problem.panel.current]
        if horizon not in self._networks:
            return np.full(len(places), np.nan)
        aggregator, context, values = self._networks[horizon], context_variables(problem.panel), {}
        for each in aggregator.variables:
            if each.node not in aggregator.network.states:
                continue
            if each.kind == "context":
                values[each.node] = problem.current([context[each.name].name])[:, 0]
            elif each.kind == "country":
                values[each.node] = np.searchsorted(aggregator.network.states[each.node], places).astype(np.float64)
            elif each.target is not None:
                values[each.node] = said[each.target, each.name]
        event = next(each.node for each in aggregator.events if each.name == problem.question.target.name)
        posterior = aggregator.network.posteriors([event], aggregator.observe(values))[event]
        return np.broadcast_to(posterior[:, 1], len(places))


ANSWERS: dict[str, type[Answer]] = {"event": EventAnswer, "count": CountAnswer}
