"""Which of a record's places hold a point, and which positions a page may show."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from tocsin import countries
from tocsin.record import Record
from tocsin.record.locating import Location, places_of
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import COUNTRY, LEVELS

if TYPE_CHECKING:
    from tocsin.places import Places

Today = Callable[[], Config | None]
"""Gives today's configuration, if there is one."""

_DEGREES = r"([-+−]?\d+(?:\.\d+)?)\s*°?\s*([NSEW]?)"
_POINT = re.compile(rf"\(?\s*{_DEGREES}(?:\s*[,;]\s*|\s+){_DEGREES}\s*\)?", re.IGNORECASE)


def no_config() -> None:
    return None


def point_in(written: str | tuple[float, float]) -> tuple[float, float] | None:
    """The latitude and longitude of a pair, or of a text such as "14.5, -4.2" or "14.5N 4.2W", if it is one."""
    text = ",".join(f"{degrees:f}" for degrees in written) if isinstance(written, tuple) else str(written)
    if not (found := _POINT.fullmatch(text.strip())):
        return None
    axes = [(float(number.replace("−", "-")), side.upper()) for number, side in (found.group(1, 2), found.group(3, 4))]
    ordered = axes[::-1] if axes[0][1] in ("E", "W") else axes
    north, east = (-abs(degrees) if side in ("S", "W") else degrees for degrees, side in ordered)
    if abs(north) > 90 or abs(east) > 180:
        raise InputError(
            f'"{written}" is not on Earth. Give the latitude first, from -90 to 90, and then the longitude.'
        )
    return north, east


def locations_at(record: Record, latitude: float, longitude: float) -> list[Location]:
    """The places that hold a point, a level at a time, and then its country."""
    from tocsin.places.holding import country_at, holding

    found = []
    for level in (name for name in LEVELS if name in record.places()["level"]):
        rows = holding(places_of(record, level), latitude, longitude)
        found += [Location(level, *row) for row in rows.select("country", "place", "name").iter_rows()]
    code = country_at(latitude, longitude)
    return found + ([Location(COUNTRY.name, code, None, countries.name(code))] if code else [])


def hides_positions(record: Record, level: str, config: Today = no_config) -> bool:
    """Whether today's configuration says so, or the last one with such places that was run."""
    if (section := LEVELS[level].needs) is None:
        return False
    stored: dict[str, Any] = next(
        (run.settings[section] for run in reversed(record.runs) if run.settings.get(section)), {}
    )
    # A configuration that cannot be read may be the one that hides them, so its error is let through.
    return bool(stored.get("hide_positions") or getattr(getattr(config(), section, None), "hide_positions", False))


def shown_places(record: Record, level: str, config: Today = no_config) -> "Places":
    """A level's places as a page or a notice may show them. Hidden ones have no outlines and no coordinates."""
    places = places_of(record, level)
    if not hides_positions(record, level, config):
        return places
    return places.of(places.table.select("place", "level", "name", "country", "population"))
