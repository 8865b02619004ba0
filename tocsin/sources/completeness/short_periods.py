"""Totals for days and weeks.

A week counts in the month of its last day. In an earlier month it would bring in days that had not yet come.
"""

import re
from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from tocsin.sources.completeness.coverage import Step
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import Rows, month_number, plain_code
from tocsin.tables.dates import parse_period, parse_week
from tocsin.tables.distinct import translate

_FEWEST_WEEKS = 3


def last_days(rows: Rows, columns: Sequence[str], country: str, ledger: Ledger) -> tuple[pl.Series, Step] | None:
    """The last day of each row's day or week. None for a table of months or longer periods."""
    table, name = rows.table, columns[-1].casefold()
    says_week = bool(re.search("week|semaine|semana|woche", name))
    if len(columns) == 3:
        return rows.date(columns), "day"
    written = plain_code(table.texts(columns[-1]))
    if len(columns) == 2:
        if not says_week:
            return None
        written = plain_code(table.texts(columns[0])) + "-W" + written.str.strip_chars_start("Ww")
    distinct = written.drop_nulls().unique().to_list()
    if any(map(parse_week, distinct)):
        days = translate(written, parse_week, pl.Date)
        rows.reject(days.is_null(), "not a week", written)
        ledger.note("Weeks were read as ISO weeks, Monday to Sunday. Each counts in the month of its Sunday.")
        return days, "week"
    if len(columns) == 2 or (any(map(parse_period, distinct)) and not says_week):
        return None
    if not says_week and not _is_within_months(rows, columns[0], country):
        return None
    days = rows.date(columns)
    if not _is_weekly(days.drop_nulls().unique().to_list(), says_week):
        return days, "day"
    is_end = bool(re.search(r"(?<![a-z])end|weekend", name))
    ledger.note(
        f'"{columns[0]}" was read as the {"last" if is_end else "first"} day of a week. '
        "A week counts in the month of its last day."
    )
    return days if is_end else days + timedelta(6), "week"


def _is_within_months(rows: Rows, column: str, country: str) -> bool:
    """Whether some country has two dates in one month."""
    table = rows.table
    written = pl.DataFrame({"country": table.texts(country), "day": table.texts(column)})
    months = written.with_columns(month=table.periods(column, strict=False)["month"]).drop_nulls().unique()
    if not months.select("country", "month").is_duplicated().any():
        return False
    days = written.with_columns(day=table.dates(column, strict=False)).drop_nulls().unique()
    return days.select("country", month_number(pl.col("day"))).is_duplicated().any()


def _is_weekly(days: Sequence[date], says_week: bool) -> bool:
    return says_week or (len(days) >= _FEWEST_WEEKS and len({day.weekday() for day in days}) == 1)
