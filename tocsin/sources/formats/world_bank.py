"""World Bank indicators: a single indicator's download, the bulk file, a DataBank export and the API's answer."""

import re
from datetime import date

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources.formats.known_columns import account_of
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import Rows
from tocsin.tables.dates import parse_date
from tocsin.tables.layout import name_key
from tocsin.tables.opening import TableFile

TITLE = "World Bank indicators"
CREDIT = "World Bank, World Development Indicators, CC BY 4.0"

_OF_THE_API = ("indicator.id", "country.value", "date", "value")
_NAMES = ("Indicator Name", "Series Name", "indicator.value")
_YEAR = re.compile(r"(\d{4})(?:\.0|\[yr\d{4}\])?|(?:yr|x)(\d{4})")


def recognises(file: TableFile) -> bool:
    has_series = file.has("Indicator Code") or file.has("Series Code")
    return file.has(*_OF_THE_API) or (file.has("Country Code") and has_series and any(map(_year_of, file.header)))


def last_updated(file: TableFile) -> date:
    """From the title lines; a file without them counts as the oldest."""
    for label, *rest in file.titles:
        if name_key(label) == "lastupdateddate" and rest:
            return parse_date(rest[0]) or date.min
    return date.min


def read_indicators(file: TableFile, source: Source, ledger: Ledger) -> tuple[pl.DataFrame, dict[str, str]]:
    """A row for each value, and the name of each indicator in the file."""
    table = file.read()
    codes = table.texts(table.require(table.find("Indicator Code", "indicator.id") or "Series Code"))
    # DataBank can append its notes on each series, in other columns, below these two lines.
    ends = table.frame.to_series(0).alias("").str.contains(r"(?i)^(data from database|last updated):").arg_true()
    is_data = pl.int_range(len(codes), eager=True) < (ends[0] if len(ends) else len(codes))
    spellings = {name.upper(): name for name in (*source.fixed, *(source.values or ()))}
    codes = codes.str.to_uppercase().replace(spellings)
    titles = Rows(table).text(*_NAMES).fill_null(codes)
    labels = dict(
        zip(codes.filter(is_data & codes.is_not_null()), titles.filter(is_data & codes.is_not_null()), strict=True)
    )
    if source.values is not None:
        is_data &= codes.is_in(source.values).fill_null(False)
    table, codes = table.filter(is_data), codes.filter(is_data)
    ledger.enter(table)

    rows = Rows(table)
    rows.reject(codes.is_null(), "no indicator code", codes)
    years = {year: column for column in table.frame.columns if (year := _year_of(column))}
    used = ("Country Code", "Country Name", "Indicator Code", "Series Code", "countryiso3code", *_OF_THE_API, *_NAMES)
    ledger.account.merge(account_of(table.frame.columns, used))
    ledger.account.enter(years.values(), "value", "a year each")
    if file.has(*_OF_THE_API):
        periods = rows.period([table.require("date")])
        country = rows.country(("countryiso3code", "iso3"), ("country.value", "name"))
        values = table.numbers(table.require("value"))
        cells = ledger.sift(rows.frame(country=country, variable=codes, value=values, **periods.to_dict()))
        return cells.drop_nulls("value").with_columns(named="country"), labels
    country = rows.country(("Country Code", "iso3"), ("Country Name", "name"))
    if repeated := [name for name in table.repeated if _year_of(name)]:
        raise InputError(f'{table.location}: more than one column is named "{repeated[0]}". Delete one.')
    by_month = {str(year * 12 + 11): table.numbers(column) for year, column in years.items()}
    placed = ledger.sift(rows.frame(country=country, variable=codes, **by_month))
    cells = placed.unpivot(list(by_month), index=["country", "variable", "file", "line"], variable_name="month")
    cells = cells.drop_nulls("value").with_columns(pl.col("month").cast(pl.Int32), span=pl.lit(12, pl.Int8))
    return cells.with_columns(named="country").sort("line", "month"), labels


def _year_of(name: str) -> int | None:
    match = _YEAR.fullmatch(name_key(name))
    return int(match[1] or match[2]) if match else None
