"""How many people live in each place, from rasters or from tables."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from tocsin.places.gazetteer import Places
from tocsin.places.names import plain_text
from tocsin.places.properties import country_codes
from tocsin.places.rasters import Floats, is_tiff, people_in
from tocsin.places.sites import some_of
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.place_settings import Population
from tocsin.tables import Table, open_table

_PEOPLE = ("population", "pop", "people", "T_TL", "total_population", "pop_total", "total")
"""OCHA's tables have the total of both sexes and all ages as T_TL."""
_KEY = re.compile(r"place|id|site|p?_?code|name|province|district|(adm(in)?|gid)_?\d.*", re.IGNORECASE)
_DIVISION = re.compile(r"adm|gid|p_?code|province|district|region", re.IGNORECASE)
_COUNTRY = ("country", "iso3", "adm0_pcode", "adm0_en")
_PARENT = ("adm1_pcode", "admin1", "adm1_en", "adm1_name", "province")


def with_people(
    map_: Mapping[str, pl.DataFrame], files: Sequence[Path], settings: Population, countries: Sequence[str] | None
) -> dict[str, pl.DataFrame]:
    """A level's map, with the population of its `places` and any further `warnings`."""
    places = Places(map_["places"])
    people, warnings = population_of(places, files, settings, countries)
    if len(places) and not people.count():
        noun = LEVELS[places.table["level"][0]].noun
        warnings.append(f"[population]: {files[0].name} gives the people of no {noun}. Check what it covers, and `id`.")
    earlier = map_["warnings"]["text"].to_list() if "warnings" in map_ else []
    said = pl.DataFrame({"text": earlier + warnings}, {"text": pl.String})
    return {**map_, "places": places.table.with_columns(people), "warnings": said}


def population_of(
    places: Places, files: Sequence[Path], settings: Population, countries: Sequence[str] | None = None
) -> tuple[pl.Series, list[str]]:
    """Each place's people, where a file has them, and warnings about those of `countries`.

    Of several files, the one with most has the say.
    """
    people, warnings = np.full(len(places), np.nan), list[str]()
    for file in files:
        found, said = (
            _of_raster(file, places, countries) if is_tiff(file) else _of_table(open_table(file), places, settings)
        )
        people, warnings = np.fmax(people, found), warnings + said
    return pl.Series("population", people.round(), nan_to_null=True).cast(pl.Int64), warnings


def _of_raster(path: Path, places: Places, countries: Sequence[str] | None) -> tuple[Floats, list[str]]:
    people, spanned = people_in(places, path)
    cut = Places(places.table.filter(pl.Series(~np.isnan(people) & (spanned < 0.95)))).within(countries).table["name"]
    return people, [f"{path.name}: {some_of(cut)} partly beyond its edge, where nobody is counted."] * bool(len(cut))


def _of_table(table: Table, places: Places, settings: Population) -> tuple[Floats, list[str]]:
    column = table.require(settings.column) if settings.column else table.find(*_PEOPLE)
    if column is None:
        raise InputError(
            f"{table.location}: set `column` under [population] to the column of people. "
            f"{suggest('population', table.frame.columns)}"
        )
    counts = table.numbers(column, whole=True)
    for row in (counts < 0).arg_true().head(1):
        raise table.error(
            row, column, f"{counts[row]:g} is no number of people. If it is unknown, leave the cell empty."
        )
    keys = [table.require(settings.id)] if settings.id else list(filter(_KEY.fullmatch, table.frame.columns))
    if not keys:
        raise InputError(
            f"{table.location}: set `id` under [population] to the column with each place's id, code or name. "
            f"{suggest('place', table.frame.columns)}"
        )
    # A site may have the name of the province that it lies in.
    is_of_divisions = places.table["depth"].count() > 0
    if not (keys := [key for key in keys if is_of_divisions or not _DIVISION.search(key)]):
        return np.full(len(places), np.nan), []
    matches = {key: _matched(table, key, places) for key in keys}
    # Districts' names that are also their provinces' must not outdo the column that places every row.
    key = max(keys, key=lambda each: (matches[each].count(), matches[each].n_unique(), "code" in each.lower()))
    rows = pl.DataFrame({"place": matches[key], "people": counts, "line": table.lines, "text": table.texts(key)})
    found = rows.drop_nulls("place")
    _refuse_repeats(table, key, found, matches[key])
    sums = found.group_by("place").agg(people=pl.when(~pl.col("people").has_nulls()).then(pl.sum("people")))
    people = places.table.select("place").join(sums, "place", "left", maintain_order="left")["people"].to_numpy()
    missed = rows.filter(pl.col("place").is_null(), pl.col("people") > 0)
    if missed.is_empty() or found.is_empty():
        return people, []
    names = pl.Series([plain_text(text) for text in missed["text"].unique(maintain_order=True)])
    return people, [
        f'{table.location.name}, column "{key}": {some_of(names)} no {places.table["level"][0]} that is known, so '
        f"{missed['people'].sum():,.0f} people count for none."
    ]


def _matched(table: Table, key: str, places: Places) -> pl.Series:
    """The one place that each row may mean."""
    blank, country, parent = [""] * table.frame.height, table.find(*_COUNTRY), table.find(*_PARENT)
    texts, stated, parents = (
        [plain_text(cell) for cell in table.texts(name)] if name else blank for name in (key, country, parent)
    )
    rows, ids, owners = (
        list(zip(texts, country_codes(stated), parents, strict=True)),
        set(places.ids),
        set(places.countries),
    )

    def only_place(text: str, owner: str | None, within: str) -> str | None:
        found = {place for each in ([owner] if owner else owners) for place in places.named(text, each, within)}
        return text if text in ids and len(found) != 1 else found.pop() if len(found) == 1 else None

    meanings = {row: only_place(*row) for row in set(rows)}
    return pl.Series([meanings[row] for row in rows], dtype=pl.String)


def _refuse_repeats(table: Table, key: str, found: pl.DataFrame, matched: pl.Series) -> None:
    """Rows are added up only where they are a place's districts, and not its years or its ages."""
    repeated = found.filter(pl.col("place").is_duplicated()).sort("place", "line")
    finer = [name for name in table.frame.columns if name != key and re.search(r"(?i)adm(in)?_?[2-5]|district", name)]
    parts = (pl.DataFrame({"place": matched, "part": table.texts(name)}).drop_nulls("place") for name in finer)
    if repeated.height and not any(each.is_unique().all() and not each["part"].has_nulls() for each in parts):
        (place, line), (_, other) = repeated.select("place", "line").head(2).rows()
        raise InputError(
            f'{table.location}, lines {line} and {other}: both are about "{place}". Keep one row for each place, with '
            "its people of all ages in one year, or set `id` under [population] to another column."
        )
