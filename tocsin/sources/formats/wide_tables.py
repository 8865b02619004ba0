"""A table with a column for each country."""

import re
from dataclasses import replace

import polars as pl

from tocsin import countries
from tocsin.schemas.source_settings import Source
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.parts import TOTAL
from tocsin.tables import Table


def country_columns(table: Table, source: Source) -> list[str]:
    """The columns besides the period, if the table has no column of countries and most of them are countries."""
    mapping = Mapping(source, table)
    if mapping.optional("country"):
        return []
    period = _period(table, mapping)
    others = [name for name in table.frame.columns if name not in (*period, *table.unnamed)]
    names = pl.Series(others, dtype=pl.String)
    found = countries.resolve(names, source.country_codes or "name")
    if not source.country_codes:
        # Enough to see the layout. Which codes they are is for the user to say.
        found = found.fill_null(countries.resolve(names.set(~names.str.contains("^[A-Z]{3}$"), None), "iso3"))
    if found.count() * 2 <= len(others):
        return []
    # A column of numbers under an unknown name stays, to be listed as an unknown country. One of remarks does not.
    return [name for name, code in zip(others, found, strict=True) if code or table.numeric_share(name) > 0.5]


def with_countries_as_rows(table: Table, source: Source, columns: list[str], variable: str) -> tuple[Table, Source]:
    """The table with a row for each cell, and the settings that read it."""
    period = _period(table, Mapping(source, table))
    for name in set(columns) & set(table.repeated):
        table.require(name)
    # A column without a header, as pandas writes its index, has no name to say that it holds weeks or quarters.
    labels = ["period" if name in table.unnamed else name for name in period]
    dates = {label: table.texts(name) for label, name in zip(labels, period, strict=True)}
    frame = pl.concat(
        pl.DataFrame({**dates, "country": pl.repeat(name, len(table.lines), eager=True), variable: table.texts(name)})
        for name in columns
        if not re.match(TOTAL, name)
    )
    lines = pl.concat([table.lines] * (frame.height // len(table.lines)))
    settings = {"columns": {"country": "country", "period": tuple(labels)}}
    return replace(table, frame=frame, lines=lines, unnamed=(), repeated=()), source.model_copy(update=settings)


def _period(table: Table, mapping: Mapping) -> tuple[str, ...]:
    return mapping.optional("period") or (table.frame.columns[0],)
