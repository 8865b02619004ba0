"""Refuses to take a table of totals for a table of events, in which each row would count as one."""

import json
import re

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources.formats.wide_tables import country_columns, period_columns
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.tables import Table
from tocsin.tables.dates import parse_period, parse_week
from tocsin.tables.layout import name_key

_COUNT_OF_EVENTS = re.compile(
    r"(n|no\.?|nb|num|number|count|total|sum)(of)?(event|incident|attack)s?|.*(event|incident|attack)s?count|.*events"
)
# BigQuery calls a count without a name f0_.
_LIKELY_A_COUNT = re.compile(r"n|f0|counts?|freq(uency)?|incidents|attacks|protests|battles|riots")
_MAY_BE_A_COUNT = re.compile(r"total|number|value|size|len")
_FEWEST_DAYS_OF_A_GRID = 28
_PERIOD = re.compile(r"week|month|quarter|period", re.IGNORECASE)


def refuse_totals(table: Table, source: Source, ledger: Ledger) -> None:
    mapping = Mapping(source, table)
    if country_columns(table, source):
        raise _refusal(table, source, "it has a column for each country", ())
    if source.columns.get("id") and table.texts(mapping.optional("id")[0]).drop_nulls().is_unique().all():
        return
    dates = mapping.optional("date")
    period = dates or Mapping(source.model_copy(update={"kind": "counts"}), table).optional("period")
    if not dates and period_columns(table, source):
        raise _refusal(table, source, "it has a column for each period", period)
    is_periodic = bool(period) and _is_periodic(table, period)
    is_one_row_a_cell = bool(period) and not mapping.optional("id") and _is_one_row_a_cell(table, mapping, period)
    is_grid = is_one_row_a_cell and _lists_every_day(table, mapping, period)
    is_like_totals = is_periodic or is_grid or not dates
    for column in table.frame.columns:
        key = name_key(column)
        if (
            _COUNT_OF_EVENTS.fullmatch(key)
            or (_LIKELY_A_COUNT.fullmatch(key) and (is_like_totals or is_one_row_a_cell))
            or (_MAY_BE_A_COUNT.fullmatch(key) and is_like_totals)
        ):
            counts = table.texts(column).str.replace_all("[ ,]", "").cast(pl.Float64, strict=False)
            if counts.count() * 2 > len(counts) and len(others := (counts != 1).arg_true()):
                row = others[0]
                sign = f'"{column}" is {table.texts(column)[row]} on line {table.lines[row]}'
                raise _refusal(table, source, sign, period)
    if is_periodic and not dates and mapping.optional("country"):
        kind = "Pass --kind" if table.options.set_by == "flags" else f'Set the kind of the source "{source.name}" to'
        raise InputError(
            f'{table.location}: events need a date, and these rows have only "{", ".join(period)}". {kind} "counts" '
            'for totals, or "context" for other values. If each row is one event, name its date as columns.date.'
        )
    if is_grid or (is_periodic and is_one_row_a_cell):
        if is_periodic and len(period) == 1 and _PERIOD.search(period[0]):
            raise _refusal(table, source, f'"{period[0]}" holds periods rather than days', period)
        ledger.warn(
            f"{table.location.name} has one row for each place and {'month or week' if is_periodic else 'day'}, and "
            'each was counted as one event. If they are totals, the kind is "counts".'
        )


def _is_one_row_a_cell(table: Table, mapping: Mapping, period: tuple[str, ...]) -> bool:
    names = [*period, *(name for key in ("country", "province", "type") for name in mapping.optional(key))]
    cells = pl.DataFrame([table.texts(name).alias(str(position)) for position, name in enumerate(names)])
    return cells.height > 1 and cells.is_unique().all()


def _lists_every_day(table: Table, mapping: Mapping, period: tuple[str, ...]) -> bool:
    """Whether several countries all have a row on each of many dates, as events hardly would."""
    places = [table.texts(name).alias("place") for name in mapping.optional("country")]
    days = pl.DataFrame([table.texts(name).alias(str(position)) for position, name in enumerate(period)])
    if not places or places[0].n_unique() < 2 or days.n_unique() < _FEWEST_DAYS_OF_A_GRID:
        return False
    return days.with_columns(places).n_unique() == days.n_unique() * places[0].n_unique()


def _is_periodic(table: Table, columns: tuple[str, ...]) -> bool:
    """Whether the rows are dated to months or weeks."""
    if len(columns) > 1:
        return len(columns) == 2 or table.texts(columns[2]).n_unique() == 1
    if all(parse_period(text) or parse_week(text) for text in table.texts(columns[0]).drop_nulls().unique()):
        return True
    readings = (table.dates(columns[0], order, strict=False).drop_nulls().unique() for order in ("dmy", "mdy"))
    return any(
        len(days) > 1 and ((days.dt.day() == 1).all() or (days == days.dt.month_end()).all() or _is_weekly(days))
        for days in readings
    )


def _is_weekly(days: pl.Series) -> bool:
    return len(days) > 2 and days.dt.weekday().n_unique() == 1


def _refusal(table: Table, source: Source, sign: str, period: tuple[str, ...]) -> InputError:
    kept = ("country", "province", "type")
    columns: dict[str, str | tuple[str, ...]] = {key: name for key, name in source.columns.items() if key in kept}
    columns |= {"period": period} if period else {}
    names = {key: [name] if isinstance(name, str) else list(name) for key, name in columns.items()}
    if table.options.set_by == "flags":
        words = ["tocsin", "ingest", str(table.path), "--kind", "counts"]
        words += [word for key, name in names.items() for word in ("--column", f"{key}={','.join(name)}")]
        for key in ("country_codes", "date_order", "decimal", "encoding", "sheet"):
            words += [f"--{key.replace('_', '-')}", value] if (value := getattr(source, key)) else []
        remedy = "Add them up with:\n\n  " + " ".join(f'"{w}"' if re.search(r"[^\w./\\:=,-]", w) else w for w in words)
    else:
        pairs = ", ".join(f"{key} = {json.dumps(name if name[1:] else name[0])}" for key, name in names.items())
        remedy = f'Set kind = "counts"{f" and columns = {{ {pairs} }}" if pairs else ""} on the source "{source.name}".'
    return InputError(f"{table.location}: these are totals, not single events: {sign}. {remedy}")
