"""Tables with a column for each country or for each period, turned into a row for each cell."""

import re
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from tocsin import countries
from tocsin.schemas.source_settings import Source
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.parts import TOTAL
from tocsin.sources.totalling.column_names import is_code
from tocsin.sources.totalling.survey import snake
from tocsin.tables import Table
from tocsin.tables.account import stated_parts
from tocsin.tables.dates import parse_date, parse_month, parse_period, parse_week
from tocsin.tables.layout import name_key


def country_columns(table: Table, source: Source) -> list[str]:
    """The columns besides the period, if the table has no column of countries and most of them are countries."""
    mapping = Mapping(source, table)
    if mapping.optional("country"):
        return []
    taken = {*_period(table, mapping), *_parts(mapping), *table.unnamed, *stated_parts(table, source.parts)}
    others = [name for name in table.frame.columns if name not in taken]
    names = pl.Series(others, dtype=pl.String)
    found = countries.resolve(names, source.country_codes or "name")
    if not source.country_codes:
        # Enough to see the layout. Which codes they are is for the user to say.
        found = found.fill_null(countries.resolve(names.set(~names.str.contains("^[A-Z]{3}$"), None), "iso3"))
    if found.count() * 2 <= len(others):
        return []
    # A column of numbers under an unknown name stays, to be listed as an unknown country. One of remarks does not.
    return [name for name, code in zip(others, found, strict=True) if code or table.numeric_share(name) > 0.5]


def period_columns(table: Table, source: Source) -> dict[str, str]:
    """The columns that are headed by a period, or by a month's name beside a column of years, each with its period."""
    mapping = Mapping(source.model_copy(update={"kind": "counts"}), table)
    if not (period := mapping.optional("period")):
        # R puts an X before a header that starts with a figure, and FAO a Y before a year.
        written = {name: re.sub(r"^X(?=\d)|^[Yy](?=\d{4}$)", "", name) for name in table.frame.columns}
        found = {name: text for name, text in written.items() if _is_period(text)}
    elif [name_key(name) for name in period] == ["year"]:
        found = {name: name for name in table.frame.columns if name.isalpha() and parse_month(name)}
    else:
        return {}
    return found if len(found) > 1 else {}


def with_cells_as_rows(table: Table, source: Source, variable: str, ledger: Ledger) -> tuple[Table, Source]:
    """The table with a row for each cell, and the settings that read it. Any other table comes back as it is."""
    mapping = Mapping(source, table)
    settings: dict[str, str | tuple[str, ...]]
    if columns := country_columns(table, source):
        period = _period(table, mapping)
        # A column without a header, as pandas writes its index, has no name to say that it holds weeks or quarters.
        keys = {"period" if name in table.unnamed else name: name for name in period}
        role, header, settings = "country", "country", {"country": "country", "period": tuple(keys)}
        cells = {name: name for name in columns if not re.match(TOTAL, name)}
    elif cells := period_columns(table, source):
        years = mapping.optional("period")
        keys = {name: name for name in (*mapping.required("country"), *years)}
        role, header = "period", "month" if years else "period"
        settings, columns = {"period": (*years, header)}, list(cells)
    else:
        return table, source
    stated = [name for name, part in stated_parts(table, source.parts).items() if part != "value"]
    cells = {name: label for name, label in cells.items() if name not in stated}
    taken = {*(name for name in columns if name not in stated), *keys.values(), *table.unnamed, *table.repeated}
    keys |= {
        name: name
        for name in table.frame.columns
        if name not in taken and name_key(name) not in (header, name_key(variable))
        if name in _parts(mapping) or name in stated or _describes_rows(table, name, cells)
    }
    ledger.account.enter(cells, "value", f"a {role} each")
    ledger.account.complete(name for name in table.frame.columns if name not in keys.values())
    long = _melted(table, keys, header, cells, variable)
    ledger.rows_read += long.frame.height - table.frame.height
    ledger.note(f'Each column was read as a {role}, and each cell as a row with its "{variable}".')
    return long, source.model_copy(update={"columns": {**source.columns, **settings}})


def _describes_rows(table: Table, column: str, cells: Collection[str]) -> bool:
    """Words and codes do. Totals do not, nor do FAO's flags on each year's figure, such as Y2020F."""
    if not table.texts(column).count() or column[:-1] in cells:
        return False
    return table.numeric_share(column) <= 0.5 or is_code(snake(column))


def _melted(table: Table, keys: dict[str, str], header: str, cells: dict[str, str], variable: str) -> Table:
    for name in cells.keys() & set(table.repeated):
        table.require(name)
    shared, height = {label: table.texts(name) for label, name in keys.items()}, len(table.lines)
    frame = pl.concat(
        pl.DataFrame({**shared, header: pl.repeat(label, height, eager=True), variable: table.texts(name)})
        for name, label in cells.items()
    )
    return replace(table, frame=frame, lines=pl.concat([table.lines] * len(cells)), unnamed=(), repeated=())


def _is_period(text: str) -> bool:
    return bool(parse_period(text) or parse_week(text) or parse_date(text) or parse_date(text, "mdy"))


def _parts(mapping: Mapping) -> tuple[str, ...]:
    return (*mapping.optional("type"), *mapping.optional("province"))


def _period(table: Table, mapping: Mapping) -> tuple[str, ...]:
    """Unless a header says which, it is a column without a header that holds periods, or else the first."""
    dated = (name for name in table.unnamed if any(map(_is_period, table.texts(name).drop_nulls().head(1))))
    return mapping.optional("period") or (next(dated, table.frame.columns[0]),)
