"""Puts the rows of a series file in order of time, and finds the steps that it skips."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from tocsin.evolve.records import Floats, Integers
from tocsin.tables import Table, dates
from tocsin.tables.table import printable

TIME_NAMES = ("date", "datetime", "timestamp", "period", "time", "year", "quarter", "month", "week", "day", "step")
_COMPACT_DATE = r"^(1[5-9]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?$"
_CLOCK = re.compile(r"(?i)(\d+):(\d\d)(?::([\d.,]+))?\s*([ap])?[^-+]*(?:([-+])(\d\d):?(\d\d)?)?")
_ISO_WEEK = r"^(\d{4})-?W(\d\d)$"
_DAY = 86_400
_LEAST_STEPS_OF_A_BEAT = 10


@dataclass(frozen=True, eq=False)
class RowTimes:
    places: Integers
    """Each row's position in the series."""
    columns: tuple[str, ...] = ()
    """The columns that tell the time."""
    notes: tuple[str, ...] = ()


Timeline = RowTimes
"""Its name in release 0.1.0."""


def file_order(table: Table) -> RowTimes:
    """In a file of one column, a blank line is how a missing value looks."""
    lines = table.lines.to_numpy().astype(np.float64)
    return RowTimes(_places(lines) if table.frame.width == 1 else np.arange(len(lines)))


def find_timeline(table: Table, target: str, named: str | None) -> RowTimes:
    """By the column `named`, or else one that holds dates or has a usual name, or else in the file's order."""
    column, *rivals = [table.require(named)] if named else _time_columns(table, target) or [""]
    if not column:
        return file_order(table)
    columns: tuple[str, ...] = (column,)
    times = _times(table, column)
    within_year = table.find("month", "quarter")
    if times is not None and column == table.find("year") and within_year not in (None, target):
        columns, times = _with_part_of_year(table, column, str(within_year), times)
    if times is None or (not named and table.is_numeric(column) and len(np.unique(times)) <= len(times) / 2):
        if named:
            raise table.error(0, column, "this column holds neither dates nor numbers. Write dates as 2021-03-31.")
        note = f'"{printable(column)}" does not give each row a time of its own, so the rows keep the file\'s order.'
        return RowTimes(file_order(table).places, columns, (note,))
    if np.isnan(times).any():
        raise table.error(int(np.isnan(times).argmax()), column, "this row has no time. Fill it in, or delete the row.")
    order = np.argsort(times, kind="stable")
    for tie in np.flatnonzero(np.diff(times[order]) == 0)[:1]:
        first, again = map(int, order[tie : tie + 2])
        cause = f"{printable(table.texts(column)[again])} is also on line {table.lines[first]}."
        raise table.error(again, column, f"{cause} Keep one row for each time, with a column for each series.")
    places = np.empty(len(times), dtype=np.intp)
    places[order] = _places(times[order])
    notes, name, steps = [], printable(column), np.diff(times[order])
    if rivals := [rival for rival in rivals if rival not in columns]:
        notes.append(f'The time was taken from "{name}", not "{printable(rivals[0])}". To choose, pass --time.')
    if (np.diff(times) < 0).any():
        notes.append(f'The rows were put in order of "{name}".')
    if len(steps) >= _LEAST_STEPS_OF_A_BEAT and places.max() == len(steps) and steps.max() > 1.5 * steps.min():
        notes.append(f'The times in "{name}" are unevenly spaced. Each row counts as one step.')
    return RowTimes(places, columns, tuple(notes))


def _time_columns(table: Table, target: str) -> list[str]:
    """The likeliest first. Among columns of dates, one that repeats, such as the day of the download, comes last."""
    others = [name for name in table.frame.columns if name != target]
    by_name = [column for name in TIME_NAMES if (column := table.find(name)) and column != target]
    dated = [name for name in [*by_name, *others] if table.numeric_share(name) < 0.5 and _is_dated(table, name)]
    return sorted(dict.fromkeys(dated), key=lambda name: -table.texts(name).n_unique()) or by_name


def _is_dated(table: Table, column: str) -> bool:
    texts = table.texts(column).drop_nulls().head(50)
    read = [dates.parse_period(text) or dates.parse_date(text) or dates.parse_date(text, "mdy") for text in texts]
    return 2 * sum(map(bool, read)) > len(texts)


def _times(table: Table, column: str) -> Floats | None:
    """Numbers that sort the rows: as written, in months, in working days or in seconds. None if these are not times."""
    texts = table.texts(column)
    if table.numeric_share(column) >= 0.5 and not texts.str.contains(_COMPACT_DATE).all():
        return table.numbers(column).to_numpy()
    if texts.drop_nulls().len() and texts.str.contains(_ISO_WEEK).all():
        return _weeks(table, column)
    if not _is_dated(table, column):
        return None
    if any(map(dates.parse_period, texts.drop_nulls().head(50))):
        return _floats(table.periods(column)["month"])
    months = table.periods(column, strict=False)["month"]
    if not months.has_nulls() and months.n_unique() == texts.n_unique():
        return _floats(months)
    days, clock = _floats(table.dates(column).to_physical()), np.array([_seconds(text or "") for text in texts])
    if clock.any() or np.isnan(days).any():
        return np.asarray(days * _DAY + clock)
    return _working_days(days) if 1 < len(set(days % 7)) < 7 else days


def _working_days(days: Floats) -> Floats:
    """A day of the week that never appears, as in a market's prices, is not a gap. Nor are holidays of a few days."""
    distinct, which = np.unique(days, return_inverse=True)
    gaps = np.diff(distinct)
    is_break = (gaps > 7) & (np.median(gaps) <= 3)
    steps = np.where(is_break, np.round(gaps * len(set(days % 7)) / 7), 1)
    return np.asarray(np.append(0.0, steps.cumsum())[which])


def _with_part_of_year(table: Table, year: str, part: str, years: Floats) -> tuple[tuple[str, ...], Floats]:
    months = np.array(
        [dates.parse_month((text or "").lower().removeprefix("q")) or np.nan for text in table.texts(part)]
    )
    if np.isnan(months).any():
        raise table.error(int(np.isnan(months).argmax()), part, "this is not a month or a quarter. Write its number.")
    times = years * (12 if part == table.find("month") else 4) + months
    if day := table.find("day"):
        days = (times - 1970 * 12 - 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)
        return (year, part, day), np.where(np.isnan(times), np.nan, days + table.numbers(day).to_numpy())
    return (year, part), times


def _weeks(table: Table, column: str) -> Floats:
    year, week = (_floats(table.texts(column).str.extract(_ISO_WEEK, group)) for group in (1, 2))
    # Week 1 is the one that holds 4 January, and day 0, 1 January 1970, was a Thursday.
    fourth = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.float64) + 3
    return np.asarray((fourth + 3) // 7 + week)


def _seconds(text: str) -> float:
    """Since midnight, less the zone's offset."""
    found = re.search(dates.TIME_OF_DAY, text)
    if not (clock := found and _CLOCK.search(found[0])):
        return 0.0
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = int(sign + zone_hours) * 60 + int(sign + (zone_minutes or "0")) if sign else 0
    return (hours * 60 + int(minute) - offset) * 60 + float(second.replace(",", ".") or 0)


def _places(times: Floats) -> Integers:
    """Ascending times that keep a beat leave room for the beats that they miss. Others count as one step each."""
    steps = np.diff(times)
    if len(steps):
        beats = steps / steps.min()
        if np.allclose(beats, beats.round()) and (beats.round() == 1).mean() > 0.6 and beats.sum() < 2 * len(steps):
            return np.append(0, beats.round().cumsum()).astype(np.intp)
    return np.arange(len(times))


def _floats(values: pl.Series) -> Floats:
    return values.cast(pl.Float64).to_numpy()
