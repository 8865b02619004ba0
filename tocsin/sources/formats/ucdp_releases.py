"""What the name of one of UCDP's files says: which months it is about, and when it came out."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Self

from tocsin.sources.completeness.coverage import describe_months

FIRST_YEARLY = 2017
"""The year of the oldest yearly release that is online."""
FIRST_CANDIDATE_MONTH = 2018 * 12

_FIRST_MONTH = 1989 * 12
_MONTHLY = re.compile(r"v(\d\d)_0_(1[0-2]|0?[1-9])(?!\d)")
_CUMULATIVE = re.compile(r"v(\d\d)_(0[1-9]|1[0-2])_(\d\d)_(0[1-9]|1[0-2])(?!\d)")
_YEARLY = re.compile(r"ged(?:event_v)?(\d\d)_?([1-9])(?!\d)")
_YEARLY_DAYS = {
    day.year: day
    for day in (date(2022, 5, 12), date(2023, 6, 6), date(2024, 5, 22), date(2025, 6, 11), date(2026, 6, 8))
}


@dataclass(frozen=True)
class Release:
    months: range
    version: int | None = None
    """Of a yearly release, such as 261 for 26.1. A Candidate release has none."""

    @classmethod
    def yearly(cls, year: int, number: int = 1) -> Self:
        """The one that came out in `year`, and ends with the year before."""
        return cls(range(_FIRST_MONTH, year * 12), year % 100 * 10 + number)

    @classmethod
    def monthly(cls, month: int) -> Self:
        return cls(range(month, month + 1))

    @classmethod
    def named(cls, name: str) -> Self | None:
        if match := _MONTHLY.search(name.lower()):
            return cls.monthly(_month(match[1], match[2]))
        if match := _CUMULATIVE.search(name.lower()):
            months = range(_month(match[1], match[2]), _month(match[3], match[4]) + 1)
            return cls(months) if months else None
        match = _YEARLY.search(name.lower())
        return cls.yearly(2000 + int(match[1]), int(match[2])) if match else None

    @property
    def is_yearly(self) -> bool:
        return self.version is not None

    @property
    def address(self) -> str:
        """Below UCDP's folder of downloads."""
        if self.is_yearly:
            return f"ged/ged{self.version}-csv.zip"
        (first_year, first), (year, last) = divmod(self.months[0], 12), divmod(self.months[-1], 12)
        if len(self.months) == 1:
            return f"candidateged/GEDEvent_v{year % 100}_0_{last + 1}.csv"
        return f"candidateged/GEDEvent_v{first_year % 100}_{first + 1:02d}_{year % 100}_{last + 1:02d}.csv"

    @property
    def usual_day(self) -> date:
        """The day that it came out, where that is known, and otherwise the day that such a release usually does."""
        year, month = divmod(self.months.stop, 12)
        if self.version is None:
            return date(year, month + 1, 20)
        return _YEARLY_DAYS.get(year, date(year, 6, 15)) if self.version % 10 == 1 else date(year, 12, 31)

    def is_due(self, day: date) -> bool:
        """Corrections usually come at a quarter's end. Those that end in another month are never counted on."""
        return self.usual_day <= day and (len(self.months) == 1 or self.months.stop % 3 == 0)


def candidates_ending_in(month: int) -> Iterator[Release]:
    """The month's own release, and the corrections of its year so far."""
    yield Release.monthly(month)
    if month % 12:
        yield Release(range(month - month % 12, month + 1))


def describe_releases(releases: Collection[Release]) -> str:
    yearly = sorted((release.version, release.months[-1]) for release in releases if release.version)
    candidates = [release.months for release in releases if not release.is_yearly]
    parts = [f"the yearly release {version / 10:.1f}, final through {last // 12}" for version, last in yearly]
    if corrected := {month for months in candidates if len(months) > 1 for month in months}:
        parts.append(f"corrections of {describe_months(corrected)}")
    if single := {months[0] for months in candidates if len(months) == 1}:
        parts.append(f"the Candidate events of {describe_months(single)}")
    return "; ".join(parts)


def _month(year: str, month: str) -> int:
    return (2000 + int(year)) * 12 + int(month) - 1
