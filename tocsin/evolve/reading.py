"""Reads a file of series: a column a series, a row a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tocsin.evolve.records import Floats
from tocsin.evolve.timeline import file_order, find_timeline
from tocsin.schemas.errors import InputError
from tocsin.tables import ReadOptions, Table, open_table
from tocsin.tables.table import printable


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
    table = open_table(path, options, expected=[target])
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


def _numeric_columns(table: Table, skipped: set[str], notes: list[str]) -> list[str]:
    """A column that is mostly numbers counts, so that a slip in it is reported and not hidden."""
    others = [name for name in table.frame.columns if name not in skipped]
    numeric = [name for name in others if table.numeric_share(name) >= 0.5]
    notes += [
        f'"{printable(name)}" is not a column of numbers, and is left out.' for name in others if name not in numeric
    ]
    return numeric
