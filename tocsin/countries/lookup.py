"""From a source's own country code or name to ours. Spelling is evened out; nothing is matched by similarity."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, lru_cache

import polars as pl

from tocsin.countries.files import covers, packaged
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import CountryCodes

# Spreadsheets write 4 as 004, 4.0 or 4,00. Three zeros after the mark would be a thousands group.
_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0{1,2})?")
_WORD = re.compile(r"[^\W_]+")
_M49_REGIONS = (
    *(1, 2, 3, 5, 9, 11, 13, 14, 15, 17, 18, 19, 21, 29, 30, 34, 35, 39, 53, 54, 57, 61, 62, 97, 142, 143, 145, 150),
    *(151, 154, 155, 199, 202, 419, 432, 513, 514, 515, 543, 722, 747, 753),
    *(58, 159),  # FAO's Belgium with Luxembourg, and its China with Hong Kong, Macao and Taiwan.
)
_FIRST_M49_OF_OWN_USE = 900
_PARTS = (
    *("Gaza", "Gaza Strip", "GZ", "West Bank", "WE", "Palestine/West Bank"),
    *("China, mainland", "Mainland China", "China, P.R.: Mainland"),
)


def resolve(values: pl.Series, codes: CountryCodes, months: pl.Series | None = None) -> pl.Series:
    """The ISO alpha-3 code of each value, in the same order; null where the table does not know it.

    `months` settles a code that has passed from one country to another; without it such a code is null. A country
    resolves in any month, even before it was a state: `states` says when it was one.

    >>> resolve(pl.Series(["Ivory Coast", "S. Sudan", "Atlantis"]), "name").to_list()
    ['CIV', 'SSD', None]
    """
    if codes not in _KEYS:
        raise InputError(f'"{codes}" is not a system of country codes. {suggest(codes, _KEYS)}')
    if months is not None and len(months) != len(values):
        raise InputError(f"There are {len(values)} countries but {len(months)} months. Give one month for each.")
    keys = _keys_of(values, _KEYS[codes])
    lasting, dated = _index(codes)
    countries = keys.replace_strict(lasting, default=None, return_dtype=pl.String)
    if months is not None and not dated.is_empty():
        found = (
            pl.DataFrame({"key": keys, "month": months})
            .with_row_index()
            .join(dated, on="key")
            .filter(covers(pl.col("month")))
        )
        countries = countries.scatter(found["index"], found["country"])
    return countries.alias("country")


def is_aggregate(values: pl.Series) -> pl.Series:
    """Whether each value is the three-letter code or the name of a continent, or of a World Bank region or group.

    >>> is_aggregate(pl.Series(["WLD", "Euro area", "MLI"])).to_list()
    [True, True, False]
    """
    aggregates = packaged("aggregates.csv")
    known = [_name_key(text) for text in (*aggregates["code"].drop_nulls(), *aggregates["name"])]
    return _keys_of(values, _name_key).is_in(known).fill_null(False).alias("is_aggregate")


def is_m49_region(values: pl.Series) -> pl.Series:
    """Whether each M49 code is that of a region or a group."""
    numbers = _keys_of(values, _m49_key).cast(pl.Int64, strict=False)
    return (numbers.is_in(_M49_REGIONS) | (numbers >= _FIRST_M49_OF_OWN_USE)).fill_null(False)


def is_part(names: pl.Series) -> pl.Series:
    """Whether each name is that of a part of the country to which it resolves."""
    return _keys_of(names, _name_key).is_in([_name_key(name) for name in _PARTS]).fill_null(False)


def in_one_spelling(names: pl.Series) -> pl.Series:
    """In lower case, with one spelling for those that differ only in accents, spacing or punctuation."""
    distinct = names.drop_nulls().unique().sort()
    first: dict[str, str] = {}
    spelt = [first.setdefault(_m49_key(name) or _name_key(name), name.lower()) for name in distinct]
    return names.replace_strict(distinct, pl.Series(spelt, dtype=pl.String), default=None, return_dtype=pl.String)


def was_in_use(values: pl.Series, months: pl.Series) -> pl.Series:
    """Whether each former name or three-letter code of a state was its own in that month. Null for any other value.

    >>> was_in_use(pl.Series(["Zaire", "Zaire", "DR Congo"]), pl.Series([1994 * 12, 2004 * 12, 1994 * 12])).to_list()
    [True, False, None]
    """
    former = packaged("former_names.csv")
    former = former.with_columns(key=_keys_of(former["name"], _name_key))
    asked = pl.DataFrame({"key": _keys_of(values, _name_key), "month": months})
    found = asked.join(former, on="key", how="left", maintain_order="left")
    return found.select(was_in_use=pl.when(pl.col("name").is_not_null()).then(covers(pl.col("month")))).to_series()


def _letter_key(text: str) -> str:
    # Punctuation stays, or N/A would be Namibia.
    return text.strip().upper()


def _number_key(text: str) -> str:
    match = _WHOLE_NUMBER.fullmatch(text.strip())
    return match[1] if match else ""


def _m49_key(text: str) -> str:
    # FAO writes '004, so that a spreadsheet keeps the zeros.
    return _number_key(text.strip().lstrip("'\u2019"))


@lru_cache(maxsize=2**12)
def _name_key(text: str) -> str:
    """Ignores case, accents, spacing, punctuation and "the"; "&" is "and", and "St" is "Saint"."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    words = _WORD.findall(text.casefold().replace("&", " and "))
    return "".join("saint" if word == "st" else word for word in words if word != "the")


_KEYS: dict[str, Callable[[str], str]] = {
    "iso3": _letter_key,
    "iso2": _letter_key,
    "fips": _letter_key,
    "iso_numeric": _number_key,
    "gw": _number_key,
    "cow": _number_key,
    "polity": _number_key,
    "m49": _m49_key,
    "name": _name_key,
}


def _keys_of(values: pl.Series, key: Callable[[str], str]) -> pl.Series:
    """Works on the distinct values only: millions of events name a few hundred places."""
    text = values.cast(pl.String)
    distinct = text.drop_nulls().unique()
    keys = pl.Series([key(value) for value in distinct], dtype=pl.String)
    return text.replace_strict(distinct, keys, default=None, return_dtype=pl.String)


@cache
def _index(codes: CountryCodes) -> tuple[dict[str, str], pl.DataFrame]:
    """The keys that always mean one country, and the rows of those that depend on the month."""
    own = packaged("countries.csv").select("country", alias="country" if codes == "iso3" else codes).drop_nulls()
    entries = pl.concat([own, packaged("aliases.csv").filter(codes=codes)], how="diagonal")
    entries = entries.with_columns(key=_keys_of(entries["alias"], _KEYS[codes]))
    is_dated = pl.col("first_month").is_not_null() | pl.col("last_month").is_not_null()
    lasting = dict(entries.filter(~is_dated).select("key", "country").iter_rows())
    return lasting, entries.filter(is_dated).select("key", "country", "first_month", "last_month")
