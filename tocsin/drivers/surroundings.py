"""What the sentences of one forecast can call on: the figures of its places, their neighbours and their countries."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tocsin import countries
from tocsin.drivers.groups import RECENT_MONTHS, Driver, Variable, Vocabulary
from tocsin.drivers.observed import Figures, Observed
from tocsin.drivers.quoting import Quoted, in_order_of_interest
from tocsin.drivers.shapley import Floats
from tocsin.features.panel import TARGET_PREFIX
from tocsin.forecasters.base import Question
from tocsin.schemas.levels import PLACE_LEVELS


@dataclass(frozen=True, eq=False)
class Surroundings:
    question: Question
    words: Vocabulary
    observed: Observed
    places: Sequence[str]
    """All that are forecast, since each is compared with the typical one."""

    @property
    def own(self) -> Variable:
        return self.question.target.source, TARGET_PREFIX + self.question.target.name

    @property
    def recent(self) -> int:
        return self.question.calendar.periods_in(RECENT_MONTHS)

    @cached_property
    def country_codes(self) -> list[str]:
        return list(map(self.observed.country, self.places))

    @cached_property
    def country_numbers(self) -> Floats:
        return np.unique(self.country_codes, return_inverse=True)[1].astype(float)

    def country_name(self, position: int) -> str:
        return countries.name(self.country_codes[position])

    @property
    def is_below_country(self) -> bool:
        return self.observed.level.name in PLACE_LEVELS

    @property
    def holder(self) -> str:
        """What has a place's context and its country's totals."""
        return self.observed.level.noun + "'s country" * self.is_below_country

    def context_dates(self, variable: Variable, origin: int) -> Callable[[int], str]:
        """For a place's position, words such as " in 2016" that date the value which an origin could use."""
        month = self.question.calendar.last_month(origin) - self.words.delays[variable[0]]
        dates = self.observed.dates(variable, month)
        return lambda place: f" in {date}" if (date := dates.get(self.country_codes[place])) else ""

    def variables(self, driver: Driver) -> list[Variable]:
        return in_order_of_interest(driver.variables, self.own, self.words)

    def here(self, variable: Variable) -> Quoted:
        return self._quoted(variable, self.observed.figures(variable, self.places))

    def in_country(self, variable: Variable) -> Quoted:
        figures = self.observed.of_country(variable, self.places, is_flag=self.words.is_flag(variable))
        return self._quoted(variable, figures)

    def next_door(self, variable: Variable) -> Quoted:
        """For each of `others`."""
        return self._quoted(variable, self.observed.figures(variable, self.others))

    def further_around(self, variable: Variable) -> Quoted:
        """For each place, the sum of those up to two borders away."""
        own = self.next_door(variable)
        sums = self.around(own.figures.series[own.figures.rows], further=True)
        return replace(own, figures=Figures(sums, np.arange(len(sums))))

    def places_with_any(self, variable: Variable, least: float) -> Quoted:
        """For each place, how many of its country's reached a size in each period."""
        own, (_, numbers) = self.here(variable), np.unique(self.country_codes, return_inverse=True)
        series = own.figures.series
        members = sparse.csr_array(
            (np.ones(len(numbers)), (numbers, own.figures.rows)), (numbers.max() + 1, len(series))
        )
        totals = np.where(members @ ~np.isnan(series) > 0, members @ (series >= least), np.nan)
        return replace(own, figures=Figures(totals, numbers))

    @cached_property
    def others(self) -> list[str]:
        """The places, and then any up to two borders away that are not forecast."""
        return list(dict.fromkeys([*self._around, *(other for around in self._around.values() for other in around)]))

    def neighbours(self, position: int) -> list[int]:
        """Their positions in `others`."""
        return self._neighbours[position]

    def around(self, values: Floats, *, further: bool = False) -> Floats:
        """For each place, the sum of its neighbours' values, or `further` of theirs too. Unknown only if all are."""
        links = self._rings[further]
        return np.where(links @ ~np.isnan(values) > 0, links @ np.nan_to_num(values), np.nan)

    @cached_property
    def _around(self) -> dict[str, Sequence[str]]:
        """The neighbours of each place, and of each of those."""
        around = {place: self.observed.neighbours(place) for place in self.places}
        beyond = sorted({other for own in around.values() for other in own} - around.keys())
        return around | {place: self.observed.neighbours(place) for place in beyond}

    @cached_property
    def _neighbours(self) -> list[list[int]]:
        position = {place: number for number, place in enumerate(self.others)}
        return [[position[other] for other in self._around.get(place, ())] for place in self.others]

    @cached_property
    def _rings(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """For each place, which of `others` are one border away, and which are one or two."""
        columns = np.array([other for own in self._neighbours for other in own], dtype=np.intp)
        starts, size = np.cumsum([0, *map(len, self._neighbours)]), len(self.others)
        step = sparse.csr_array((np.ones(len(columns)), columns, starts), (size, size))
        itself = sparse.eye_array(size, format="csr")
        reach = (itself + step + step @ step).sign() - itself
        return step[: len(self.places)], reach[: len(self.places)]

    def _quoted(self, variable: Variable, figures: Figures) -> Quoted:
        return Quoted(variable, figures, self.words, self.question.calendar, self.observed.newest(variable))
