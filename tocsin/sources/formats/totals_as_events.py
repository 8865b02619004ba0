"""Refuses to take a table of totals for a table of events, in which each row would count as one."""

import json
import re

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources.formats.country_columns import country_columns
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.tables import Table
from tocsin.tables.dates import parse_period, parse_week
from tocsin.tables.layout import name_key

_COUNT_OF_EVENTS = re.compile(
    r"(n|no\.?|nb|num|number|count|total|sum)(of)?(event|incident|attack)s?|.*(event|incident|attack)s?count|.*events"
)
_MAY_BE_A_COUNT = re.compile(r"n|counts?|total|number|value|freq(uency)?|incidents|attacks|protests|battles|riots")
_PERIOD = re.compile(r"week|month|quarter|period", re.IGNORECASE)


def refuse_totals(table: Table, source: Source, ledger: Ledger) -> None:
    mapping = Mapping(source, table)
    if country_columns(table, source):
        raise _refusal(table, source, "it has a column for each country", ())
    if source.columns.get("id") and table.texts(mapping.optional("id")[0]).drop_nulls().is_unique().all():
        return
    dates = mapping.optional("date")
    period = dates or Mapping(source.model_copy(update={"kind": "counts"}), table).optional("period")
    is_periodic = bool(period) and _is_periodic(table, period)
    for column in table.frame.columns:
        key = name_key(column)
        if _COUNT_OF_EVENTS.fullmatch(key) or (_MAY_BE_A_COUNT.fullmatch(key) and (is_periodic or not dates)):
            counts = table.texts(column).str.replace_all("[ ,]", "").cast(pl.Float64, strict=False)
            if counts.count() * 2 > len(counts) and len(others := (counts != 1).arg_true()):
                row = others[0]
                sign = f'"{column}" is {table.texts(column)[row]} on line {table.lines[row]}'
                raise _refusal(table, source, sign, period)
    if is_periodic and not mapping.optional("id") and _is_one_row_a_cell(table, mapping, period):
        if len(period) == 1 and _PERIOD.search(period[0]):
            raise _refusal(table, source, f'"{period[0]}" holds periods rather than days', period)
        ledger.warn(
            f"{table.location.name} has one row for each place and month or week, and each was counted as one event. "
            'If they are totals, the kind is "counts".'
        )


def _is_one_row_a_cell(table: Table, mapping: Mapping, period: tuple[str, ...]) -> bool:
    names = [*period, *(name for key in ("country", "province", "type") for name in mapping.optional(key))]
    cells = pl.DataFrame([table.texts(name).alias(str(position)) for position, name in enumerate(names)])
    return cells.height > 1 and cells.is_unique().all()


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
    columns = {key: source.columns[key] for key in ("country", "province", "type") if key in source.columns}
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
