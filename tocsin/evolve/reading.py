"""Reads a file of series: a column a series, a row a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from tocsin.evolve.records import Floats
from tocsin.evolve.timeline import file_order, find_timeline
from tocsin.schemas.errors import InputError
from tocsin.tables import ReadOptions, Table, dates, open_table
from tocsin.tables.numbers import is_missing, parse_numbers
from tocsin.tables.table import printable

_MOST_FURTHER_HEADERS = 3


@dataclass(frozen=True, eq=False)
class SeriesFile:
    target: str
    series: dict[str, Floats]
    """Oldest first, from the target's first known value to its last. NaN is a gap."""
    times: list[str | None] | None
    """Each step's time as the file writes it, if it has any."""
    notes: list[str]
    """What was assumed or left out."""


def read_series(
    path: Path | str,
    target: str,
    inputs: Sequence[str] | None = None,
    *,
    time: str | None = None,
    keep_order: bool = False,
    options: ReadOptions | None = None,
) -> SeriesFile:
    """The target and `inputs`, under the names given. By default, the inputs are all other columns of numbers."""
    table = _without_further_headers(open_table(path, options, expected=[target]))
    if not table.find(target) and " " in target:
        # "Close IBM" is written over two rows, of which only the second looks like a header.
        table = _without_further_headers(open_table(path, options, expected=[target.rpartition(" ")[0]]))
    column = table.require(target)
    if table.numbers(column).is_null().all():
        raise InputError(f'{table.location}: the column "{printable(column)}" holds no values. Choose another target.')
    timeline = file_order(table) if keep_order else find_timeline(table, column, time)
    notes = [*table.warnings, *timeline.notes]
    if inputs is None:
        inputs = _numeric_columns(table, {column, *timeline.columns, *table.unnamed}, notes)
    length = int(timeline.places.max()) + 1
    series = {}
    for name in dict.fromkeys([target, *inputs]):
        if name == target or table.require(name) != column:
            series[name] = np.full(length, np.nan)
            series[name][timeline.places] = table.numbers(table.require(name)).to_numpy()
    known = np.flatnonzero(~np.isnan(series[target]))
    kept = slice(known[0], known[-1] + 1)
    if outside := int(((timeline.places < kept.start) | (timeline.places >= kept.stop)).sum()):
        notes.append(f'Rows before the first value of "{printable(target)}" or after its last are left out: {outside}.')
    series = {name: values[kept] for name, values in series.items()}
    for name, values in series.items():
        if gaps := int(np.isnan(values).sum()):
            notes.append(f'"{printable(name)}" is unknown at {gaps:,} of {len(values):,} steps. They stay unknown.')
    times = None
    if timeline.columns:
        written = zip(*(table.texts(name).fill_null("") for name in timeline.columns), strict=True)
        by_place = dict(zip(timeline.places.tolist(), map("-".join, written), strict=True))
        times = [by_place.get(place) for place in range(length)][kept]
    return SeriesFile(target, series, times, notes)


def _without_further_headers(table: Table) -> Table:
    """Under the names there may be a row of units, or the rows in which pandas writes tickers and the index's name."""
    rows = table.frame.head(_MOST_FURTHER_HEADERS + 1).rows()
    count = next((place for place, row in enumerate(rows) if not _holds_only_words(row)), 0)
    if not count or table.frame.width == 1:
        return table
    names = table.frame.columns
    for row in rows[:count]:
        if not any(row[1:]):
            names = [row[0], *names[1:]]
        elif table.repeated and names == table.frame.columns:
            # "Close" over two tickers becomes "Close AAA" and "Close BBB".
            bare = [re.sub(r" \(\d+\)$", "", name) for name in names]
            names = [f"{name} {cell}" if name in table.repeated else name for name, cell in zip(bare, row, strict=True)]
    if len(set(names)) < len(names):
        return table
    note = f"{table.location.name}: the header runs to line {table.lines[count - 1]}, and the values start below it."
    frame = pl.DataFrame([column.slice(count).alias(name) for column, name in zip(table.frame, names, strict=True)])
    repeated = table.repeated if names[1:] == table.frame.columns[1:] else ()
    return replace(table, frame=frame, lines=table.lines[count:], repeated=repeated, warnings=(*table.warnings, note))


def _holds_only_words(row: Sequence[str | None]) -> bool:
    cells = pl.Series(row, dtype=pl.String)
    cells = cells.filter(~is_missing(cells))
    has_figures = any(parse_numbers(cells, mark).count() for mark in (".", ","))
    has_dates = any(
        dates.parse_period(cell) or dates.parse_date(cell) or dates.depends_on_order(cell) for cell in cells
    )
    return not (cells.is_empty() or has_figures or has_dates)


def _numeric_columns(table: Table, skipped: set[str], notes: list[str]) -> list[str]:
    """A column that is mostly numbers counts, so that a slip in it is reported and not hidden."""
    others = [name for name in table.frame.columns if name not in skipped]
    numeric = [name for name in others if table.numeric_share(name) >= 0.5]
    notes += [
        f'"{printable(name)}" is not a column of numbers, and is left out.' for name in others if name not in numeric
    ]
    return numeric
