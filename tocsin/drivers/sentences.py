"""A sentence for each driver and place, with the real values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from tocsin import countries
from tocsin.drivers.groups import RECENT_MONTHS, Driver, Held, Variable, Vocabulary
from tocsin.drivers.observed import Observed
from tocsin.drivers.shapley import Floats, Rows, distinct_rows
from tocsin.drivers.wording import capitalised, counted, figure, listed, percent, period_name
from tocsin.features.grid import Series
from tocsin.features.panel import TARGET_PREFIX
from tocsin.forecasters.base import Question
from tocsin.schemas.source_settings import Target

_MOST_NAMED = 3


@dataclass(frozen=True)
class Narrator:
    """Each method gives a sentence for each of `places`."""

    question: Question
    origin: int
    words: Vocabulary
    observed: Observed
    places: Sequence[str]

    def of_counts(self, driver: Driver) -> list[str]:
        """For a driver that is made of counted things, and so is the same at every horizon."""
        match driver.topic:
            case "recent":
                return self._lately(self.question.target)
            case "record":
                return self._record(self.question.target)
            case "neighbours":
                return self._neighbours(driver)
            case "country":
                return self._country()
            case "totals":
                return self._totals(driver.variables)
        other = self.words.target(driver.variables[0][1])
        return self._lately(other) if other else self._series(driver.variables[0])

    def context(self, driver: Driver, values: Rows, typical: float) -> list[str]:
        label = capitalised(self.words.label(*driver.variables[0]))
        whose = "" if self.observed.noun == "country" else " in its country"
        beside = "" if math.isnan(typical) else f" The typical {self.observed.noun} has {figure(typical)}."
        return _each(
            values[:, None],
            lambda row: f"{label}{whose} is {'not known' if np.isnan(row[0]) else figure(row[0])}.{beside}",
        )

    def context_changes(self, driver: Driver, before: Rows, now: Rows) -> list[str]:
        label = capitalised(self.words.label(*driver.variables[0]))

        def sentence(row: Floats) -> str:
            old, new = ("unknown" if np.isnan(value) else figure(value) for value in row)
            return f"{label} went from {old} to {new}." if old != new else f"{label} moved slightly, and is {new}."

        return _each(np.column_stack([before, now]), sentence)

    def season(self, horizon: int, excess: Rows) -> list[str]:
        name = period_name(self.origin + horizon, self.question.calendar, year=False)
        around = f"the months around {name} have" if self.question.calendar.months == 1 else f"{name} has"
        things, years = self.words.label(*self._own), "three"
        if self.question.target.level != "country":
            things, years = f"of its country's {self.observed.noun}s with the event", "five"

        def sentence(row: Floats) -> str:
            size = "about as many" if abs(row[0]) < 0.05 else "more" if row[0] > 0 else "fewer"
            if size != "about as many":
                ratio = math.exp(row[0])
                size = f"about {abs(ratio - 1):.0%} {size}" if ratio < 2 else f"about {ratio:.1f} times as many"
            link = "as" if size.endswith("many") else "than"
            return f"In the last {years} years, {around} had {size} {things} {link} the rest of the year."

        return _each(np.nan_to_num(excess).round(2)[:, None], sentence)

    @staticmethod
    def forecast(held: Held, chances: Rows) -> list[str]:
        who = f'The outside forecaster "{held.model}"' if held.is_outside else f'The forecaster "{held.model}"'
        why = "" if held.is_outside else ", and cannot be asked why"
        return _each(
            chances[:, None],
            lambda row: f"{who} gave no forecast." if np.isnan(row[0]) else f"{who} gave {percent(row[0])}{why}.",
        )

    @property
    def _own(self) -> Variable:
        return self.question.target.source, TARGET_PREFIX + self.question.target.name

    @cached_property
    def _recent(self) -> int:
        return self.question.calendar.periods_in(RECENT_MONTHS)

    def _name(self, source: str, behind: int, *, year: bool = True) -> str:
        return period_name(self.origin - self.words.lags[source] - behind, self.question.calendar, year=year)

    def _last(self, periods: int) -> str:
        calendar = self.question.calendar
        years, rest = divmod(periods, calendar.per_year)
        return f"the last {years} years" if years > 1 and not rest else f"the last {periods * calendar.months} months"

    def _lately(self, target: Target) -> list[str]:
        variable = target.source, TARGET_PREFIX + target.name
        things, span, unit = self.words.label(*variable), self._last(self._recent), self.question.calendar.unit
        latest, previous = self._name(target.source, 0), self._name(target.source, 1, year=False)

        def sentence(row: Floats) -> str:
            now, before, total = row[-1], row[-2], np.nansum(row)
            if np.isnan(row).all():
                return f"There are no figures on {things} for {span}."
            if target.is_flag:
                state = "not known" if np.isnan(now) else "recorded" if now else "not recorded"
                share = f"{figure(total) if total else 'none'} of the last {len(row)} {unit}s"
                return f"{capitalised(things)} was {state} in {latest}, and was recorded in {share}."
            if np.isnan(now):
                return f"There is no figure for {latest}, and there were {counted(total, things)} in {span}."
            if not row.any():
                return f"No {things} in {span}, to {latest}."
            trend = "up from" if now > before else "down from"
            then = f"{trend} {figure(before) if before else 'none'}" if now != before else "as"
            compared = "" if np.isnan(before) else f", {then} in {previous}"
            return f"{capitalised(counted(now, things))} in {latest}{compared}; {figure(total)} in {span}."

        return _each(self.observed.series(variable, self.places)[:, -self._recent :], sentence)

    def _record(self, target: Target) -> list[str]:
        things, calendar = self.words.label(*self._own), self.question.calendar
        least = target.at_least if target.at_least and target.window == 1 else 1
        series = self.observed.series(self._own, self.places)

        def sentence(row: Floats) -> str:
            known, hits = np.flatnonzero(~np.isnan(row)), np.flatnonzero(row >= least)
            if not len(known):
                return f"There are no earlier figures on {things}."
            span = self._last(len(row) - known[0])
            share = f"{len(hits) or 'none'} of those {len(known)} {calendar.unit}s"
            ago = [len(row) - 1 - hit for hit in hits[::-1]]
            earlier = [behind for behind in ago if behind >= self._recent]
            when = f", most recently {self._name(target.source, ago[0])}" if ago and ago[0] else ""
            if earlier and not when and earlier[0] >= calendar.per_year:
                when = f"; before the present spell, the last was {self._name(target.source, earlier[0])}"
            if target.is_flag:
                return f"Over {span}, {things} was recorded in {share}{when}."
            year, total = np.nansum(row[-calendar.per_year :]), np.nansum(row)
            if not total:
                return f"No {things} in {span}."
            totals = f"{capitalised(counted(year, things))} in the last 12 months, and {figure(total)} in {span}."
            return f"{totals} {capitalised(share)} had {'any' if least == 1 else f'{figure(least)} or more'}{when}."

        return _each(series, sentence)

    def _series(self, variable: Variable) -> list[str]:
        label, latest = capitalised(self.words.label(*variable)), self._name(variable[0], 0)

        def sentence(row: Floats) -> str:
            if np.isnan(row).all():
                return f"{label} is not known for {self._last(self._recent)}."
            now = "not known" if np.isnan(row[-1]) else figure(row[-1])
            mean = figure(float(np.nanmean(row)))
            return f"{label} was {now} in {latest}, and averaged {mean} in {self._last(len(row))}."

        return _each(self.observed.series(variable, self.places)[:, -self._recent :], sentence)

    def _totals(self, variables: Sequence[Variable]) -> list[str]:
        """Quotes those that stand highest, beside the months before."""
        # A sum of each month's distinct actors means nothing, and roles count the same events over again.
        quoted = [each for each in variables if each[1] != "actors" and not each[1].startswith("role:")] or variables
        by_label = {self.words.label(*each): each for each in quoted}
        if len(by_label) > 2:
            by_label = {label: each for label, each in by_label.items() if label != self.words.label(*self._own)}
        if any(each[1].startswith("events:") for each in by_label.values()):
            by_label.pop("events", None)
        labels, recent = list(by_label), self._recent
        series = np.stack([self.observed.series(each, self.places) for each in by_label.values()], axis=1)
        totals = np.hstack([_sum(series[..., -recent:]), _sum(series[..., -2 * recent : -recent])])
        span = self._last(recent)

        def sentence(row: Floats) -> str:
            now, before = row.reshape(2, -1)
            if np.isnan(now).all():
                return f"There are no figures for {span}."
            highest = np.nan_to_num(np.fmax(np.abs(now), np.abs(before) / 4)) * ~np.isnan(now)
            named = [place for place in np.argsort(-highest, kind="stable")[:_MOST_NAMED] if highest[place]]
            if not named:
                return f"No {labels[0]} in the last 12 months." if len(labels) == 1 else "None in the last 12 months."
            items = listed([counted(now[place], labels[place]) for place in named])
            if np.isnan(before[named]).any():
                return f"In {span}, {items}."
            earlier = listed([figure(before[place]) for place in named]) if before[named].any() else "none"
            return f"In {span}, {items}, against {earlier} in the {RECENT_MONTHS} months before."

        return _each(totals, sentence)

    def _neighbours(self, driver: Driver) -> list[str]:
        observed, span = self.observed, self._last(self._recent)
        variable = self._own if self._own in driver.variables else _most_telling(driver.variables)
        things, is_flag = self.words.label(*variable), variable == self._own and self.question.target.is_flag
        around = [observed.neighbours(place) for place in self.places]
        everyone = sorted({other for own in around for other in own})
        totals = _sum(observed.series(variable, everyone)[:, -self._recent :]).tolist() if everyone else []
        total_of, name = dict(zip(everyone, totals, strict=True)), cache(observed.name)

        def sentence(own: Sequence[str]) -> str:
            known = [other for other in own if not math.isnan(total_of[other])]
            if not known:
                return "There are no figures for its neighbours." if own else "It has no land neighbours."
            worst = sorted((other for other in known if total_of[other] > 0), key=lambda other: -total_of[other])
            whole = f"its {len(known)} neighbours" if len(known) > 1 else f"its one neighbour, {name(known[0])},"
            if not worst:
                return f"No {things} in {whole} in {span}."
            named = [
                name(other) + ("" if is_flag else f" ({figure(total_of[other])})") for other in worst[:_MOST_NAMED]
            ]
            most = "above all " if len(worst) > _MOST_NAMED else ""
            if len(known) == 1:
                return f"In {span}, {whole} had {things if is_flag else counted(total_of[worst[0]], things)}."
            return f"In {span}, {len(worst)} of {whole} had {things}: {most}{listed(named)}."

        return list(map(sentence, around))

    def _country(self) -> list[str]:
        things, recent, observed = self.words.label(*self._own), self._recent, self.observed
        series, name = observed.of_country(self._own, self.places), cache(countries.name)
        totals = np.column_stack([_sum(series[:, -recent:]), _sum(series[:, -2 * recent : -recent])])

        def sentence(row: Floats) -> str:
            if np.isnan(row[0]):
                return f"has no figures for {self._last(recent)}."
            compared = f", against {figure(row[1]) if row[1] else 'none'} in the {RECENT_MONTHS} months before"
            is_telling = not np.isnan(row[1]) and row.any()
            return f"as a whole had {counted(row[0], things)} in {self._last(recent)}{compared * int(is_telling)}."

        return [
            f"{name(observed.country(p))} {rest}" for p, rest in zip(self.places, _each(totals, sentence), strict=True)
        ]


def _most_telling(variables: Sequence[Variable]) -> Variable:
    return min(variables, key=lambda each: (each[1] != "deaths", "death" not in each[1], each[1] != "events"))


def _sum(series: Series) -> Floats:
    """Over the last axis. Unknown only if all of it is."""
    return np.where(np.isnan(series).all(axis=-1), np.nan, np.nansum(series, axis=-1))


def _each(facts: Floats | Rows, sentence: Callable[[Floats], str]) -> list[str]:
    """Most provinces have the same facts as many others, and each sentence is written once."""
    first, same_as = distinct_rows(facts)
    written = [sentence(row) for row in facts[first].astype(np.float64)]
    return [written[position] for position in same_as]
