"""A simulated world as the files that a user would bring."""

import json
from collections.abc import Sequence
from pathlib import Path

from tocsin.places import natural_earth, to_geojson
from tocsin.schemas.errors import InputError
from tocsin.simulation.hot_spots import with_coordinates
from tocsin.simulation.world import COUNTRIES, simulate

WORLD_FILES = ("tocsin.toml", "events.csv", "context.csv")

_CONFIGURATION = """\
# A SIMULATED world. The country codes are real; every event and figure is invented.
simulated = true
period = "month"
horizons = {horizons}
archive_years = 4
{refits}\
countries = {countries}

[[sources]]
name = "events"
kind = "events"
path = "events.csv"
country_codes = "iso3"
columns = {{ id = "event_id", date = "event_date", country = "iso3", type = "event_type", deaths = "fatalities"\
{coordinates} }}
covers = "world"
credit = "Simulated by Tocsin"

[[sources]]
name = "context"
kind = "context"
path = "context.csv"
country_codes = "iso3"
columns = {{ country = "iso3", period = "year" }}
fixed = ["rough_terrain"]
credit = "Simulated by Tocsin"

[[targets]]
name = "armed_violence"
description = "Political violence kills at least 25 people in the month"
source = "events"
column = "deaths"
at_least = 25

[[targets]]
name = "mass_protest"
description = "At least 8 protests take place in the month"
source = "events"
column = "events"
where = {{ type = "Protests" }}
at_least = 8
"""

_COUNT_TARGET = """
[[targets]]
name = "deaths"
description = "People killed by political violence in the month"
kind = "count"
source = "events"
column = "deaths"
"""

_PROVINCE_TARGET = """
[[targets]]
name = "province_violence"
description = "Political violence kills someone in the province in the month"
level = "province"
source = "events"
column = "deaths"
at_least = 1

# The provinces of a few countries. Without this table, every country has Natural Earth's.
[provinces]
path = "provinces.geojson"

# To keep the demo quick, only countries have a Bayesian network.
[network]
most_places = 0
"""
_OUTLINED = 4
"""So many of the first countries have provinces."""


def write_world(
    folder: Path,
    seed: int = 0,
    countries: int | Sequence[str] = len(COUNTRIES),
    months: int = 120,
    horizons: Sequence[int] = (1, 6),
    refit_months: int | None = None,
    with_count: bool = False,
    with_provinces: bool = False,
) -> Path:
    """Write `WORLD_FILES` into `folder`, replacing any that are there, and return the path of the configuration.

    `countries` is a list of ISO alpha-3 codes, or how many of `COUNTRIES` to take. `with_count` adds a count target.
    `with_provinces` adds the events' coordinates, `provinces.geojson` for the first few countries, and their target.

    >>> write_world(Path("world"), countries=4, months=24).name
    'tocsin.toml'
    """
    if isinstance(countries, int):
        if not 1 <= countries <= len(COUNTRIES):
            raise InputError(f"Ask for 1 to {len(COUNTRIES)} countries, or list their codes.")
        countries = COUNTRIES[:countries]
    world = simulate(countries, months, seed)
    folder.mkdir(parents=True, exist_ok=True)
    configuration, events, context = (folder / name for name in WORLD_FILES)
    (with_coordinates(world.events, countries, seed) if with_provinces else world.events).write_csv(events)
    world.context.write_csv(context)
    refits = "" if refit_months is None else f"refit_months = {refit_months}\n"
    text = _CONFIGURATION.format(
        horizons=list(horizons),
        refits=refits,
        countries=json.dumps(sorted(countries)),
        coordinates=', latitude = "latitude", longitude = "longitude"' * with_provinces,
    )
    configuration.write_text(text + _COUNT_TARGET * with_count + _PROVINCE_TARGET * with_provinces, encoding="utf-8")
    if with_provinces:
        outlines = to_geojson(natural_earth().within(countries[:_OUTLINED]))
        (folder / "provinces.geojson").write_text(outlines, encoding="utf-8")
    return configuration
