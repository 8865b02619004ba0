"""Rows that give different figures for one thing. A few cost only themselves, and more stop the reading."""

from collections.abc import Sequence

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.sources.data import TARGET_PREFIX
from tocsin.sources.parsing.ledger import TWO_NAMES, Ledger
from tocsin.tables.account import are_few
from tocsin.tables.table import printable

CLASH = "another row gives a figure for the same thing"
CELL = ("country", "month", "variable")


def set_clashes_aside(clashes: pl.DataFrame, cells: pl.DataFrame, key: Sequence[str], ledger: Ledger) -> None:
    """`clashes` are those of `cells` that share their `key` with another."""
    one, other = clashes.sort(*key, "line").head(2).iter_rows(named=True)
    when = one.get("day") or (one["month"] // 12 if one["span"] == 12 else Calendar().label(one["month"]))
    sign = (
        f"{one['file']}, lines {one['line']} and {other['line']}: {one['country']} has two values of "
        f'"{printable(one["variable"].removeprefix(TARGET_PREFIX))}" for {when}'
    )
    if None not in (one["value"], other["value"]):
        sign += f": {one['value']:g} and {other['value']:g}"
    if not (remedy := one.get("differences")):
        remedy = (
            "There is nothing to tell them apart. Keep one row for each country and period, and check columns.period."
        )
        remedy += " If each row is one event, read the table as events." if "day" in one else ""
    if not are_few(clashes.n_unique(CELL), cells.drop_nulls("value").n_unique(CELL)):
        raise InputError(f"{sign}. {remedy}")
    lost = _sift(clashes, CLASH, ledger)
    ledger.warn(f"{sign}. {lost:,} such rows were set aside, and their figures count as unknown. {remedy}")


def without_two_names(cells: pl.DataFrame, is_disputed: pl.Expr, others: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """Gaza and the West Bank are both Palestine, and neither one's figure is Palestine's.

    `others` are the cells of the countries that have no repeats.
    """
    marked = cells.with_columns(is_disputed=is_disputed)
    if (disputed := marked.filter("is_disputed")).is_empty():
        return cells
    for country, names in disputed.group_by("country").agg(pl.col("named").unique().sort()).sort("country").rows():
        sign = " and ".join(f'"{printable(name)}"' for name in names) + f" are each {country}"
        if not (others["value"].count() or marked.filter(~pl.col("is_disputed"))["value"].count()):
            raise InputError(f"{disputed['file'][0]}: {sign}, and give it different values. Keep one of them.")
        ledger.warn(f"{sign}, so it has no value where both have one. Keep one, if it is the whole.")
    _sift(disputed, TWO_NAMES, ledger)
    return marked.with_columns(value=pl.when(~pl.col("is_disputed")).then("value")).drop("is_disputed")


def _sift(cells: pl.DataFrame, reason: str, ledger: Ledger) -> int:
    rows = cells.unique(("file", "line"), maintain_order=True)
    # Their months are unknown, and so are not among those that count as complete and lack rows.
    ledger.sift(rows.select("file", "line", reason=pl.lit(reason), written="named"))
    return rows.height
