"""Finds the columns of a table that no reader recognises, from the source's `columns` and `country_codes`."""

import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import CountryCodes, Source
from tocsin.sources.rows import Rows
from tocsin.sources.whereabouts import whereabouts
from tocsin.tables import Table
from tocsin.tables.layout import name_key

_CODES_OF_COLUMN: dict[str, CountryCodes] = {"iso3": "iso3", "iso3c": "iso3", "iso2": "iso2", "iso2c": "iso2"}
_USUAL_NAMES: dict[str, list[tuple[str, ...]]] = {
    "id": [("event_id",), ("id",)],
    "date": [("date",), ("event_date",), ("year", "month", "day")],
    "country": [("country",), *((name,) for name in _CODES_OF_COLUMN), ("country_name",), ("country_code",)],
    "type": [("type",), ("event_type",)],
    "deaths": [("deaths",), ("fatalities",)],
    "latitude": [("latitude",), ("lat",), ("centroid_latitude",)],
    "longitude": [("longitude",), ("lon",), ("long",), ("lng",), ("centroid_longitude",)],
    "province": [(name,) for name in ("province", "admin1", "adm1", "admin1_name", "adm1_name", "provstate")],
    "period": [
        ("period",),
        ("year_month",),
        ("year", "month"),
        ("year", "quarter"),
        ("date",),
        ("month",),
        ("quarter",),
        ("year",),
    ],
}


def mapped_names(source: Source) -> list[str]:
    return [name for names in source.columns.values() for name in ([names] if isinstance(names, str) else names)]


class Mapping:
    """A key that `columns` leaves out falls back on a column with the key's own name, or its usual one."""

    def __init__(self, source: Source, table: Table) -> None:
        self._source = source
        self._table = table

    def optional(self, key: str) -> tuple[str, ...]:
        table = self._table
        if given := self._source.columns.get(key):
            names = (given,) if isinstance(given, str) else given
            for name in names:
                if table.find(name) is None:
                    raise InputError(
                        f'{table.location}: there is no column "{name}" to take the {key} from. '
                        + suggest(name, table.frame.columns)
                    )
            return tuple(map(table.require, names))
        for names in _USUAL_NAMES.get(key, [(key,)]):
            if all(map(table.find, names)):
                return tuple(map(table.require, names))
        return ()

    def required(self, key: str) -> tuple[str, ...]:
        if columns := self.optional(key):
            return columns
        options = self._table.options
        remedy = f"Pass --column {key}=NAME, or --kind." if options.set_by == "flags" else ""
        remedy = remedy or options.advise("columns", f'{{ {key} = "..." }}', "")
        raise InputError(
            f"{self._table.location}: this is no known format of {self._source.kind}, and no column is named as its "
            f"{key}. {remedy} {suggest(key, self._table.frame.columns)}"
        )

    def country(self, rows: Rows, months: pl.Series) -> pl.Series:
        (column,) = self.required("country")
        codes = self._source.country_codes or _CODES_OF_COLUMN.get(name_key(column)) or self._names_only(column)
        return rows.country((column, codes), months=months)

    def whereabouts(self, rows: Rows) -> dict[str, pl.Series]:
        latitude, longitude = (next(iter(self.optional(key)), None) for key in ("latitude", "longitude"))
        return whereabouts(rows, latitude, longitude, rows.text(*self.optional("province")))

    def _names_only(self, column: str) -> CountryCodes:
        texts = self._table.texts(column).drop_nulls()
        is_code = texts.str.contains(r"^(\w{1,3}|[\d.,]+)$")
        if is_code.sum() * 2 <= len(texts):
            return "name"
        advice = self._table.options.advise("country_codes", '"iso3", "iso2", "iso_numeric", "gw", "cow" or "fips"', "")
        raise InputError(
            f'{self._table.location}, column "{column}": a code such as {texts.filter(is_code)[0]} can mean different '
            f"countries in different systems. {advice}"
        )
