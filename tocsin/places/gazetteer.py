"""A set of places, and how one of them is found by its id or its name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from hashlib import sha256
from importlib.resources import files
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin import countries
from tocsin.schemas.errors import InputError, suggest

PUBLISHED_COLUMNS = ("place", "level", "name", "country", "latitude", "longitude")
PLACES = pl.Schema(
    {
        "place": pl.String(),
        "level": pl.String(),
        "name": pl.String(),
        "country": pl.String(),
        "latitude": pl.Float64(),
        "longitude": pl.Float64(),
        "depth": pl.Int8(),
        "aliases": pl.List(pl.String),
        "neighbours": pl.List(pl.String),
        "outline": pl.Binary(),
        "map_outline": pl.Binary(),
    }
)

_WORD = re.compile(r"[^\W_]+")
_KINDS_OF_DIVISION = frozenset(
    "county department departement district division governorate oblast of prefecture "  # noqa: SIM905
    "province provincia region state territory wilaya".split()
)


@dataclass(frozen=True, eq=False)
class Places:
    """The provinces, or the cells, of a project.

    `table` has a row a place, sorted by id: the columns of the `places` table; `depth`, which is 1 for a country's
    first-level divisions and 2 for its districts; other names and codes as `aliases`; the ids of its `neighbours`;
    and for a province its `outline` and a lighter `map_outline`, as well-known binary in longitude and latitude.

    >>> natural_earth().within(["MLI"]).published["name"].to_list()[:3]
    ['Kayes', 'Koulikoro', 'Sikasso']
    """

    table: pl.DataFrame

    def __len__(self) -> int:
        return self.table.height

    @property
    def published(self) -> pl.DataFrame:
        return self.table.select(PUBLISHED_COLUMNS)

    @cached_property
    def ids(self) -> NDArray[np.str_]:
        return self.table["place"].to_numpy().astype(np.str_)

    @cached_property
    def countries(self) -> NDArray[np.str_]:
        return self.table["country"].to_numpy().astype(np.str_)

    @cached_property
    def digest(self) -> str:
        """Changes with the ground that an id stands for, and not with a name."""
        running = sha256()
        for place, country, outline in self.table.select("place", "country", "outline").iter_rows():
            running.update(repr((place, country)).encode() + (outline or b""))
        return running.hexdigest()

    @property
    def grounds(self) -> pl.DataFrame:
        """A `digest` like that for each `place`."""
        rows = self.table.select("country", "outline").iter_rows()
        digests = [sha256(country.encode() + (outline or b"")).hexdigest()[:16] for country, outline in rows]
        return self.table.select("place", digest=pl.Series(digests))

    def within(self, chosen: Collection[str] | None) -> Self:
        """The places of some countries."""
        return self if chosen is None else type(self)(self.table.filter(pl.col("country").is_in(list(chosen))))

    def rows_of(self, ids: pl.Series) -> NDArray[np.intp]:
        """The position of each id, or -1."""
        positions = pl.int_range(len(self), eager=True)
        return ids.replace_strict(self.table["place"], positions, default=-1).to_numpy().astype(np.intp)

    def borders(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The positions of every place and neighbour, each pair in both orders."""
        lists = self.table["neighbours"]
        first = np.repeat(np.arange(len(self)), lists.list.len().to_numpy())
        second = self.rows_of(lists.filter(lists.list.len() > 0).explode())
        return first[second >= 0], second[second >= 0]

    def named(self, text: str, country: str) -> list[str]:
        """The ids that a source may mean by a province's name or code. Nothing is matched by likeness.

        The country's own provinces come first, then those of territories, which sources file under a state.
        """
        for owner in (country, None):
            for rank, key in _keys_to_try(text):
                if found := self._index.get((owner, rank, key)):
                    return sorted(found)
        return []

    @cached_property
    def _index(self) -> dict[tuple[str | None, str, str], set[str]]:
        index = defaultdict(set)
        for place, name, country, aliases in self.table.select("place", "name", "country", "aliases").iter_rows():
            for rank, key in _keys_of(place, name, aliases):
                index[country, rank, key].add(place)
                # A territory's "Eastern" or "Central" must not claim another country's events.
                if country in territories() and (rank == "id" or not set(_words(name)) & _COMMON_NAMES):
                    index[None, rank, key].add(place)
        return dict(index)


_COMMON_NAMES = frozenset(("central", "eastern", "western", "northern", "southern", "north", "south", "sud", "nord"))


@cache
def territories() -> frozenset[str]:
    """The countries that were never states."""
    return frozenset(countries.table().filter(~pl.col("is_state"))["country"])


@cache
def natural_earth() -> Places:
    """Natural Earth's first-level divisions of the world, which ship with Tocsin.

    >>> natural_earth().named("Borno state", "NGA")
    ['NG-BO']
    """
    return Places(pl.read_parquet(files("tocsin.places").joinpath("assets/provinces.parquet").read_bytes()))


def find_place(places: pl.DataFrame, text: str) -> dict[str, object]:
    """The row of a `places` table that an id or a name means. "Punjab, India" settles a name that several have.

    >>> find_place(natural_earth().table, "Punjab, Pakistan")["place"]
    'PK-PB'
    """
    found = matching_places(places, text)
    if found.height == 1:
        return found.select(PUBLISHED_COLUMNS).row(0, named=True)
    if found.is_empty():
        names = places.filter(level="province")["name"]
        hint = suggest(text, set(names))
        hint = hint if hint.startswith("Did") else "`tocsin export places` lists their names and ids."
        raise InputError(f'"{text}" is not a place that is forecast. {hint}')
    choices = [
        f"{place} ({name}, {countries.name(country)})"
        for place, name, country in found.select("place", "name", "country").head(12).iter_rows()
    ]
    more = ", ..." if found.height > len(choices) else ""
    raise InputError(f'"{text}" names {found.height} places: {", ".join(choices)}{more}. Give the id of one.')


def matching_places(places: pl.DataFrame, text: str) -> pl.DataFrame:
    """Every row that the text may mean: by id, or else by name, or else by another name or code."""
    exact = places.filter((pl.col("place") == text.strip()) | (pl.col("name") == text.strip()))
    if text.strip() in exact["place"]:
        return exact.filter(place=text.strip())
    provinces = places.filter(level="province")
    aliases = provinces["aliases"] if "aliases" in places.columns else [()] * provinces.height
    keys = [set(_keys_of(*row)) for row in zip(provinces["place"], provinces["name"], aliases, strict=True)]
    for wanted in _keys_to_try(text):
        if rows := [row for row, known in enumerate(keys) if wanted in known]:
            return provinces[rows]
    name, comma, country = text.rpartition(",")
    if comma and exact.is_empty():
        given = pl.Series([country])
        code = countries.resolve(given, "iso3").fill_null(countries.resolve(given, "name")).item()
        return matching_places(places.filter(pl.col("country") == pl.lit(code, pl.String)), name)
    return exact


def _words(text: str) -> list[str]:
    """Without case, accents or punctuation."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return _WORD.findall(text.casefold())


def _bare(words: list[str]) -> str:
    return "".join(word for word in words if word not in _KINDS_OF_DIVISION)


def _keys_of(place: str, name: str, aliases: Collection[str] | None) -> Iterator[tuple[str, str]]:
    yield "id", place.casefold()
    for rank, texts in (("name", [name]), ("alias", list(aliases) if aliases is not None else [])):
        for words in map(_words, texts):
            yield rank, "".join(words)
            yield f"bare {rank}", _bare(words)


def _keys_to_try(text: str) -> list[tuple[str, str]]:
    """From the surest reading to the least sure, which leaves out words such as "province"."""
    words = _words(text)
    whole, bare = "".join(words), _bare(words)
    keys = [
        ("id", text.strip().casefold()),
        ("name", whole),
        ("alias", whole),
        ("bare name", bare),
        ("bare alias", bare),
    ]
    return [(rank, key) for rank, key in keys if key]
