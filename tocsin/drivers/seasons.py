"""The season's sentences: how one time of year has compared with another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tocsin.drivers.quoting import Quoted, Sentences, sign_of
from tocsin.drivers.shapley import Floats
from tocsin.drivers.surroundings import Surroundings
from tocsin.drivers.wording import against, figure, period_name
from tocsin.features.place_features import SEASON_YEARS

_YEARS = {"country": 3, "place": SEASON_YEARS}
"""By a level's key, how far back the models look."""
_LEAST_DIFFERENCE = 0.1
"""Averages that are closer than this share read as about the same."""
_DETRENDED = " {} models discount the trend over those years and any exceptional month, and then find {}."


@dataclass(frozen=True)
class Seasons:
    given: Surroundings

    def of(self, period: int, excess: Floats) -> Sentences:
        """For the period that is forecast, beside the rest of the year."""
        inside = self._around(period)
        first, second = (self._named(period), inside), ("in the rest of the year", ~inside)
        return self._compared("", first, second, excess, "this time of year {}")

    def moved(self, period: int, before: int, excess: Floats) -> Sentences:
        """For the period that is now forecast, beside the one that was."""
        calendar = self.given.question.calendar
        is_same_season = (period - before) % calendar.per_year == 0
        now, then = (period_name(each, calendar, year=is_same_season) for each in (period, before))
        lead = f"In the last outlook this forecast was for {then}, and now it is for {now}. "
        first, second = ((self._named(each), self._around(each)) for each in (period, before))
        return self._compared(lead, first, second, excess, f"{now} {{}} than {then}")

    def _compared(
        self, lead: str, first: tuple[str, np.ndarray], second: tuple[str, np.ndarray], excess: Floats, finding: str
    ) -> Sentences:
        """`finding` is what the models make of it, with a gap for "worse" or "calmer"."""
        given, own = self.given, self._quoted
        window = own.figures.series[:, -self._periods :]
        means = np.column_stack([_mean(window[:, chosen])[own.figures.rows] for _, chosen in (first, second)])
        unit, level = given.question.calendar.unit, given.observed.level

        def sentence(place: int, direction: int) -> str:
            if np.isnan(means[place]).any():
                return f"{lead}There are too few figures to show a season."
            one, other = _told_apart(*means[place])
            what = f"there were on average {one} {own.things} a {unit}"
            if self._ground:
                what = f"{self._ground} had on average {one} {own.things} a {unit}"
            elif self._is_of_country:
                what = f"on average {one} {level.plural} of {given.country_name(place)} had {self._event} each {unit}"
            text = f"{lead}Over {own.span(self._periods)}, {what} {first[0]}, against {other} {second[0]}{own.source}."
            is_apart = one != other and np.ptp(means[place]) > _LEAST_DIFFERENCE * means[place].max()
            pointing = sign_of(means[place, 0] - means[place, 1]) * int(is_apart)
            if direction in (0, pointing):
                return text
            if sign_of(excess[place]) == direction:
                is_contrary = one != other and sign_of(means[place, 0] - means[place, 1]) == -direction
                found = finding.format("worse" if direction > 0 else "calmer")
                return text + _DETRENDED.format("But the" if is_contrary else "The", found)
            return text + against(pointing, direction)

        owners = given.country_numbers * self._is_of_country
        return Sentences(sentence, np.column_stack([means, np.sign(excess), owners]))

    @property
    def _is_of_country(self) -> bool:
        """A place has too few events to show a season, so the models take its country's."""
        return self.given.is_below_country and not self._ground

    @cached_property
    def _ground(self) -> str | None:
        """Or that of the ground around it, where places do not tile a country."""
        return self.given.observed.ground_around(further=True)

    @property
    def _least(self) -> float:
        target = self.given.question.target
        return target.at_least if target.at_least and target.window == 1 else 1

    @property
    def _event(self) -> str:
        return self._quoted.things if self._least == 1 else f"{figure(self._least)} or more {self._quoted.things}"

    @cached_property
    def _quoted(self) -> Quoted:
        given = self.given
        if self._ground:
            return given.further_around(given.own)
        return given.places_with_any(given.own, self._least) if self._is_of_country else given.here(given.own)

    @cached_property
    def _periods(self) -> int:
        return min(_YEARS[self.given.observed.level.key] * self.given.question.calendar.per_year, self._quoted.length)

    @property
    def _sides(self) -> int:
        """A season is not exact to the month."""
        return int(self.given.question.calendar.months == 1)

    def _around(self, period: int) -> np.ndarray:
        periods = self._quoted.newest - np.arange(self._periods)[::-1]
        return np.asarray((periods - period + self._sides) % self.given.question.calendar.per_year <= 2 * self._sides)

    def _named(self, period: int) -> str:
        calendar = self.given.question.calendar
        first, last = (period_name(period + side, calendar, year=False) for side in (-self._sides, self._sides))
        return f"from {first} to {last}" if self._sides else f"in {first}"


def _mean(window: Floats) -> Floats:
    known = (~np.isnan(window)).sum(axis=1)
    return np.asarray(np.nansum(window, axis=1) / np.where(known > 0, known, np.nan))


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """With as few decimals as show the difference."""
    least = 0 if min(first, second) >= 10 else 1 if min(first, second) >= 0.1 or not first * second else 2
    for decimals in range(least, 3):
        one, other = (f"{value:,.{decimals}f}" if value else "0" for value in (first, second))
        if one != other and all(float(text.replace(",", "")) or text == "0" for text in (one, other)):
            break
    return one, other
