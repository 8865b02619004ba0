"""Checks the column that gives each row's country against the others that name it."""

import re
from collections.abc import Iterator
from typing import get_args

import polars as pl

from tocsin import countries
from tocsin.schemas.source_settings import CountryCodes
from tocsin.sources.parsing.ledger import AGGREGATE
from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.tables import Table
from tocsin.tables.table import printable

DISPUTED = "its code and its name are of different countries"

_SYSTEM_OF_HEADER: dict[CountryCodes, str] = {
    "iso3": r"(country|area)?(code)?iso(3166)?(alpha|a)?3(c|code)?|admin0pcode|locationcode|isocode",
    "iso2": r"(country|area)?(code)?iso(3166)?(alpha|a)?2(c|code)?",
    "m49": r"(country|area|un)?(code)?m49(code)?",
}
# These only prompt advice: Polity's "ccode" is not quite the Correlates of War's.
_LIKELY_SYSTEM: dict[CountryCodes, str] = {
    "gw": r"(country)?gw(n|no|code|id|num)?(a|loc)?",
    "cow": r"ccode|(country)?cow(n|code|id|num)?",
    "iso_numeric": r"iso(3166)?(n3?|3n|num(eric)?)?(code)?",
    "fips": r"(country)?fips(104)?(code)?",
}
_SYSTEMS: tuple[CountryCodes, ...] = tuple(system for system in get_args(CountryCodes) if system != "name")


def system_of(column: str) -> CountryCodes | None:
    """The system of codes that a header names."""
    letters = re.sub(r"[\W_]+", "", column).lower()
    return next((system for system, header in _SYSTEM_OF_HEADER.items() if re.fullmatch(header, letters)), None)


def coded_countries(table: Table) -> Iterator[tuple[str, CountryCodes]]:
    """The columns whose headers suggest a system of codes that fits most of their cells, each with that system."""
    for column in table.frame.columns:
        letters = re.sub(r"[\W_]+", "", column).lower()
        likely = (system for system, header in _LIKELY_SYSTEM.items() if re.fullmatch(header, letters))
        if system := system_of(column) or next(likely, None):
            codes = plain_code(table.texts(column)).drop_nulls().unique()
            if 2 * countries.resolve(codes, system).count() > len(codes):
                yield column, system


def to_read_codes(table: Table, column: str, system: CountryCodes) -> str:
    """A sentence on how the user makes this the column of countries."""
    column = printable(column)
    if table.options.set_by == "flags":
        pair = f"country={column}" if column.replace("_", "").isalnum() else f'"country={column}"'
        return f"Pass --column {pair} --country-codes {system}."
    place = f' on the source "{table.options.source_name}"' * bool(table.options.source_name)
    return f'Set columns = {{ country = "{column}" }} and country_codes = "{system}"{place}.'


def names_countries(table: Table) -> Iterator[str]:
    """The columns that hold mostly names of countries, or their ISO alpha-3 codes."""
    for column in table.frame.columns:
        texts = table.texts(column).drop_nulls().unique()
        if 0 < len(texts) < 1000 and any(
            2 * countries.resolve(texts, s).count() > len(texts) for s in ("name", "iso3")
        ):
            yield column


class CodesAndNames:
    """The codes of a table's countries, with the names that stand beside them."""

    def __init__(self, table: Table, codes: str, names: str) -> None:
        self.columns = codes, names
        self._table = table
        self._resolved: dict[CountryCodes, pl.Series] = {}
        self._rows = pl.DataFrame({"code": table.texts(codes), "name": table.texts(names)})
        pairs = self._rows.unique(maintain_order=True).drop_nulls()
        self._pairs = pairs.with_columns(named=countries.resolve(pairs["name"], "name"))

    @classmethod
    def beside(cls, table: Table, column: str, system: CountryCodes) -> "CodesAndNames | None":
        """Of the other columns, the first that is about the same country. One of partners or origins is not."""
        others = [name for name in table.frame.columns if name != column and name not in table.repeated]
        if system == "name":
            pairs = (cls(table, other, column) for other in others if system_of(other))
            return next((pair for pair in pairs if pair._mostly_agrees(system_of(pair.columns[0]) or system)), None)
        firsts = table.texts(column).arg_unique()
        for other in others:
            texts = table.texts(other).gather(firsts).drop_nulls()
            is_worded = 2 * min(texts.n_unique(), texts.str.contains("[A-Za-z]{4}").sum()) > len(firsts)
            if is_worded and 2 * countries.resolve(texts, "name").count() > len(texts):
                pair = cls(table, column, other)
                if pair._mostly_agrees(system) or pair._mostly_agrees(pair.best_system()):
                    return pair
        return None

    def best_system(self) -> CountryCodes:
        return max(_SYSTEMS, key=self._agreeing)

    def check(self, rows: Rows, system: CountryCodes) -> None:
        """Where another system fits the names better, the codes were misread. Otherwise either may be wrong."""
        by_name = system == "name"
        system = (system_of(self.columns[0]) or system) if by_name else system
        pairs = self._pairs.with_columns(coded=self._coded(system))
        unplaced = pairs.filter(pl.col("coded").is_null())
        if not by_name and unplaced.height:
            regions = unplaced.filter(countries.is_aggregate(unplaced["name"]))
            rows.reject(self._are_among(regions), AGGREGATE, self._rows["name"])
        # Gaza is a part of Palestine in one list and a unit of its own in another.
        is_palestine = pl.all_horizontal(pl.col("coded", "named").is_in(["PSE", "PSG"]))
        disputed = pairs.filter(pl.col("coded") != pl.col("named"), ~is_palestine)
        if disputed.is_empty() and unplaced["named"].count() == 0:
            return
        better = self.best_system()
        is_misread = not by_name and self._agreeing(better) > self._agreeing(system)
        offer = self._table.options.advise("country_codes", f'"{better}"', "")
        offer = f'The codes fit the names better as "{better}". {offer}'
        if disputed.is_empty():
            if is_misread:
                lost = self._are_among(unplaced.drop_nulls("named"))
                rows.doubt(lost, f'{offer} As "{system}", some are of no country', self._rows["name"])
            return
        code, name, _, coded = disputed.row(0)
        sign = (
            f'The code and the name disagree: {printable(code)} is {countries.name(coded)} in "{system}", and the row'
        )
        sign += f' names "{printable(name)}".'
        is_disputed = self._are_among(disputed)
        if is_misread:
            rows.reject(is_disputed, DISPUTED, self._rows["name"])
            rows.doubt(is_disputed, f"{sign} {offer} Such rows were set aside", self._rows["name"])
        else:
            used, other = self.columns[::-1] if by_name else self.columns
            remedy = f'If "{other}" is right, name it as columns.country. Such rows were placed by "{used}"'
            rows.doubt(is_disputed, f"{sign} {remedy}", self._rows["name"])

    def _coded(self, system: CountryCodes) -> pl.Series:
        if system not in self._resolved:
            self._resolved[system] = countries.resolve(plain_code(self._pairs["code"]), system)
        return self._resolved[system]

    def _agreeing(self, system: CountryCodes) -> int:
        return int((self._coded(system) == self._pairs["named"]).sum())

    def _mostly_agrees(self, system: CountryCodes) -> bool:
        return 2 * self._agreeing(system) >= max(1, (self._coded(system) == self._pairs["named"]).count())

    def _are_among(self, pairs: pl.DataFrame) -> pl.Series:
        marked = pairs.select("code", "name", is_among=pl.lit(True))
        return self._rows.join(marked, ["code", "name"], "left", maintain_order="left")["is_among"].fill_null(False)
