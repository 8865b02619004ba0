"""Reads the table of adjustments and notes."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from tocsin.adjustments.history import ADJUSTMENTS
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.periods import Calendar, month_of
from tocsin.tables import Table, open_table
from tocsin.tables.dates import parse_period
from tocsin.tables.table import printable

LARGEST_FACTOR = 1000
_REQUIRED = ("origin", "until", "country", "author", "reason")
_OPTIONAL = ("from", "place", "target", "factor")

Locate = Callable[[str, str | None, str | None], tuple[str, str | None]]
"""From a country, a place and a target as written, to the country's code and the place's id. It raises InputError."""


@dataclass(frozen=True)
class AdjustmentFile:
    rows: pl.DataFrame
    """`ADJUSTMENTS`, and the `line` of each."""
    warnings: tuple[str, ...]


def read_adjustments(path: Path, calendar: Calendar, targets: Collection[str], locate: Locate) -> AdjustmentFile:
    """A row that cannot be used is refused: somebody signed it, and expects it to count."""
    if not path.exists():
        raise InputError(
            f'{path}: the table of adjustments is missing. Correct "adjustments" in the configuration, or start the '
            f"file with this line: {','.join(name for name in ADJUSTMENTS if name != 'day')}"
        )
    table = open_table(path, expected=_REQUIRED)
    columns: dict[str, str | None] = {name: table.require(name) for name in _REQUIRED}
    columns |= {name: table.find(name) for name in _OPTIONAL}
    warnings = [*table.warnings, *_unused_columns(table, columns)]
    for name in _REQUIRED:
        for row in table.texts(column := table.require(name)).is_null().arg_true().head(1):
            raise table.error(row, column, f"every adjustment and note needs its {name}. Fill it in.")

    blank = pl.repeat(None, table.frame.height, dtype=pl.String, eager=True)
    texts = {name: table.texts(column) if column else blank for name, column in columns.items()}
    spelt = {name.casefold(): name for name in targets} | {name: name for name in targets}
    texts["target"] = pl.Series(
        [name and spelt.get(name, spelt.get(name.casefold(), name)) for name in texts["target"]], dtype=pl.String
    )
    factors = table.numbers(columns["factor"]) if columns["factor"] else blank
    # Elsewhere a marker such as n/a is a missing number. Here it would turn an adjustment into a note.
    for row in (texts["factor"].is_not_null() & factors.is_null()).arg_true().head(1):
        cause = f'"{printable(texts["factor"][row])}" is not a factor. Give a number, or empty the cell for a note.'
        raise table.error(row, columns["factor"], cause)
    ends = _months(table, columns["until"])
    rows = pl.DataFrame(
        {
            **texts,
            "origin": _months(table, columns["origin"])["last"] // calendar.months,
            "from": _months(table, columns["from"])["first"] // calendar.months,
            "until": ends["last"] // calendar.months,
            "factor": factors,
            "day": ends["day"],
        }
    ).cast(ADJUSTMENTS)
    located = []
    for row, entry in enumerate(rows.iter_rows(named=True)):
        if problem := _problem(entry, calendar, targets):
            raise table.error(row, columns[problem[0]] or problem[0], problem[1])
        try:
            located.append(locate(entry["country"], entry["place"], entry["target"]))
        except InputError as error:
            raise table.error(row, None, printable(str(error), 600)) from None
    rows = rows.with_columns(pl.DataFrame(located, {"country": pl.String, "place": pl.String}, orient="row"))
    rows = rows.select(*ADJUSTMENTS, line=table.lines)
    distinct = rows.unique(ADJUSTMENTS.names(), keep="first", maintain_order=True)
    if repeats := sorted(set(rows["line"]) - set(distinct["line"])):
        warnings.append(f"{table.location}, line {repeats[0]}: it repeats an earlier row, and counts once.")
    return AdjustmentFile(distinct, (*warnings, *_overlaps(table, distinct, calendar)))


def _unused_columns(table: Table, columns: dict[str, str | None]) -> list[str]:
    """A misspelt optional column would change what a row means."""
    unused = [name for name in table.frame.columns if name not in columns.values()]
    lacking = [name for name, column in columns.items() if column is None]
    for name in unused:
        if (hint := suggest(name.lower(), lacking)).startswith("Did"):
            raise InputError(f'{table.location}: the column "{printable(name)}" is not known. {hint}')
    listed = ", ".join(f'"{printable(name)}"' for name in unused)
    return [f"{table.location}: these columns are not used: {listed}."] if unused else []


def _months(table: Table, column: str | None) -> pl.DataFrame:
    """The `first` and `last` month of each cell, and its `day` if it is a date. Each cell stands by itself."""
    texts = table.texts(column) if column else [None] * table.frame.height
    periods = [text and parse_period(text) for text in texts]
    is_day = pl.Series(
        [bool(text) and not period for text, period in zip(texts, periods, strict=True)], dtype=pl.Boolean
    )
    days: Iterator[date] = iter(table.filter(is_day).dates(column) if column and is_day.any() else ())
    rows: list[tuple[object, ...]] = []
    for period, dated in zip(periods, is_day, strict=True):
        if dated:
            day = next(days)
            # A spreadsheet turns 2021-03 into the first of March.
            rows.append((month_of(day), month_of(day), day if day.day > 1 else None))
        else:
            rows.append((period[0] - period[1] + 1, period[0], None) if period else (None, None, None))
    return pl.DataFrame(rows, {"first": pl.Int32, "last": pl.Int32, "day": pl.Date}, orient="row")


def _problem(entry: dict[str, Any], calendar: Calendar, targets: Collection[str]) -> tuple[str, str] | None:
    """The column at fault, and what is wrong with it."""
    factor, target, until = entry["factor"], entry["target"], calendar.label(entry["until"])
    if target is not None and target not in targets:
        return "target", f'there is no target "{printable(target)}". {suggest(target, targets)}'
    if entry["until"] < entry["origin"]:
        return "until", f"{until} is before the origin. Give the last period that the row is about."
    if entry["from"] is not None and entry["from"] > entry["until"]:
        return "from", f"{calendar.label(entry['from'])} is after until, which is {until}. Swap the two."
    if factor is None:
        return None
    if target is None:
        return "target", f"a factor needs a target. Name one, or empty the factor for a note. {suggest('', targets)}"
    if not 1 / LARGEST_FACTOR <= factor <= LARGEST_FACTOR:
        return "factor", (
            f"{factor:g} is not a factor from {1 / LARGEST_FACTOR:g} to {LARGEST_FACTOR}. "
            "Write 0.1 for a tenth of the odds or the totals, and 2 for twice."
        )
    if entry["until"] == entry["origin"]:
        first = calendar.label(entry["origin"] + 1)
        return "until", f"the forecasts from {until} begin with {first}, so it would change none. Give a later period."
    return None


def _overlaps(table: Table, rows: pl.DataFrame, calendar: Calendar) -> Sequence[str]:
    subject = ("country", "place", "target")
    factors = rows.drop_nulls("factor").with_columns(start=pl.max_horizontal("from", pl.col("origin") + 1))
    pairs = factors.join(factors, subject, nulls_equal=True, maintain_order="left_right").select(
        "line",
        "line_right",
        pl.max_horizontal("start", "start_right"),
        pl.min_horizontal("until", "until_right"),
        product=pl.col("factor") * pl.col("factor_right"),
    )
    pairs = pairs.filter(pl.col("line") < pl.col("line_right"), pl.col("start") <= pl.col("until"))
    return [
        f"{table.location}, lines {one} and {other}: they overlap from {calendar.label(start)} to "
        f"{calendar.label(until)}, where their factors multiply to {product:g}. If one replaces the other, remove the "
        "old one: the lake keeps it for the origins at which it stood."
        for one, other, start, until, product in pairs.head(5).iter_rows()
    ]
