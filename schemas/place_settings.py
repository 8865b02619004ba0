"""The `[provinces]`, `[sites]` and `[population]` sections of the configuration."""

from pathlib import PurePath
from typing import Literal

from pydantic import Field, field_validator

from tocsin.schemas.addresses import check_address
from tocsin.schemas.settings import Settings

LARGEST_RADIUS_KM = 1000


class PlaceFiles(Settings):
    """A section whose `path` is a file, a pattern or an address, or a list of them."""

    path: str | tuple[str, ...]

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if isinstance(self.path, str) else self.path

    @field_validator("path", mode="before")
    @classmethod
    def _names_files(cls, given: object) -> object:
        entries = [
            str(e) if isinstance(e, PurePath) else e for e in (given if isinstance(given, list | tuple) else [given])
        ]
        if not entries or not all(isinstance(entry, str) and entry.strip() for entry in entries):
            raise ValueError("name a file, a pattern or an address, or a list of them.")
        for entry in entries:
            check_address(str(entry))
        return tuple(entries) if isinstance(given, list | tuple) else entries[0]


class Provinces(PlaceFiles):
    """The user's own outlines, and the properties that hold each one's id, name and country."""

    id: str | None = None
    name: str | None = None
    country: str | None = None
    rest: Literal["natural_earth"] | None = None
    """Keeps the shipped provinces for the countries that the files do not have."""


class Sites(PlaceFiles):
    """The user's own places: a table of points, or outlines."""

    radius_km: float = Field(default=50, gt=0, le=LARGEST_RADIUS_KM)
    """How far a point or a line reaches, unless it has a `radius_km` of its own."""
    id: str | None = None
    name: str | None = None
    hide_positions: bool = False
    """Keeps where the sites are out of pages and notices."""


class Population(PlaceFiles):
    """GeoTIFFs of the people in each pixel, or tables of the people in each place."""

    id: str | None = None
    """A table's column of places' ids, codes or names."""
    column: str | None = None
    """Its column of people."""
