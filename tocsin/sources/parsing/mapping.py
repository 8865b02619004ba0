"""Finds the columns of a table that no reader recognises, from the source's `columns` and `country_codes`."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import CountryCodes, Source
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import Rows
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables import Table
from tocsin.tables.dates import parse_date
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
_PERIODS_OF_COUNTS: list[tuple[str, ...]] = [
    *_USUAL_NAMES["period"][:2],
    ("year", "month", "day"),
    *_USUAL_NAMES["period"][2:-1],
    *((name,) for name in ("week_start", "week_end", "week_ending", "month_start", "event_date")),
    ("year", "week"),
    *((name,) for name in ("week", "day", "year")),
]
_DAYS_OR_WEEKS = ("date", "event_date", "week_start", "week_end", "week_ending", "week")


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
        return next(self._usual(key), ())

    def _usual(self, key: str) -> Iterator[tuple[str, ...]]:
        choices = _USUAL_NAMES.get(key)
        if (key, self._source.kind) == ("period", "counts"):
            choices = [*self._finer_than_months, *_PERIODS_OF_COUNTS]
        for names in choices or [(key,)]:
            if all(map(self._table.find, names)):
                yield tuple(map(self._table.require, names))

    @cached_property
    def _finer_than_months(self) -> list[tuple[str, ...]]:
        """A column of days or weeks beside their year and month. Only it shows which months are whole."""
        table = self._table
        coarse = next((names for names in _USUAL_NAMES["period"][1:3] if all(map(table.find, names))), ())
        for column in filter(None, map(table.find, _DAYS_OR_WEEKS if coarse else ())):
            cells = [table.texts(table.require(name)).alias(name) for name in coarse]
            pairs = pl.DataFrame([*cells, table.texts(column)]).unique()
            # A date of publication would go with many months, and a week's number is no date.
            is_nested = pairs.n_unique(coarse) < pairs.height <= 1.25 * pairs["cell"].n_unique()
            if is_nested and all(parse_date(t) or parse_date(t, "mdy") for t in pairs["cell"].drop_nulls().head(50)):
                return [(column,)]
        return []

    def report(self, keys: Iterable[str], ledger: Ledger) -> None:
        """Says which columns were taken by their names, and warns where another name would give another answer."""
        table = self._table
        found = {key: list(self._usual(key)) for key in keys if key not in self._source.columns}
        names = {key: ", ".join(columns[0]) for key, columns in found.items() if columns}
        if taken := [f"{key} = {name}" for key, name in names.items() if name_key(name) != key]:
            ledger.note(f"Columns taken by their names: {'; '.join(taken)}.")
        for key in sorted(found.keys() & {"date", "deaths"}):
            first, *rivals = [columns[0] for columns in found[key] if len(columns) == 1] or [""]
            for rival in (name for name in rivals if not table.texts(name).equals(table.texts(first))):
                ledger.warn(
                    f'{table.location.name}: "{first}" was taken as the {key}, and "{rival}" differs from it. '
                    f"Name the right one as columns.{key}."
                )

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
        province, stated = rows.text(*self.optional("province")), None
        if self._source.kind == "counts" and latitude and longitude and province.count():
            names = (self.required("country")[0], latitude, longitude)
            places = pl.DataFrame(
                [province.alias(""), *(rows.text(name).alias(str(i)) for i, name in enumerate(names))]
            )
            # One point for each province only stands for it.
            if places.n_unique() == places.n_unique(("", "0")):
                stated = pl.repeat("region", len(province), eager=True)
        return whereabouts(rows, latitude, longitude, province, stated)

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
