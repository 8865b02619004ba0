"""The stage that says who is fighting in each place at an origin, and lists the deadliest incidents."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.drivers.actors import ACTORS, INCIDENTS, NEW_AFTER_MONTHS, RECENT_MONTHS, deadliest, pairs_of
from tocsin.drivers.groups import counts_violence
from tocsin.features.country_periods import learned_countries
from tocsin.record.cached import summary_of
from tocsin.record.models import FittedModels
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import PLACE_LEVELS
from tocsin.schemas.source_settings import Target
from tocsin.sources.data import SIDES, TARGET_PREFIX
from tocsin.sources.parsing.whereabouts import PLACE
from tocsin.tasks.runtime.caching import Label, stage


@dataclass(frozen=True)
class RecentEvents:
    """The events that some targets count, as far back as the account of an origin looks."""

    targets: tuple[str, ...]
    source: str
    cited: str
    last: int
    """The last month that had arrived."""
    rows: pl.DataFrame = field(repr=False)


@stage("actors", run_name="name the actors {label}")
def name_actors(lake: Lake, recent: Sequence[RecentEvents], origin: str, label: Label) -> Output:
    """`actors` and `incidents`, with the `last` month that they cover and their source as `cited`."""
    tables: dict[str, list[pl.DataFrame]] = {"actors": [], "incidents": []}
    for each in recent:
        about = pl.DataFrame({"target": each.targets}).with_columns(
            origin=pl.lit(origin), source=pl.lit(each.source), last=pl.lit(each.last), cited=pl.lit(each.cited)
        )
        found = (pairs_of(each.rows, each.last), _with_locations(deadliest(each.rows, each.last)))
        for own, rows, schema in zip(tables.values(), found, (ACTORS, INCIDENTS), strict=True):
            own.append(about.join(rows, how="cross", maintain_order="left_right").select(*schema, "last", "cited"))
    return Output({name: pl.concat(parts) for name, parts in tables.items()})


def recent_events(lake: Lake, models: FittedModels, targets: Sequence[str]) -> list[RecentEvents]:
    """They key the stage by themselves, so that later months leave an origin cached."""
    track, alike = models.track, dict[tuple[str, str | None], list[str]]()
    for name in targets:
        target = track.questions[name].target
        if source := _source_for(target, models):
            alike.setdefault((source, TARGET_PREFIX + name if target.where else None), []).append(name)
    found = []
    for (source, choice), names in alike.items():
        arrived = track.config.calendar.last_month(models.origin - models.words.lags[source])
        last = min(arrived, summary_of(track.sources[source]).last_month)
        is_recent = pl.col("month").is_between(last - RECENT_MONTHS - NEW_AFTER_MONTHS + 1, last)
        rows = (
            _table(lake.location, track.sources[source], "sides").filter(is_recent, choice or True).select(list(SIDES))
        )
        rows = rows.with_columns(filed_under="country", place=pl.lit(None, pl.String))
        if track.type.level.name in PLACE_LEVELS:
            places = _table(lake.location, track.counts, "whereabouts")
            # A level says by which columns an event finds its places, and some need no month.
            places = places.filter(is_recent) if "month" in places.columns else places
            owners = _table(lake.location, track.counts, "places").select("place", "country")
            rows = rows.drop("place").join(places, places.drop("place").columns, nulls_equal=True)
            rows = rows.drop("country").join(owners, "place")
        # Only now, since a site holds events from across a border. A region that learns from the world is cut later.
        if chosen := learned_countries(track.config):
            rows = rows.filter(pl.col("country").is_in(chosen))
        found.append(RecentEvents(tuple(names), source, models.words.cited(source), last, rows.sort(pl.all())))
    return found


def _source_for(target: Target, models: FittedModels) -> str | None:
    """A table of totals names nobody, so for all of a country's violence a list of events stands in."""
    sources = [name for name, ingested in models.track.sources.items() if "sides" in ingested.tables]
    if target.source in sources:
        return target.source
    is_whole = not target.where and target.level not in PLACE_LEVELS
    return sources[0] if sources and is_whole and counts_violence(target, models.words) else None


@lru_cache(maxsize=4)
def _table(location: str, artifact: Artifact, name: str) -> pl.DataFrame:
    return Lake(location).read(artifact, name)


def _with_locations(incidents: pl.DataFrame) -> pl.DataFrame:
    """As the source names them, or else the province that holds the point."""
    named = pl.concat_str("district", "province", separator=", ", ignore_nulls=True).replace("", None)
    rows = incidents.with_columns(location=named)
    if rows.filter(pl.col("location").is_null())["latitude"].count():
        # Imported here, so that a source that names its places needs no geometry library.
        from tocsin.places import natural_earth
        from tocsin.places.placing import place_rows

        provinces = natural_earth()
        points = rows.select("month", *PLACE, country="filed_under")
        with suppress(InputError):  # coordinates that seem swapped name no place
            found = place_rows(points, provinces)["place"].replace_strict(
                *provinces.table["place", "name"], default=None
            )
            rows = rows.with_columns(pl.col("location").fill_null(found))
    return rows
