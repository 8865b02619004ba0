"""Months and quarters. Tables hold them as integers counted from year 0, and users see `2020-12` or `2020Q4`."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

from tocsin.schemas.errors import ArgumentError, InputError

PeriodUnit = Literal["month", "quarter"]

_MONTH = re.compile(r"(\d{4})[-/M](0?[1-9]|1[0-2])")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])")
_YEAR = re.compile(r"\d{4}")


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


@dataclass(frozen=True)
class Calendar:
    """Converts between period numbers, month numbers and text."""

    unit: PeriodUnit = "month"

    @property
    def months(self) -> int:
        """The length of a period."""
        return 1 if self.unit == "month" else 3

    @property
    def per_year(self) -> int:
        return 12 // self.months

    def label(self, period: int) -> str:
        year, position = divmod(period, self.per_year)
        return f"{year:04d}-{position + 1:02d}" if self.unit == "month" else f"{year:04d}Q{position + 1}"

    def last_month(self, period: int) -> int:
        return (period + 1) * self.months - 1

    def containing(self, month: int) -> int:
        return month // self.months

    def latest_ended_by(self, month: int) -> int:
        """The last period that is over when `month` is."""
        return (month + 1) // self.months - 1

    def periods_in(self, months: int) -> int:
        """The fewest whole periods that last at least `months`."""
        return -(-months // self.months)

    def first_of(self, text: str) -> int:
        """The first period that a written month, quarter or year touches."""
        return self.containing(_months_of(text)[0])

    def last_of(self, text: str) -> int:
        """The last period that a written month, quarter or year touches."""
        return self.containing(_months_of(text)[1])

    def span(self, first: str, last: str) -> range:
        periods = range(self.first_of(first), self.last_of(last) + 1)
        if not periods:
            raise InputError(f"The span from {first} to {last} ends before it starts. Swap the two.")
        return periods


def _months_of(text: str) -> tuple[int, int]:
    if not isinstance(text, str):
        raise ArgumentError(f'{text!r} is not a period. Write it as text, such as "2020-12", "2020Q4" or "2020".')
    written = text.strip().upper()
    if match := _MONTH.fullmatch(written):
        month = int(match[1]) * 12 + int(match[2]) - 1
        return month, month
    if match := _QUARTER.fullmatch(written):
        first = int(match[1]) * 12 + (int(match[2]) - 1) * 3
        return first, first + 2
    if _YEAR.fullmatch(written):
        return int(written) * 12, int(written) * 12 + 11
    raise InputError(f'"{text}" is not a month, a quarter or a year. Write it as 2020-12, 2020Q4 or 2020.')
