"""Finds the columns of a table that no reader recognises, from the source's `columns` and `country_codes`."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property

import polars as pl

from tocsin import countries
from tocsin.countries.lookup import is_m49_region
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import CountryCodes, Source
from tocsin.sources.parsing.country_columns import (
    CodesAndNames,
    coded_countries,
    names_countries,
    system_of,
    to_read_codes,
)
from tocsin.sources.parsing.ledger import AGGREGATE, Ledger
from tocsin.sources.parsing.rows import Rows
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables import Table
from tocsin.tables.account import Account, Part, require_stated, stated_parts
from tocsin.tables.dates import parse_date, parse_month, parse_period
from tocsin.tables.layout import name_key
from tocsin.tables.table import printable

STATED = {"country": "(the stated country)", "period": "(the stated period)"}
"""The columns that are added for a source's one `country` or `period`."""

_OTHER_COUNTRY_COLUMNS = (
    *("iso3", "iso3c", "iso2", "iso2c", "country_name", "country_code", "country_iso3", "countryiso3code", "iso3_code"),
    *("iso_code", "location_code", "admin0_pcode", "admin0_name", "m49", "m49_code", "area_code_(m49)"),
)
_PARTS_OF_EVENTS: dict[str, Part] = {
    **dict.fromkeys(("id", "date", "country"), "key"),
    "deaths": "value",
    **dict.fromkeys(("type", "class", "subtype"), "split"),
}
_TOLL = re.compile(r"death|fatalit|kill|(?<![a-z])dead(?![a-z])", re.IGNORECASE)
_USUAL_NAMES: dict[str, list[tuple[str, ...]]] = {
    "id": [("event_id",), ("id",)],
    "date": [("date",), ("event_date",), ("year", "month", "day")],
    "country": [("country",), *((name,) for name in _OTHER_COUNTRY_COLUMNS)],
    "type": [("type",), ("event_type",)],
    "deaths": [("deaths",), ("fatalities",)],
    "latitude": [("latitude",), ("lat",), ("centroid_latitude",)],
    "longitude": [("longitude",), ("lon",), ("long",), ("lng",), ("centroid_longitude",)],
    "province": [(name,) for name in ("province", "admin1", "adm1", "admin1_name", "adm1_name", "provstate")],
    "district": [
        (name,) for name in ("district", "admin2", "adm2", "admin2_name", "adm2_name", "admin2_pcode", "adm2_pcode")
    ],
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
_RARER_PERIODS = ("time_period", "reference_period_start", "reporting_date")
_DAYS_OR_WEEKS = ("date", "event_date", "week_start", "week_end", "week_ending", "week")


def mapped_names(source: Source) -> list[str]:
    return [name for names in source.columns.values() for name in ([names] if isinstance(names, str) else names)]


class Mapping:
    """A key that `columns` leaves out falls back on a column with the key's own name, or its usual one."""

    def __init__(self, source: Source, table: Table) -> None:
        self._source = source
        self._table = table
        self.beside_country: tuple[str, ...] = ()
        """Once the countries are read: the columns of codes and names that were checked against each other."""

    def optional(self, key: str) -> tuple[str, ...]:
        table = self._table
        if STATED.get(key) in table.frame.columns:
            return (STATED[key],)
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
        if key == "period":
            choices = [*self._named_months, *(choices or ()), *((name,) for name in _RARER_PERIODS)]
        # A column that the user has given another part is not taken for its name.
        own = "key" if key in ("country", "period") else "split"
        passed = {name_key(name) for name, part in self._source.parts.items() if part != own}
        for names in choices or [(key,)]:
            if all(map(self._table.find, names)) and passed.isdisjoint(map(name_key, names)):
                yield tuple(map(self._table.require, names))

    @property
    def _named_months(self) -> list[tuple[str, ...]]:
        """FAO's column of months, which in a yearly table says "Annual value"."""
        column = self._table.find("months")
        texts = self._table.texts(column).drop_nulls().unique().to_list() if column else []
        return [("year", "months")] if any(text.isalpha() and parse_month(text) for text in texts) else []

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
        keys = list(keys)
        found = {key: list(self._usual(key)) for key in keys if key not in self._source.columns}
        for key, column in STATED.items():
            if column in table.frame.columns and (own := found.pop(key, [])):
                ledger.warn(f'{table.location.name}: "{own[0][0]}" was not read, as one {key} is stated for every row.')
        for column, system in coded_countries(table) if STATED["country"] in table.frame.columns else ():
            if table.texts(column).drop_nulls().n_unique() > 1:
                ledger.warn(
                    f'{table.location.name}: "{printable(column)}" holds the codes of several countries, but one is '
                    f"stated for every row. If they are the rows' own, state none. "
                    + to_read_codes(table, column, system)
                )
        if self._source.kind == "events":
            self.account_for([*keys, "latitude", "longitude", "province", "district"], ledger)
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

    def account_for(self, keys: Iterable[str], ledger: Ledger) -> None:
        """For a table of events, whose every column in use has a key of `columns`."""
        table, account = self._table, Account()
        require_stated(self._source.parts, table.frame.columns, table.location)
        for key in keys:
            account.complete(self.optional(key), _PARTS_OF_EVENTS.get(key, "label"), key)
        for column, part in stated_parts(table, self._source.parts).items():
            account.complete([column], part, "as asked")
        account.complete(table.frame.columns)
        tolls = [] if account.having("value") else list(filter(_TOLL.search, account.having("unused", "")))
        if tolls:
            named = ", ".join(f'"{printable(name)}"' for name in tolls)
            ledger.note(f"The events have no deaths. If they are in {named}, name that column as columns.deaths.")
        ledger.account.merge(account)

    def required(self, key: str) -> tuple[str, ...]:
        if columns := self.optional(key):
            if columns == (STATED["period"],) and not parse_period(str(self._source.period)):
                raise InputError(f'The period "{self._source.period}" cannot be read. Write 2020, 2020Q4 or 2020-12.')
            return columns
        options = self._table.options
        remedy = f"Pass --column {key}=NAME, or --kind." if options.set_by == "flags" else ""
        remedy = remedy or options.advise("columns", f'{{ {key} = "..." }}', "")
        hint = suggest(key, self._table.frame.columns)
        if key == "country" and (likely := next(names_countries(self._table), None)):
            hint = f'"{printable(likely)}" holds countries.'
        elif key == "country" and (coded := next(coded_countries(self._table), None)):
            remedy, hint = f'"{printable(coded[0])}" holds codes of countries.', to_read_codes(self._table, *coded)
        elif key in STATED and (key == "country" or self._source.kind != "forecasts"):
            example = '"Mali"' if key == "country" else "2020"
            hint += f" Is every row about one {key}? {options.advise(key, example, '')}"
        raise InputError(
            f"{self._table.location}: this is no known format of {self._source.kind}, and no column is named as its "
            f"{key}. {remedy} {hint}"
        )

    def country(self, rows: Rows, months: pl.Series) -> pl.Series:
        (column,) = self.required("country")
        if column == STATED["country"]:
            return self._stated_country()
        codes = self._source.country_codes or system_of(column) or self._names_only(column)
        if codes == "m49":
            rows.reject(is_m49_region(self._table.texts(column)), AGGREGATE, self._table.texts(column))
        if pairs := CodesAndNames.beside(self._table, column, codes):
            pairs.check(rows, codes)
            self.beside_country = pairs.columns
        return rows.country((column, codes), months=months)

    def _stated_country(self) -> pl.Series:
        name = pl.Series([self._source.country])
        if (code := countries.resolve(name, "name")[0] or countries.resolve(name, "iso3")[0]) is None:
            known = countries.table()["name"]
            raise InputError(
                f'"{printable(name[0])}" is not the name or ISO code of a country. {suggest(name[0], known)}'
            )
        return pl.repeat(code, self._table.frame.height, eager=True)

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
        # The column that the user names as the province may be of any level, and the others then give way to it.
        usual, column = next(self._usual("province"), ()), self.optional("province")
        is_other = column != usual and "district" not in self._source.columns
        district = () if is_other and column != self.optional("district") else self.optional("district")
        parent = usual if is_other else ()
        return whereabouts(
            rows, latitude, longitude, province, stated, district=rows.text(*district), parent=rows.text(*parent)
        )

    def _names_only(self, column: str) -> CountryCodes:
        texts = self._table.texts(column).drop_nulls()
        is_code = texts.str.contains(r"^(\w{1,3}|[\d.,]+)$")
        if is_code.sum() * 2 <= len(texts):
            return "name"
        choices = '"iso3", "iso2", "iso_numeric", "m49", "gw", "cow", "polity" or "fips"'
        advice = self._table.options.advise("country_codes", choices, "")
        if pairs := CodesAndNames.beside(self._table, column, "iso3"):
            offer = self._table.options.advise("country_codes", f'"{pairs.best_system()}"', "")
            advice = f'{offer} That fits the names in "{printable(pairs.columns[1])}" best.'
        elif system := dict(coded_countries(self._table)).get(column):
            advice = f'{advice} Its header suggests "{system}".'
        raise InputError(
            f'{self._table.location}, column "{column}": a code such as {texts.filter(is_code)[0]} can mean different '
            f"countries in different systems. {advice}"
        )
