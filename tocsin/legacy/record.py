"""Readers and checks from before every kind and level of target took one path."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.data_lake import Artifact, Lake, Manifest, Publication, layout, runs
from tocsin.data_lake.overlay import Overlay
from tocsin.data_lake.stores import Store
from tocsin.ensemble.models import ANSWER
from tocsin.forecasters import BASELINES
from tocsin.monitoring import markdown
from tocsin.monitoring.checks import WINDOW, _changed_outcomes, lost_to_baselines
from tocsin.outlook import Outlook
from tocsin.record import PublishedTarget, Record
from tocsin.record.forecasts import made_live
from tocsin.schemas.config import Config
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.periods import Calendar
from tocsin.schemas.target_type import COUNTRY_EVENTS

UNITS = {name: level.noun.capitalize() for name, level in LEVELS.items()}
PAST_YEARS = {name: level.past_years for name, level in LEVELS.items()}


@dataclass(frozen=True)
class Evaluation:
    tables: dict[str, pl.DataFrame]
    tallies: list[Artifact]


def newest_vintages(manifests: Sequence[Manifest]) -> dict[str, Manifest]:
    return {origin: manifest for manifest in manifests for origin in manifest.new_origins}


def read_parquet(store: Store, manifest: Manifest, file: str, checksum: str) -> pl.DataFrame:
    return layout.PublishedFile(layout.run_file(manifest.run_id, file), checksum, manifest.new_origins).frame(store)


def read_file(store: Store, manifest: Manifest, file: str) -> bytes:
    return layout.other_file(manifest, file).content(store)


def read_newest(store: Store, table: str, origins: Collection[str] | None, pending: Publication | None) -> pl.DataFrame:
    if pending is not None:
        runs.publish(store := Overlay(store), pending)
    return runs.read_newest_events(store, table, origins)


def previous_origin(target: PublishedTarget, origin: str) -> str | None:
    return target.origin_before(origin)


def live_forecasts(lake: Lake, pending: Publication | None = None) -> pl.DataFrame:
    """The forecasts of countries' events that were made live, as first published. No columns if there are none."""
    record = Record(lake.preview(pending) if pending else lake)
    return made_live(record, "forecasts", record.choose(kind="event", level="country"))


def outlook(forecasts: pl.DataFrame, *, simulated: bool) -> str:
    """The highest risks in one origin's forecasts of countries' events, as Markdown."""
    origin = forecasts["origin"][0]
    calendar = Calendar("quarter" if "Q" in origin else "month")
    by_target = forecasts.sort("target").partition_by("target")
    targets = [Outlook(rows["target"][0], COUNTRY_EVENTS, calendar, origin, rows) for rows in by_target]
    return markdown.outlooks(origin, targets, simulated=simulated)


def revised_outcomes(config: Config, before: pl.DataFrame, now: pl.DataFrame) -> Iterator[str]:
    """The year of each target in which most outcomes changed since the last run, if many did."""
    return _changed_outcomes(config, before.join(now, ("period", "target", "country"), suffix="_now"))


def lost_skill(config: Config, live: pl.DataFrame, outcomes: pl.DataFrame) -> Iterator[str]:
    """Where `auto` did worse than a baseline over the last periods of the `live` forecasts that have outcomes."""
    scored = (
        live.filter(pl.col("model").is_in([ANSWER, *BASELINES]))
        .join(outcomes.drop_nulls("outcome"), ("period", "target", "country"))
        .filter(pl.col("period").rank("dense", descending=True).over("target", "horizon") <= WINDOW)
        .group_by("target", "horizon", "model")
        .agg(brier=((pl.col("probability") - pl.col("outcome")) ** 2).mean(), periods=pl.n_unique("period"))
    )
    return lost_to_baselines(config, scored, "brier")
