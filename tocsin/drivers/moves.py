"""The sentences of "what changed": for each driver and place, what moved between two origins."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tocsin.drivers.groups import Driver, Held, Variable
from tocsin.drivers.quoting import Quoted, Sentences, sign_of, some
from tocsin.drivers.seasons import Seasons
from tocsin.drivers.shapley import Floats, Rows
from tocsin.drivers.surroundings import Surroundings
from tocsin.drivers.wording import capitalised, figure, percent

_AS_A_WHOLE = " The forecast still {} with it, because the models read these figures together with the earlier ones."


@dataclass(frozen=True)
class _News:
    """One variable's total in the periods since the earlier origin, and what it can be compared with."""

    quoted: Quoted
    periods: int
    now: Floats
    before: Floats
    """In as many periods before those."""
    usual: Floats
    """The mean of the year up to the earlier origin, for as many periods. NaN unless all of it is known."""
    year_ago: Floats

    @classmethod
    def of(cls, quoted: Quoted, periods: int, summed: Callable[[Floats], Floats] = lambda values: values) -> "_News":
        def total(length: int, behind: int) -> Floats:
            return summed(np.where(quoted.gaps(length, behind) > 0, np.nan, quoted.total(length, behind)))

        year = quoted.calendar.per_year
        usual = total(year, periods) * periods / year
        return cls(
            quoted, periods, total(periods, 0), total(periods, periods), usual, total(periods, max(year, periods))
        )

    @property
    def facts(self) -> list[Floats]:
        return [self.now, self.before, self.usual, self.year_ago]

    def direction(self, place: int) -> int:
        return sign_of(self.now[place] - self.before[place])

    def step(self, place: int) -> str:
        """Such as "44 deaths in May 2020, up from 3 in April"."""
        own, before = self.quoted, self.before[place]
        text = own.amount(self.now[place], self.periods)
        if np.isnan(self.now[place] + before):
            return text
        when = own.name(1, year=False) if self.periods == 1 else own.span(self.periods, self.periods)
        if not self.direction(place):
            return f"{text}, as in {when}"
        if own.is_flag:
            return f"{text}, after {own.bare(before) if self.periods > 1 else 'some' if before else 'none'} in {when}"
        return f"{text}, {'up' if self.direction(place) > 0 else 'down'} from {some(before)} in {when}"

    def longer_view(self, place: int, direction: int) -> str | None:
        """A comparison with more than the period before, if one points that way."""
        own, side, year = self.quoted, "above" if direction > 0 else "below", self.quoted.calendar.per_year
        if sign_of(self.now[place] - self.usual[place]) == direction:
            if own.is_flag:
                total = round(self.usual[place] * year / self.periods)
                return f"It was recorded in {own.bare(total)} of {own.span(year, self.periods)}."
            pace = f"a {own.calendar.unit}" if self.periods == 1 else "for such a span"
            return (
                f"That is {side} the average of {figure(self.usual[place])} {pace} in {own.span(year, self.periods)}."
            )
        if sign_of(self.now[place] - self.year_ago[place]) == direction and not own.is_flag and self.periods < year:
            then = f"{own.span(self.periods, year)}, with {some(self.year_ago[place])}"
            return f"{capitalised(then)}, is no longer among the last 12 months."
        return None


@dataclass(frozen=True)
class Moves:
    given: Surroundings
    since: int
    """The earlier origin."""

    def of_counts(self, driver: Driver) -> Sentences:
        variables = self.given.variables(driver)
        if driver.topic == "series":
            return self._series(variables)
        if driver.topic == "neighbours":
            return self._neighbours(variables)
        if driver.topic == "country":
            news = [_News.of(self.given.in_country(each), self._periods) for each in variables]
            name, since = self.given.country_name, news[0].quoted.since()
            told = self._told(news, lambda place, _: f"{name(place)} as a whole had", since)
            return Sentences(told.write, self.given.country_numbers[:, None])
        news = [_News.of(self.given.here(each), self._periods) for each in variables]
        return self._told(news, lambda place, own: own.quoted.there(own.now[place]), news[0].quoted.since())

    def context(self, driver: Driver, before: Rows, now: Rows) -> Sentences:
        given, (variable,) = self.given, driver.variables
        label, source = capitalised(given.words.label(*variable)), given.words.cited(variable[0])
        dates = [given.context_dates(variable, origin) for origin in (self.since, given.observed.origin)]

        def sentence(place: int, _: int) -> str:
            subject = label + f" in {given.country_name(place)}" * given.is_below_country
            old, new = (
                "unknown" if np.isnan(values[place]) else figure(float(values[place])) + date(place)
                for values, date in zip((before, now), dates, strict=True)
            )
            return f"{subject} went from {old} to {new}{source}."

        return Sentences(sentence, np.column_stack([before, now, given.country_numbers]))

    def season(self, horizon: int, excess: Floats) -> Sentences:
        """`excess` is how far the models' own measure of the season has moved."""
        return Seasons(self.given).moved(self.given.observed.origin + horizon, self.since + horizon, excess)

    @staticmethod
    def forecast(held: Held, before: Rows, now: Rows) -> Sentences:
        def sentence(place: int, direction: int) -> str:
            old, new = ("no forecast" if np.isnan(each[place]) else percent(each[place]) for each in (before, now))
            is_contrary = sign_of(now[place] - before[place]) * direction < 0
            why = " The answer moves against this forecaster, given what the others say." * is_contrary
            return f'The forecaster "{held.model}" went from {old} to {new}.{why}'

        return Sentences(sentence, np.column_stack([before, now]).astype(np.float64))

    @property
    def _periods(self) -> int:
        return self.given.observed.origin - self.since

    def _told(self, news: Sequence[_News], lead: Callable[[int, _News], str], since: Floats) -> Sentences:
        """`since` is how many periods back the first of `news` last had any."""
        first = news[0]

        def said(place: int, own: _News) -> str:
            return f"{lead(place, own)} {own.step(place)}{own.quoted.source}."

        def sentence(place: int, direction: int) -> str:
            text = said(place, first)
            if direction in (0, first.direction(place)):
                return text
            if direction < 0 and first.now[place] == 0 and not np.isnan(since[place]):
                return f"{text} The calm has now lasted since {first.quoted.name(since[place] - 1)}."
            if view := first.longer_view(place, direction):
                return f"{text} {view}"
            for other in news[1:]:
                if other.direction(place) == direction:
                    return f"{said(place, other)} {_meanwhile(text)}"
            for other in news[1:]:
                if view := other.longer_view(place, direction):
                    return f"{said(place, other)} {view} {_meanwhile(text)}"
            return text + _AS_A_WHOLE.format("rose" if direction > 0 else "fell")

        return Sentences(sentence, np.column_stack([*(column for each in news for column in each.facts), since]))

    def _neighbours(self, variables: Sequence[Variable]) -> Sentences:
        """The neighbours together, or else the one that moved most in the driver's direction."""
        given, name = self.given, cache(self.given.observed.name)
        quoted = list(map(given.next_door, variables))
        each = _News.of(quoted[0], self._periods)
        together = [_News.of(own, self._periods, given.around) for own in quoted]
        last, ring = quoted[0].since(), map(given.neighbours, range(len(given.places)))
        since = np.array([np.fmin.reduce(last[around], initial=np.nan) for around in ring])
        if given.observed.ground_around(further=False):
            return self._ground_around(quoted, together, since)
        whole = self._told(together, lambda *_: "Its neighbours together had", since)
        # The models weigh a move from few to some more than one from many to a few more.
        moves = np.nan_to_num(np.sqrt(np.abs(each.now)) - np.sqrt(np.abs(each.before)))

        def sentence(place: int, direction: int) -> str:
            if not (around := given.neighbours(place)):
                return "It has no land neighbours."
            most = max(around, key=lambda other: direction * moves[other])
            if direction * moves[most] > 0:
                return f"Next door, {name(given.others[most])} had {each.step(most)}{each.quoted.source}."
            return whole.write(place, direction)

        return Sentences(sentence)

    def _ground_around(self, quoted: Sequence[Quoted], near: Sequence[_News], since: Floats) -> Sentences:
        """Where the surroundings are not places, and so have no names: the nearer ground, or else the wider."""
        wider = [_News.of(own, self._periods, partial(self.given.around, further=True)) for own in quoted]

        def lead(_: int, own: _News) -> str:
            ground = self.given.observed.ground_around(further=any(own is each for each in wider))
            return capitalised(f"{ground} had")

        return self._told([*near, *wider], lead, since)

    def _series(self, variables: Sequence[Variable]) -> Sentences:
        quoted = list(map(self.given.here, variables))
        now, before = (np.column_stack([each.total(1, behind) for each in quoted]) for behind in (0, self._periods))
        apart = np.nan_to_num(np.abs(now - before))
        chosen = (apart / np.maximum(apart.mean(axis=0), 1e-300)).argmax(axis=1)

        def sentence(place: int, _: int) -> str:
            own = quoted[chosen[place]]
            old, new = (
                "unknown" if math.isnan(v := each[place, chosen[place]]) else figure(v) for each in (before, now)
            )
            move = f"from {old} in {own.name(self._periods)} to {new} in {own.name()}"
            return f"{capitalised(own.things)} went {move}{own.source}."

        return Sentences(sentence, np.hstack([now, before]))


def _meanwhile(text: str) -> str:
    is_name = not text.startswith(("There ", "Its ", "The ground "))
    return f"Meanwhile {text if is_name else text[0].lower() + text[1:]}"
