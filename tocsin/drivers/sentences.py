"""A sentence for each driver and place, with the real values.

A driver has several inputs, and so several facts that could be quoted. The sentence leads with the plainest. If that
points the other way from the driver's effect, it adds one that points the same way, or says that there is none.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from tocsin.drivers.groups import Driver, Held, Variable
from tocsin.drivers.quoting import Quoted, Sentences, median_of, sign_of, some
from tocsin.drivers.seasons import Seasons
from tocsin.drivers.shapley import Floats, Rows
from tocsin.drivers.surroundings import Surroundings
from tocsin.drivers.wording import against, capitalised, counted, figure, listed, percent, period_name
from tocsin.features.own_past import LONGEST_MEMORY_MONTHS

_MOST_NAMED = 3


@dataclass(frozen=True)
class _Total:
    """One variable over its last periods, in each place and in the typical one."""

    quoted: Quoted
    periods: int
    totals: Floats
    gaps: Floats
    typical: float

    @classmethod
    def of(cls, quoted: Quoted, periods: int) -> "_Total":
        periods = min(periods, quoted.length)
        totals = quoted.total(periods)
        return cls(quoted, periods, totals, quoted.gaps(periods), median_of(totals))

    def direction(self, place: int) -> int:
        return sign_of(self.totals[place] - self.typical)

    def amount(self, place: int) -> str:
        return self.quoted.amount(self.totals[place], self.periods, self.gaps[place])


@dataclass(frozen=True)
class Narrator:
    given: Surroundings

    def of_counts(self, driver: Driver) -> Sentences:
        """For a driver that is made of counted things, and so has the same facts at every horizon."""
        by_topic = {"recent": self._recent, "record": self._record, "neighbours": self._neighbours}
        by_topic |= {"country": self._country, "series": self._series}
        return by_topic.get(driver.topic, self._totals)(self.given.variables(driver))

    def has_been_calm(self, driver: Driver) -> np.ndarray:
        """For each place, whether a driver has nothing to count in the recent months, there or in the typical place."""
        totals = [_Total.of(self.given.here(each), self.given.recent) for each in self.given.variables(driver)]
        return np.asarray(
            np.all([(np.nan_to_num(each.totals) == 0) & ~(np.abs(each.typical) > 0) for each in totals], 0)
        )

    def context(self, driver: Driver, values: Rows, typical: float) -> Sentences:
        given, (variable,) = self.given, driver.variables
        label, source = given.words.label(*variable), given.words.cited(variable[0])
        dates = given.context_dates(variable, given.observed.origin)
        beside = "" if math.isnan(typical) else f" The typical {given.holder} has {figure(typical)}."

        def sentence(place: int, _: int) -> str:
            subject = capitalised(label) + f" in {given.country_name(place)}" * given.is_below_country
            if np.isnan(values[place]):
                return f"{subject} is not known.{beside}"
            return f"{subject} was {figure(float(values[place]))}{dates(place)}{source}.{beside}"

        return Sentences(sentence, np.column_stack([values, given.country_numbers]))

    def season(self, horizon: int, excess: Floats) -> Sentences:
        """`excess` is how far the models' own measure of the season stands above the typical place's."""
        return Seasons(self.given).of(self.given.observed.origin + horizon, excess)

    def forecast(self, held: Held, chances: Rows) -> Sentences:
        when = period_name(self.given.observed.origin + held.horizon, self.given.question.calendar)
        typical = median_of(chances.astype(np.float64))

        def sentence(place: int, direction: int) -> str:
            if np.isnan(chance := float(chances[place])):
                return f'The forecaster "{held.model}" gave no forecast for {when}.'
            said = f'The forecaster "{held.model}" gave {percent(chance)}, and cannot be asked why.'
            beside = f" That was for {when}, when it gave the typical {self._noun} {percent(typical)}."
            return said + beside + against(sign_of(chance - typical), direction)

        return Sentences(sentence, chances[:, None].astype(np.float64))

    @property
    def _noun(self) -> str:
        return self.given.observed.level.noun

    @property
    def _decade(self) -> int:
        return self.given.question.calendar.periods_in(LONGEST_MEMORY_MONTHS)

    def _recent(self, variables: Sequence[Variable]) -> Sentences:
        totals = [_Total.of(self.given.here(each), self.given.recent) for each in variables]
        own, periods = totals[0].quoted, totals[0].periods
        latest, before, unknown = own.total(1), own.total(periods, periods), own.gaps(periods, periods)

        def opening(place: int) -> str:
            total, now = totals[0].totals[place], latest[place]
            if not total or np.isnan(total + now) or periods == 1:
                last = ""
            elif own.is_flag:
                last = f", {'including' if now else 'but not in'} {own.name(year=False)}"
            elif total == 1:
                last = f", in {own.name(since[place], year=False)}"
            else:
                last = f", {'all' if now == total else some(now)} of them in {own.name(year=False)}"
            return f"{own.there(total)} {totals[0].amount(place)}{last}{own.source}."

        def slowed(place: int, direction: int) -> str | None:
            if direction < 0 and before[place] > totals[0].totals[place] and not (unknown[place] or own.is_flag):
                return f" That is down from {figure(before[place])} in {own.span(periods, periods)}."
            return None

        since = own.since()
        return self._standing(totals, opening, [latest, before, unknown, np.fmin(since, periods)], slowed)

    def _record(self, variables: Sequence[Variable]) -> Sentences:
        target, calendar = self.given.question.target, self.given.question.calendar
        quoted = [self.given.here(each) for each in variables]
        totals = [_Total.of(each, periods) for periods in (self._decade, quoted[0].length) for each in quoted]
        own, periods = quoted[0], totals[0].periods
        least = target.at_least if target.at_least and target.window == 1 else 1
        year, hits, since = own.total(calendar.per_year), own.reaching(least, periods), own.since(least)

        def opening(place: int) -> str:
            total = totals[0].totals[place]
            first = f"{own.there(total)} {totals[0].amount(place)}"
            latest = f", most recently {own.name(since[place])}" if hits[place] else ""
            if not total or np.isnan(total) or own.is_flag:
                return f"{first}{latest}{own.source}."
            if periods > calendar.per_year and not np.isnan(year[place]) and total != 1:
                first += f", {'all' if year[place] == total else some(year[place])} of them in the last 12 months"
            size = "any" if least == 1 else f"{figure(least)} or more"
            share = f"{some(hits[place])} of those {periods} {calendar.unit}s"
            if not hits[place]:
                return f"{first}{own.source}. No {calendar.unit} of those had {size}."
            return f"{first}{own.source}. There were {size if least > 1 else own.things} in {share}{latest}."

        return self._standing(totals, opening, [year, hits, np.where(hits > 0, since, 0)])

    def _totals(self, variables: Sequence[Variable]) -> Sentences:
        totals = self._lately_and_long(list(map(self.given.here, variables)))
        first = totals[0]
        return self._standing(
            totals,
            lambda place: f"{first.quoted.there(first.totals[place])} {first.amount(place)}{first.quoted.source}.",
        )

    def _country(self, variables: Sequence[Variable]) -> Sentences:
        given, totals = self.given, self._lately_and_long(list(map(self.given.in_country, variables)))

        def opening(place: int) -> str:
            return f"{given.country_name(place)} as a whole had {totals[0].amount(place)}{totals[0].quoted.source}."

        return self._standing(totals, opening, [given.country_numbers], holder=given.holder)

    def _lately_and_long(self, quoted: Sequence[Quoted]) -> list[_Total]:
        return [
            _Total.of(each, periods)
            for periods in (self.given.recent, self._decade, quoted[0].length)
            for each in quoted
        ]

    def _standing(
        self,
        totals: Sequence[_Total],
        opening: Callable[[int], str],
        facts: Sequence[Floats] = (),
        otherwise: Callable[[int, int], str | None] = lambda place, direction: None,
        holder: str | None = None,
    ) -> Sentences:
        """`opening` quotes the first of `totals`, from `facts` besides."""
        first, *others = totals

        def beside(total: _Total, place: int) -> str:
            if not total.typical or np.isnan(total.typical + total.totals[place]):
                return ""
            usual = (
                total.quoted.bare(total.typical)
                if total.quoted.is_flag
                else counted(total.typical, total.quoted.things)
            )
            return f" The typical {holder or self._noun} had {usual} in that time."

        def sentence(place: int, direction: int) -> str:
            text, own = opening(place) + beside(first, place), first.direction(place)
            if direction in (0, own):
                return text
            if reason := otherwise(place, direction):
                return text + reason
            for other in others:
                if other.direction(place) == direction:
                    there = other.quoted.there(other.totals[place]).lower()
                    link = "But" if direction > 0 or first.totals[place] else "And"
                    fact = f"{there} {other.amount(place)}{other.quoted.source}."
                    return f"{opening(place)} {link} {fact}{beside(other, place)}"
            return text + against(own, direction)

        columns = [column for each in totals for column in (each.totals, each.gaps)]
        return Sentences(sentence, np.column_stack([*columns, *facts]))

    def _series(self, variables: Sequence[Variable]) -> Sentences:
        """Nothing says which way such a variable points. Of several, the one that stands out most is quoted."""
        quoted, periods = list(map(self.given.here, variables)), self.given.recent
        latest = np.column_stack([each.total(1) for each in quoted])
        known = np.column_stack([periods - each.gaps(periods) for each in quoted])
        means = np.column_stack([each.total(periods) for each in quoted]) / np.maximum(known, 1)
        apart = np.nan_to_num(np.abs(means - list(map(median_of, means.T))))
        chosen = (apart / np.maximum(apart.mean(axis=0), 1e-300)).argmax(axis=1)

        def sentence(place: int, _: int) -> str:
            own, now, mean = quoted[chosen[place]], latest[place, chosen[place]], means[place, chosen[place]]
            if np.isnan(mean):
                return f"{capitalised(own.things)} is not known for {own.span(periods)}."
            value = "not known" if np.isnan(now) else figure(now)
            average = f"averaged {figure(mean)} in {own.span(periods)}"
            return f"{capitalised(own.things)} was {value} in {own.name()}, and {average}{own.source}."

        return Sentences(sentence, np.hstack([latest, means]))

    def _neighbours(self, variables: Sequence[Variable]) -> Sentences:
        given, level, name = self.given, self.given.observed.level, cache(self.given.observed.name)
        quoted = list(map(given.next_door, variables))
        lengths = (given.recent, self._decade, quoted[0].length)
        rings = [(each, min(n, each.length), far) for n in lengths for each in quoted for far in (False, True)]
        totals = [each.total(periods) for each, periods, _ in rings]
        sums = [given.around(values, further=far) for values, (_, _, far) in zip(totals, rings, strict=True)]
        typical = list(map(median_of, sums))
        pointing = np.nan_to_num(np.sign(np.column_stack(sums) - typical)).astype(int).tolist()

        def told(place: int, number: int) -> str:
            (own, periods, far), values = rings[number], totals[number]
            when = f"in {own.span(periods)}{own.source},"
            if (ground := given.observed.ground_around(further=far)) or far:
                amount = own.things if own.is_flag and sums[number][place] else counted(sums[number][place], own.things)
                return f"{when} {ground or f'the {level.plural} up to two borders away'} had {amount}."
            known = [other for other in given.neighbours(place) if not math.isnan(values[other])]
            whole = f"its {len(known)} neighbours" if len(known) > 1 else "its one neighbour"
            whole += " with figures" * (len(known) < len(given.neighbours(place)))
            worst = sorted((other for other in known if values[other] > 0), key=lambda other: -values[other])
            if not worst:
                return f"{when} {whole} had no {own.things}."
            if len(known) == 1:
                amount = own.things if own.is_flag else counted(values[worst[0]], own.things)
                return f"{when} {whole}, {name(given.others[worst[0]])}, had {amount}."
            named = [
                name(given.others[other]) + ("" if own.is_flag else f" ({figure(values[other])})")
                for other in worst[:_MOST_NAMED]
            ]
            who = f", above all {listed(named)}" if len(worst) > _MOST_NAMED else f": {listed(named)}"
            share = f"{len(worst)} of" if len(worst) < len(known) else "each of"
            return f"{when} {share} {whole} had {own.things}{who}."

        def beside(place: int, number: int) -> str:
            if pointing[place][number] >= 0:
                return ""
            usual = rings[number][0].bare(typical[number])
            if given.observed.ground_around(further=False):
                return f" Around the typical {level.noun} it had {usual}."
            return f" Those of the typical {level.noun} had {usual} between them."

        def sentence(place: int, direction: int) -> str:
            if not given.neighbours(place):
                return "It has no land neighbours." + against(-1, direction)
            if math.isnan(sums[0][place]):
                return f"There are no figures for {given.observed.ground_around(further=False) or 'its neighbours'}."
            text, ways = capitalised(told(place, 0)), pointing[place]
            if direction in (0, ways[0]) or direction not in ways:
                return text + beside(place, 0) + against(ways[0], direction)
            number, link = ways.index(direction), "But" if direction > 0 or sums[0][place] else "And"
            return f"{text} {link} {told(place, number)}{beside(place, number)}"

        return Sentences(sentence)
