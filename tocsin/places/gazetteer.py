"""A set of places, and how one of them is found by its id or its name."""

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
from tocsin.places.names import keys_of, keys_to_try, words_of
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.levels import LEVELS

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
        "codes": pl.List(pl.String),
        "parents": pl.List(pl.String),
        "is_own": pl.Boolean(),
        "drawn": pl.Binary(),
        "radius_km": pl.Float64(),
        "population": pl.Int64(),
    }
)

VERSION_MARK = "~"
"""Stands before the number in the id of a site that was moved or resized."""
_LATER_COLUMNS = ("codes", "parents", "is_own", "drawn", "radius_km", "population")
"""Tables that release 0.2.0 stored lack these."""


@dataclass(frozen=True, eq=False)
class Places:
    """The provinces, the cells or the sites of a project.

    `table` has a row a place, sorted by id: the columns of the `places` table; `depth`, which is 1 for a country's
    first-level divisions and 2 for its districts; other names and codes as `aliases`; the ids of its `neighbours`;
    and for a province its `outline` and a lighter `map_outline`, as well-known binary in longitude and latitude.
    `codes` are its present ISO 3166-2 code and P-code, `parents` the names and codes of the divisions that hold a
    district, and `is_own` says that the user drew it. A site reaches `radius_km` around the shape `drawn`.

    >>> natural_earth().within(["MLI"]).published["name"].to_list()[:3]
    ['Kayes', 'Koulikoro', 'Sikasso']
    """

    table: pl.DataFrame

    def __post_init__(self) -> None:
        if "aliases" in self.table.columns:
            missing = {name: pl.lit(None, PLACES[name]) for name in _LATER_COLUMNS if name not in self.table.columns}
            object.__setattr__(self, "table", self.table.with_columns(**missing))

    @classmethod
    def of(cls, table: pl.DataFrame) -> Self:
        """From a table in any order, whose missing columns are empty."""
        columns = (pl.col(name) if name in table.columns else pl.lit(None).alias(name) for name in PLACES)
        return cls(table.select(columns).cast(PLACES).sort("place"))

    def __len__(self) -> int:
        return self.table.height

    @property
    def published(self) -> pl.DataFrame:
        return self.table.select(PUBLISHED_COLUMNS)

    @property
    def with_population(self) -> pl.DataFrame:
        return self.table.select(*PUBLISHED_COLUMNS, "population")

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
        for place, (country, ground) in zip(self.table["place"], self._grounds(), strict=True):
            running.update(repr((place, country)).encode() + ground)
        return running.hexdigest()

    @property
    def grounds(self) -> pl.DataFrame:
        """A `digest` like that for each `place`."""
        digests = [sha256(country.encode() + ground).hexdigest()[:16] for country, ground in self._grounds()]
        return self.table.select("place", digest=pl.Series(digests, dtype=pl.String))

    def _grounds(self) -> Iterator[tuple[str, bytes]]:
        """A site's outline is only worked out from what was drawn, and may differ between machines."""
        for country, outline, drawn, radius in self.table["country", "outline", "drawn", "radius_km"].iter_rows():
            yield country, drawn + repr(radius).encode() if drawn else outline or b""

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

    def under_ids_of(self, grounds: pl.DataFrame) -> Self:
        """The same places, where the shipped ones take the ids that `grounds` gave to their ground."""
        shipped = self.grounds.filter(~self.table["is_own"].fill_null(False))
        earlier = shipped.join(grounds.select("digest", before="place"), "digest")
        ids = dict(earlier.filter(pl.col("place") != pl.col("before")).select("place", "before").iter_rows())
        if not ids:
            return self
        table = self.table.with_columns(
            pl.col("place").replace(ids), pl.col("neighbours").list.eval(pl.element().replace(ids)).list.sort()
        )
        return type(self)(table.sort("place"))

    def named(self, text: str, country: str, parent: str | None = None) -> list[str]:
        """The ids that a source may mean by a province's name or code. Nothing is matched by likeness.

        The country's own provinces come first, then those of territories, which sources file under a state. `parent`
        is the division that holds the place, and settles a name that several have.
        """
        for owner in (country, None):
            for rank, key in keys_to_try(text):
                if found := self._index.get((owner, rank, key)):
                    inside = self.children_of(parent, country) if parent and len(found) > 1 else set()
                    return sorted(found & inside or found)
        return []

    def children_of(self, text: str, country: str) -> set[str]:
        """The ids of the districts in the division with this name or code."""
        found = (self._children.get((country, rank, key)) for rank, key in keys_to_try(text))
        return next(filter(None, found), set())

    @cached_property
    def _index(self) -> dict[tuple[str | None, str, str], set[str]]:
        index = defaultdict(set)
        for place, name, country, aliases, codes in self.table["place", "name", "country", "aliases", "codes"].rows():
            for rank, key in keys_of(place, name, aliases, codes):
                index[country, rank, key].add(place)
                # A territory's "Eastern" or "Central" must not claim another country's events.
                if country in territories() and (rank in ("code", "id") or not set(words_of(name)) & _COMMON_NAMES):
                    index[None, rank, key].add(place)
        return dict(index)

    @cached_property
    def _children(self) -> dict[tuple[str, str, str], set[str]]:
        index = defaultdict(set)
        for place, country, parents in self.table.select("place", "country", "parents").iter_rows():
            for rank, key in keys_of("", "", parents):
                index[country, rank, key].add(place)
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
    drawn, names = (
        pl.read_parquet(files("tocsin.places").joinpath(f"assets/{name}.parquet").read_bytes())
        for name in ("provinces", "province_names")
    )
    present = pl.element().replace(names["shipped"], names["place"])
    drawn = drawn.drop("name", "aliases", "codes", strict=False).rename({"place": "shipped"})
    table = drawn.join(names, "shipped").with_columns(pl.col("neighbours").list.eval(present).list.sort(), is_own=False)
    return Places.of(table)


def find_place(places: pl.DataFrame, text: str) -> dict[str, object]:
    """The row of a `places` table that an id or a name means. "Punjab, India" settles a name that several have.

    >>> find_place(natural_earth().table, "Punjab, Pakistan")["place"]
    'PK-PB'
    """
    found = matching_places(places, text)
    if found.height == 1:
        return found.select(PUBLISHED_COLUMNS).row(0, named=True)
    if found.is_empty():
        names = _with_names(places)["name"]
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
    # A site that has moved answers to its plain id, which in the record is that of its former ground.
    if "aliases" in places.columns:
        moved = places.filter(pl.col("place").str.starts_with(text.strip() + VERSION_MARK))
        if (present := moved.filter(pl.col("aliases").list.contains(text.strip()))).height:
            return present
    exact = places.filter((pl.col("place") == text.strip()) | (pl.col("name") == text.strip()))
    if text.strip() in exact["place"]:
        return exact.filter(place=text.strip())
    named = _with_names(places)
    others = [pl.col(name) if name in named.columns else pl.lit(None).alias(name) for name in ("aliases", "codes")]
    keys = [set(keys_of(*row)) for row in named.select("place", "name", *others).iter_rows()]
    # Here an id comes before a code, since the user may have read it in this very table.
    for wanted in sorted(keys_to_try(text), key=lambda key: key[0] != "id"):
        if rows := [row for row, known in enumerate(keys) if wanted in known]:
            return named[rows]
    name, comma, country = text.rpartition(",")
    if comma and exact.is_empty():
        given = pl.Series([country])
        code = countries.resolve(given, "iso3").fill_null(countries.resolve(given, "name")).item()
        return matching_places(places.filter(pl.col("country") == pl.lit(code, pl.String)), name)
    return exact


def _with_names(places: pl.DataFrame) -> pl.DataFrame:
    """A cell's name is only its position."""
    return places.filter(pl.col("level").is_in([name for name, level in LEVELS.items() if level.has_names]))
