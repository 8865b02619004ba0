"""Puts the rows of a table in order of time."""

from typing import NamedTuple

import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import numbers_in
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.layout import name_key
from tocsin.tables.numbers import is_missing

_CLOCK = (
    r"(?i)(?:T|\s)(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d(?:\.\d+)?))?\s*(?:(?<half>[ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:(?<sign>[-+])(?<zone_hour>\d\d):?(?<zone_minute>\d\d)?)?$"
)
# Spreadsheets count days from 1900, and others write 20210331.
_SERIALS, _SERIAL_OF_1970 = (20_000, 70_000), 25_569
_COMPACT_DATES = (19_000_000, 22_000_000)
# Web services count seconds or milliseconds from 1970. These are the years 2001 to 2096.
_UNIX_SECONDS, _SECONDS_A_DAY = (1e9, 4e9), 86_400
_END_OF_DAY = 1 - 2**-20


class Times(NamedTuple):
    values: pl.Series
    are_days: bool
    """Whether they count days from 1970. Otherwise they only give an order."""


def read_times(table: Table, column: str) -> Times:
    """Plain numbers, dates with or without a time of day, or months and quarters."""
    texts = table.texts(column)
    given = (~is_missing(texts)).sum()
    if (numbers := numbers_in(texts)).count() == given:
        if numbers.is_between(*_SERIALS).all():
            return Times(numbers - _SERIAL_OF_1970, are_days=True)
        for unit in (1, 1000):
            if (numbers / unit).is_between(*_UNIX_SECONDS).all():
                return Times(numbers / unit / _SECONDS_A_DAY, are_days=True)
        if not numbers.is_between(*_COMPACT_DATES).all() or table.dates(column, strict=False).count() < given:
            return Times(numbers, are_days=False)
    try:
        days = table.dates(column).cast(pl.Int32)
    except InputError:
        months = table.periods(column, strict=False)["month"]
        if months.count() < given:
            raise
        # Dates within one month would lose their order.
        if table.dates(column, "dmy", strict=False).count() == given and months.n_unique() < texts.n_unique():
            raise
        return Times(months.cast(pl.Float64), are_days=False)
    return Times(days + _share_of_day(texts), are_days=True)


def is_time_of_day(table: Table, column: str) -> bool:
    texts = table.texts(column).drop_nulls()
    return not texts.is_empty() and texts.str.contains(r"(?i)^\d\d?:\d\d(:[\d.]+)?\s*([ap]\.?m\.?)?$").all()


def read_answer_times(table: Table, column: str) -> Times:
    """As `read_times`, with the time of day added where `date` and `time` are two columns."""
    times = read_times(table, column)
    clock = table.find("time") if name_key(column) == "date" else None
    if clock and times.are_days and is_time_of_day(table, clock):
        return Times(times.values.floor() + _share_of_day(" " + table.texts(clock)), are_days=True)
    return times


def closing_times(table: Table, notes: list[str]) -> pl.Series | None:
    """The last moment for answers on each row: when its question closed or was decided, whichever came first."""
    moments: list[pl.Series] = []
    for column in filter(None, map(table.find, names.CLOSED)):
        try:
            times = read_times(table, column)
        except InputError as error:
            notes.append(f"Closing dates were not used. {error}")
            continue
        if not times.are_days:
            notes.append(f'{table.location}: "{column}" was not used, as it does not hold days.')
            continue
        # Spreadsheets add 00:00 to a plain day, so midnight is a moment only where something else says so.
        is_moment = (times.values % 1 != 0).any() or name_key(column).endswith("time")
        is_moment = is_moment or table.texts(column).str.contains(r":\d\d(\.\d+)?\s*(Z|UTC|[-+][\d:]+)$").any()
        moments.append((times.values + (0 if is_moment else _END_OF_DAY)).alias(str(len(moments))))
    return pl.DataFrame(moments).min_horizontal() if moments else None


def _share_of_day(texts: pl.Series) -> pl.Series:
    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64).fill_null(0)

    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(number("hour")).otherwise(number("hour") % 12 + 12 * (half == "p"))
    zone = (number("zone_hour") + number("zone_minute") / 60) * pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    clock = texts.str.extract_groups(_CLOCK).struct.unnest()
    return clock.select((hour - zone + number("minute") / 60 + number("second") / 3600) / 24).to_series()
