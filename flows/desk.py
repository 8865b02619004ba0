"""The leg that enters outside forecasts in the record, and chooses those that `auto` may hear."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import polars as pl

from tocsin.data_lake import Publication
from tocsin.data_lake.manifests import Mode
from tocsin.desk.first_seen import (
    Sight,
    as_heard,
    hindsight_warnings,
    in_force,
    inherited_versions,
    is_answer,
    new_versions,
)
from tocsin.desk.tables import SEEN_TABLE
from tocsin.ensemble.outside import for_combiners, unasked_warnings
from tocsin.flows.stages import Sources
from tocsin.record import Record
from tocsin.record.desk import published_chances, seen_in
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in


@dataclass(frozen=True)
class Desk:
    seen: pl.DataFrame
    """Every version of every forecast, with those that this run is the first to see."""
    outside: pl.DataFrame
    """As the combiners take them."""
    warnings: list[str]


def take_in(record: Record, config: Config, sources: Sources, mode: Mode, origin: int) -> Desk:
    """`origin` is the run's last."""
    calendar, spans = config.calendar, sources.timeline.spans
    definitions = {name: each.key for name, each in definitions_in(config.model_dump(mode="json")).items()}
    issued = [entry.origin for run in record.runs if run.mode == "run" for entry in run.origins]
    sight = Sight(
        day=datetime.now(UTC).date(),
        known={target.name: spans[target.source][1] for target in config.targets},
        definitions=definitions,
        origin=origin,
        is_backfill=mode == "backfill",
        published=calendar.last_of(record.origins[-1]) if record.origins else None,
        first_run=calendar.last_of(min(issued)) if issued else None,
    )
    before = seen_in(record)
    if before.is_empty() and (inherited := _read_by_an_earlier_release(record, sources.answers)).height:
        before = inherited_versions(inherited, published_chances(record, inherited["model"].unique().to_list()), sight)
    added = new_versions(before, sources.answers, sight)
    seen = pl.concat([before, added])
    is_configured = pl.col("source").is_in([source.name for source in config.sources])
    current = seen.filter(
        is_configured,
        pl.col("definition") == pl.col("target").replace_strict(definitions, default=None, return_dtype=pl.String),
    )
    heard = pl.concat([in_force(current), sources.answers.filter("is_dated")])
    outside = for_combiners(heard, also_asked=as_heard(current.filter(is_answer())))
    return Desk(
        seen, outside, [*hindsight_warnings(added), *unasked_warnings(config, as_heard(added.filter(is_answer())))]
    )


def _read_by_an_earlier_release(record: Record, answers: pl.DataFrame) -> pl.DataFrame:
    """For a lake with no record of them yet: the answers of the sources that it already had, to its last origin."""
    if not record.origins:
        return answers.clear()
    had = [source["name"] for source in record.last.settings.get("sources", ()) if source["kind"] == "forecasts"]
    is_past = pl.col("origin") <= record.calendar.last_of(record.origins[-1])
    return answers.filter(pl.col("source").is_in(had), is_past, ~pl.col("is_dated"))


def with_desk(draft: Publication, desk: Desk) -> Publication:
    if desk.seen.is_empty():
        return draft
    tables, warnings = {**draft.tables, SEEN_TABLE: desk.seen}, [*draft.warnings, *desk.warnings]
    return replace(draft, tables=tables, warnings=warnings, carried=(*draft.carried, SEEN_TABLE))
