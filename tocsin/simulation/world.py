"""The simulated process: grievance feeds protest, protest and a neighbour's war feed war, and war lasts."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.countries import neighbours
from tocsin.schemas.errors import InputError

FIRST_YEAR = 2015
"""Events start in January of this year."""

COUNTRIES = tuple(
    "NGA NER TCD CMR CAF BEN BFA MLI TGO GHA CIV GIN SEN MRT DZA LBY "  # noqa: SIM905
    "SDN SSD COD COG GAB UGA KEN ETH SOM ERI EGY TZA RWA BDI".split()
)
"""Each borders one before it, so the first few of them make a connected region too."""

# The process runs unrecorded for a while, so that the files open on wars under way and with context to lag.
_WARM_UP_YEARS = 3
_TYPES = ("Protests", "Riots", "Battles", "Violence against civilians")
_DEATHS_PER_EVENT = np.array([0.01, 0.4, 9.0, 4.0])

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class World:
    """The events and the context of a simulated world.

    >>> simulate(["MLI", "NER"], 24, 0).context.columns[:3]
    ['iso3', 'year', 'income']
    """

    events: pl.DataFrame
    """`event_id`, `event_date`, `iso3`, `event_type`, `fatalities`."""
    context: pl.DataFrame
    """`iso3`, `year`, `income`, `growth`, `excluded_share`, `rough_terrain`, for the years that are over."""


def simulate(countries: Sequence[str] = COUNTRIES, months: int = 120, seed: int = 0) -> World:
    """Simulate `months` months. Asking for more only adds to the end: it changes no earlier row.

    >>> simulate(["MLI", "NER"], 24, 0).context.height
    10
    """
    if months < 1 or not countries:
        raise InputError("A simulated world needs at least one country and one month.")
    random = np.random.default_rng(seed)
    size = len(countries)
    borders = neighbours(FIRST_YEAR * 12)
    adjacent = np.array([[other in borders.get(country, ()) for other in countries] for country in countries])

    # Evenly spaced, so that even a world of a few countries has both fragile and stable ones.
    fragility = random.permutation(np.linspace(-1.6, 1.6, size))
    log_income = 7.6 - 0.5 * fragility + random.normal(0, 0.25, size)
    excluded = _logistic(-1.5 + 0.6 * fragility + random.normal(0, 0.5, size))
    terrain = random.beta(2, 4, size)
    growth, grievance, ferocity = np.full(size, 3.0), np.zeros(size), np.zeros(size)
    at_war = fragility > 1.0

    events: list[pl.DataFrame] = []
    context: list[pl.DataFrame] = []
    for month in range((FIRST_YEAR - _WARM_UP_YEARS) * 12, FIRST_YEAR * 12 + months):
        year, position = divmod(month, 12)
        if position == 0:
            growth = 0.5 * growth + 1.8 - 1.5 * at_war + random.normal(0, 2.2, size)
            log_income = log_income + (growth - 2) / 100
            excluded = np.clip(excluded + random.normal(0, 0.01, size), 0, 0.9)
        weakness = -1.2 * (log_income - 7.6) + 2.5 * (excluded - 0.2) + 1.5 * (terrain - 0.33)
        wars_next_door = np.minimum((adjacent & at_war).sum(axis=1), 3)

        starts = _logistic(-5.3 + 0.9 * weakness + 1.5 * grievance + 0.5 * wars_next_door)
        ends = _logistic(-2.5 - 0.5 * weakness - 1.5 * ferocity)
        at_war = random.random(size) < np.where(at_war, 1 - ends, starts)
        grievance = 0.9 * grievance - 0.015 * (growth - 3) + random.normal(0, 0.3, size)
        ferocity = 0.85 * ferocity + random.normal(0, 0.25, size)

        unrest = np.exp(0.9 + grievance + 0.15 * weakness)
        fighting = np.where(at_war, np.exp(1.6 + ferocity), 0.04 + 6 * np.minimum(starts, 0.15))
        counts = random.poisson(np.column_stack([unrest, 0.25 * unrest, fighting, 0.5 * fighting]))
        if year >= FIRST_YEAR:
            events.append(_scatter_events(counts, countries, month, random))
        if position == 11:
            columns = {
                "income": np.exp(log_income).round(),
                "growth": growth.round(1),
                "excluded_share": excluded.round(3),
                "rough_terrain": terrain.round(2),
            }
            context.append(pl.DataFrame({"iso3": countries, "year": [year] * size, **columns}))
    return World(pl.concat(events).with_row_index("event_id", 1), pl.concat(context))


def _logistic(log_odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


def _scatter_events(
    counts: NDArray[np.int64], countries: Sequence[str], month: int, random: np.random.Generator
) -> pl.DataFrame:
    """One row for each of a month's events, from their number by country and type."""
    year, position = divmod(month, 12)
    # Two protests mark the month's first and last day, so that a reader takes even a tiny world's months as complete.
    marks = random.integers(len(countries), size=2) * len(_TYPES)
    cells = np.concatenate([marks, np.repeat(np.arange(counts.size), counts.ravel())])
    country, kind = np.divmod(cells, len(_TYPES))
    length = monthrange(year, position + 1)[1]
    days = np.concatenate([[0, length - 1], random.integers(length, size=len(cells) - 2)])
    return pl.DataFrame(
        {
            "event_date": np.datetime64(f"{year}-{position + 1:02d}-01") + days,
            "iso3": np.array(countries)[country],
            "event_type": np.array(_TYPES)[kind],
            "fatalities": random.geometric(1 / (1 + _DEATHS_PER_EVENT[kind])) - 1,
        }
    ).sort("event_date", maintain_order=True)
