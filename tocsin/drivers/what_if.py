"""The published answer, had some of a place's newest figures been otherwise."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from tocsin.anchors import interpolate
from tocsin.drivers import wording
from tocsin.drivers.answers import CannotPerturbError
from tocsin.drivers.explainer import Explainer
from tocsin.drivers.groups import Variable, is_quantity_of
from tocsin.drivers.observed import Tables
from tocsin.drivers.scales import SCALES
from tocsin.drivers.shapley import Floats, Rows
from tocsin.drivers.suppositions import Changed, Supposed, WhatIf, plain
from tocsin.features.panel import TARGET_PREFIX, Feature, Panel
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Target


@dataclass(frozen=True, eq=False)
class Questioner:
    explainer: Explainer
    place: str
    targets: Sequence[Target]
    """All of the project's, since a count's name also stands for the column that it counts."""
    rebuild: Callable[[Tables], Panel]
    """The panel at the origin, from other counts."""

    def ask(self, suppositions: Sequence[Supposed], horizon: int) -> WhatIf:
        """Passes over a supposition about something that this answer does not read."""
        answer, observed = self.explainer.answer, self.explainer.observed
        real = answer.inputs[answer.places == self.place]
        changed: list[Changed] = []
        counts: dict[Variable, float] = {}
        context: dict[int, float] = {}
        forecasts: dict[str, float] = {}
        for each in suppositions:
            if columns := [column for column, names in self._context.items() if each.key in names]:
                context |= dict.fromkeys(columns, each.number)
                changed += [self._of_context(each, column, float(real[0, column])) for column in columns]
            elif models := [model for model in answer.models if plain(model) == each.key]:
                forecasts[models[0]] = each.probability
                was = answer.forecast_by(models[0], self.place, horizon)
                changed.append(Changed(each.text, f'The forecast by "{models[0]}"', was, each.probability, "chance"))
            elif variables := self._counted_as(each):
                counts = dict(self._parts_of(variables, each.number)) | counts | dict.fromkeys(variables, each.number)
                changed += dict.fromkeys(self._of_count(each, variable) for variable in variables)
        row = real.copy()
        if counts:
            self._copy_into(row, self.rebuild(observed.supposing(counts, self.place)))
        row[0, list(context)] = list(context.values())
        places = np.array([self.place])
        try:
            moves = (replace(answer, supposed=forecasts)(row, places) - answer(real, places))[0]
        except CannotPerturbError as error:
            return replace(self, explainer=self.explainer.holding(error.args[0])).ask(suppositions, horizon)
        if not np.isfinite(moves).all():
            raise InputError("--set leaves the answer with no forecast to go on. Keep at least one forecaster.")
        move = float(interpolate(dict(zip(answer.horizons, moves, strict=True)), horizon))
        own = self.explainer.words.cited(answer.problem.question.target.source)
        told = sorted(
            {each.subject: each for each in changed}.values(), key=lambda each: not each.subject.endswith(own)
        )
        # An outside team's word is carried in full, and so is not averaged with another target's silence.
        is_pooled = self.explainer.is_pooled and not any(
            each.is_outside and each.model in forecasts for each in answer.held
        )
        rows = answer.moved_rows(self.place, real, row, moves) if is_pooled else None
        return WhatIf(move, told, self._names(), rows)

    def _copy_into(self, row: Rows, panel: Panel) -> None:
        values = panel.values[panel.current][panel.units[panel.current] == self.place][0]
        by_name = {feature.name: value for feature, value in zip(panel.features, values, strict=True)}
        for column, each in self.explainer.columns.items():
            row[0, column] = by_name.get(each.name, row[0, column])

    @cached_property
    def _context(self) -> dict[int, set[str]]:
        return {
            column: self._spellings((each.source, each.variable))
            for column, each in self.explainer.columns.items()
            if isinstance(each, Feature) and each.group == "context"
        }

    @cached_property
    def _counted(self) -> list[Variable]:
        """Those that the answer may read."""
        read = {(each.source, each.variable) for each in self.explainer.columns.values() if isinstance(each, Feature)}
        return [variable for variable in self.explainer.observed.variables if variable in read]

    def _spellings(self, variable: Variable) -> set[str]:
        source, name = variable
        target, names = self.explainer.words.target(name), [self.explainer.words.label(*variable)]
        names += filter(None, [self.explainer.words.labels.get(variable)])
        names += [name] if target is None else [] if target.where else [target.column]
        return {plain(f"{prefix}{each}") for each in names for prefix in ("", f"{source}: ")}

    def _names(self) -> set[str]:
        features = [self.explainer.columns[column] for column in self._context]
        variables = [*self._counted, *((each.source, each.variable) for each in features if isinstance(each, Feature))]
        names = {name for _, name in variables if not name.startswith(TARGET_PREFIX)}
        return names | {self.explainer.words.label(*each) for each in variables} | set(self.explainer.answer.models)

    def _counted_as(self, supposed: Supposed) -> list[Variable]:
        """The variables of that name, and those that hold the same quantity under another."""
        words = self.explainer.words
        named = [each for each in self._counted if supposed.key in self._spellings(each)]
        meant = [
            target
            for target in self.targets
            if (SCALES[target.kind].is_amount and plain(target.name) == supposed.key)
            or any(is_quantity_of(each, target, words) for each in named)
        ]
        return [each for each in self._counted if each in named or any(is_quantity_of(each, t, words) for t in meant)]

    def _newest(self, variable: Variable) -> float:
        return float(self.explainer.observed.series(variable, [self.place])[0, -1])

    def _parts_of(self, wholes: Sequence[Variable], value: float) -> Iterator[tuple[Variable, float]]:
        """Deaths in battles keep their share of all deaths."""
        label = self.explainer.words.label
        for part, whole in product(self._counted, wholes):
            is_part = part[1].startswith(f"{whole[1]}:") or label(*part).startswith(f"{label(*whole)} in ")
            if is_part and part[0] == whole[0] and (was := self._newest(whole)) > 0:
                yield part, self._newest(part) * value / was

    def _of_count(self, supposed: Supposed, variable: Variable) -> Changed:
        words, observed = self.explainer.words, self.explainer.observed
        seen = observed.so_far(variable).drop_nulls().to_numpy()
        if supposed.number < 0 <= seen.min(initial=0):
            raise InputError(f'--set "{supposed.text}": a count cannot be negative. Write 0 or more, or missing.')
        when = wording.period_name(observed.newest(variable), observed.calendar)
        subject = f"{wording.capitalised(words.label(*variable))} in {when}{words.cited(variable[0])}"
        is_own = any(variable in driver.variables for driver in self.explainer.drivers if driver.topic == "recent")
        return Changed(
            supposed.text, subject, self._newest(variable), supposed.number, seen=_range(seen), is_own=is_own
        )

    def _of_context(self, supposed: Supposed, column: int, was: float) -> Changed:
        panel = self.explainer.answer.problem.panel
        label = self.explainer.words.label(panel.features[column].source, panel.features[column].variable)
        seen = _range(panel.values[:, column])
        return Changed(supposed.text, wording.capitalised(label), was, supposed.number, seen=seen)


def _range(values: Floats | Rows) -> tuple[float, float]:
    known = values[~np.isnan(values)]
    return (float(known.min()), float(known.max())) if len(known) else (math.nan, math.nan)
