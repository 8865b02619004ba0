"""How a counted figure is quoted: with its span, its gaps and its source, so that a reader can work it out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from tocsin.drivers.groups import Variable, Vocabulary
from tocsin.drivers.observed import Figures
from tocsin.drivers.shapley import Floats, Positions, distinct_rows
from tocsin.drivers.wording import counted, figure, period_name
from tocsin.schemas.periods import Calendar

Sentence = Callable[[int, int], str]
"""Takes a place's position, and whether the driver raises (1) or lowers (-1) its forecast, or hardly moves it (0)."""


@dataclass(frozen=True)
class Sentences:
    """A driver's sentences. Most provinces have the same facts as many others, and each sentence is written once."""

    write: Sentence
    facts: Floats | None = None
    """A row for each place, or one for all. Equal rows give equal sentences. None is a sentence for each place."""

    @classmethod
    def of(cls, text: str) -> "Sentences":
        return cls(lambda place, direction: text, np.zeros((1, 1)))

    def __call__(self, positions: Positions, directions: Positions) -> pl.Series:
        asked, which = np.unique(3 * self._alike(positions) + directions + 1, return_inverse=True)
        for key in set(asked.tolist()) - self._written.keys():
            self._written[key] = self.write(key // 3, key % 3 - 1)
        return pl.Series([self._written[key] for key in asked.tolist()], dtype=pl.String).gather(which)

    def _alike(self, positions: Positions) -> Positions:
        """For each place, the first that has the same facts."""
        if self.facts is None:
            return positions
        return self._firsts[positions] if len(self.facts) > 1 else 0 * positions

    @cached_property
    def _firsts(self) -> Positions:
        assert self.facts is not None
        first, same_as = distinct_rows(self.facts)
        return first[same_as]

    @cached_property
    def _written(self) -> dict[int, str]:
        return {}


@dataclass(frozen=True)
class Quoted:
    """One variable's figures in some places, and the words for them. Periods are counted back from the newest."""

    variable: Variable
    figures: Figures
    words: Vocabulary
    calendar: Calendar
    newest: int

    @cached_property
    def things(self) -> str:
        return self.words.label(*self.variable)

    @cached_property
    def is_flag(self) -> bool:
        return self.words.is_flag(self.variable)

    @cached_property
    def source(self) -> str:
        return self.words.cited(self.variable[0])

    @cached_property
    def length(self) -> int:
        """The periods since any place first had a figure."""
        is_known = np.asarray(~np.isnan(self.figures.series).all(axis=0))
        return len(is_known) - int(is_known.argmax())

    def total(self, periods: int, behind: int = 0) -> Floats:
        """For each place. Unknown only if all of it is."""
        window = self._window(periods, behind)
        return np.where(np.isnan(window).all(axis=1), np.nan, np.nansum(window, axis=1))[self.figures.rows]

    def gaps(self, periods: int, behind: int = 0) -> Floats:
        """For each place, how many of those periods are unknown."""
        return np.asarray(periods - (~np.isnan(self._window(periods, behind))).sum(axis=1), float)[self.figures.rows]

    def reaching(self, least: float, periods: int) -> Floats:
        return np.asarray((self._window(periods, 0) >= least).sum(axis=1), float)[self.figures.rows]

    def since(self, least: float = 1e-9) -> Floats:
        """For each place, how many periods back it last had so many. NaN is never."""
        reached = self.figures.series[:, ::-1] >= least
        return np.where(reached.any(axis=1), reached.argmax(axis=1), np.nan)[self.figures.rows]

    def name(self, behind: float = 0, *, year: bool = True) -> str:
        return period_name(self.newest - int(behind), self.calendar, year=year)

    def span(self, periods: int, behind: int = 0) -> str:
        if periods == 1:
            return self.name(behind)
        years, rest = divmod(periods, self.calendar.per_year)
        length = f"{years} years" if years > 1 and not rest else f"{periods * self.calendar.months} months"
        return f"the {length} to {self.name(behind)}"

    def amount(self, total: float, periods: int, gaps: float = 0) -> str:
        """Such as "23 deaths in the 6 months to May 2020", to follow "there were" or "had"."""
        span = self.span(periods)
        if math.isnan(total):
            return f"no figures on {self.things} for {span}"
        missing = f" (not counting {self._periods(gaps)} without figures)" if gaps else ""
        if self.is_flag and total:
            share = f"{self._periods(total)} of " * (periods > 1)
            return f"{self.things} in {share}{span}{missing}"
        return f"{counted(total, self.things)} in {span}{missing}"

    def bare(self, total: float) -> str:
        """A total whose things have just been named."""
        return self._periods(total) if self.is_flag and total else some(total)

    def there(self, total: float) -> str:
        return "There are" if math.isnan(total) else "There was" if total == 1 or self.is_flag else "There were"

    def _periods(self, number: float) -> str:
        return f"{figure(number)} {self.calendar.unit}{'s' if number > 1 else ''}"

    def _window(self, periods: int, behind: int) -> Floats:
        stop = self.figures.series.shape[1] - behind
        return self.figures.series[:, max(stop - periods, 0) : max(stop, 0)]


def some(total: float) -> str:
    return figure(total) if total else "none"


def sign_of(difference: float) -> int:
    """0 for NaN."""
    return int(difference > 1e-9) - int(difference < -1e-9)


def median_of(values: Floats) -> float:
    """The lower median of those that are known, which is a value that occurs."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[(len(known) - 1) // 2]) if len(known) else math.nan


def in_order_of_interest(variables: Sequence[Variable], own: Variable, words: Vocabulary) -> list[Variable]:
    """Those worth quoting: the target's own, then deaths before events, and wholes before their parts."""

    def rank(variable: Variable) -> tuple[bool, ...]:
        label = words.label(*variable).casefold()
        return variable != own, "death" not in label, variable[0] != own[0], label not in ("deaths", "events")

    # A sum of each month's distinct actors means nothing, and roles count the same events over again.
    telling = [each for each in variables if each[1] != "actors" and not each[1].startswith("role:")] or variables
    found: dict[tuple[str, str], Variable] = {}
    for variable in sorted(telling, key=rank):
        found.setdefault((variable[0], words.label(*variable)), variable)
    return list(found.values())
