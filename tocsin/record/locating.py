"""Which country, province or cell of a record a name or an id means."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from tocsin import countries
from tocsin.record import Record
from tocsin.schemas.errors import InputError, LakeError, suggest
from tocsin.schemas.levels import COUNTRY, LEVELS, LevelSpec
from tocsin.schemas.source_settings import CountryCodes

if TYPE_CHECKING:
    from tocsin.places import Places


@dataclass(frozen=True)
class Location:
    level: str
    country: str
    place: str | None
    """None for a country."""
    name: str

    @property
    def rows(self) -> pl.Expr:
        """Chooses its rows of a table. Those of a country include its provinces' and cells'."""
        in_country = pl.col("country") == self.country
        return in_country if self.place is None else in_country & (pl.col("place") == self.place)


def locate(record: Record, written: str) -> Location:
    """A country comes before a province of its name: "Niger" is the country, and "Niger, Nigeria" the state."""
    written = str(written).strip()
    country, places = _country_code(written), record.places()
    # A user's ids may be numbers or two letters, as the codes of countries are.
    is_id = written in places["place"] and written != country
    if (country and not is_id) or places.is_empty():
        code = country or find_country(written)
        return Location(COUNTRY.name, code, None, countries.name(code))
    return _among(record, places, written)


def locate_among(record: Record, written: str, level: LevelSpec | None, country: str | None = None) -> Location:
    """For a setting that is about one level, where a town may share a province's name. A `country` narrows it."""
    places = record.places() if level is None else record.places().filter(level=level.name)
    if country is not None:
        return _among(record, places.filter(country=country), written, f" in {countries.name(country)}")
    if places.is_empty() or (_country_code(written) and written not in places["place"]):
        code = find_country(written)
        return Location(COUNTRY.name, code, None, countries.name(code))
    return _among(record, places, written)


def _among(record: Record, places: pl.DataFrame, written: str, within: str = "") -> Location:
    from tocsin.places.gazetteer import find_place, matching_places

    aliases = record.outlines().select("level", "place", pl.col("^(aliases|codes)$"))
    places = places.join(aliases, ("level", "place"), "left", maintain_order="left")
    if matching_places(places, written).is_empty():
        hint = suggest(
            written.title(), {*(() if within else countries.table()["name"]), *places.drop_nulls("aliases")["name"]}
        )
        hint = hint if hint.startswith("Did") else "`tocsin export places` lists the names and ids of places."
        raise InputError(
            f'"{written}" is {"not" if within else "neither a country nor"} a place that is forecast{within}. {hint}'
        )
    found = find_place(places, written)
    return Location(*(str(found[column]) for column in ("level", "country", "place", "name")))


def find_country(written: str) -> str:
    """The code of a country that is given by its name or any ISO code."""
    if code := _country_code(written):
        return code
    names = countries.table()["name"]
    raise InputError(f'"{written}" is not the name or ISO code of a country. {suggest(written.title(), names)}')


def places_of(record: Record, level: str) -> "Places":
    """The places of a level that were ever forecast, with their outlines."""
    from tocsin.places import Places, land_cells

    known = record.places().filter(level=level)
    if (
        known.is_empty()
        or (table := record.outlines() if LEVELS[level].has_outlines else land_cells().table).is_empty()
    ):
        origin = record.last.origins[-1].origin
        raise LakeError(
            f"{record.lake}: the record has lost its {LEVELS[level].plural}. With their target in the configuration, "
            f"mend the lake with: tocsin backfill --from {origin} --to {origin}"
        )
    people = known.select("level", "place", "population")
    return Places.of(table.drop("population", strict=False).join(people, ("level", "place")))


def _country_code(written: str) -> str | None:
    # Each reading builds an index, and no code is longer than three characters.
    tried: tuple[CountryCodes, ...]
    tried = ("iso3", "iso2", "iso_numeric", "name") if len(written.strip()) <= 3 else ("name",)
    readings = (countries.resolve(pl.Series([written]), codes)[0] for codes in tried)
    return next(filter(None, readings), None)
