"""Gathers what a run publishes beside its forecasts: outcomes, places and warnings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from tocsin.data_lake import Lake, Publication, PublishedTarget, Record
from tocsin.data_lake.reading import (
    EARLIER_OUTCOMES,
    VALUES,
    as_values,
    includes_countries,
    left_out,
    with_older_values,
)
from tocsin.ensemble.forecast_tables import period_text, published_outcomes
from tocsin.flows.origins import Request, late_targets, lateness
from tocsin.flows.region import region_of, within_region
from tocsin.flows.stages import Prepared, Sources, Track, submit_count
from tocsin.flows.workspace import Workspace
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import TocsinError
from tocsin.schemas.source_settings import Target
from tocsin.schemas.tables import OUTCOMES
from tocsin.tasks.ingest import ingest
from tocsin.tasks.monitor import changed_targets, monitor
from tocsin.tasks.places import place_tables
from tocsin.tasks.publish import OriginArtifacts, draft_publication
from tocsin.tasks.region import rows_in
from tocsin.tasks.runtime.running import result_of

REVISED_FOR_YEARS = 2
"""A question that is no longer asked is still counted for this long after the last period that it was asked of."""


def draft_run(
    workspace: Workspace,
    request: Request,
    origin: int,
    sources: Sources,
    panels: Mapping[Track, Prepared],
    results: Sequence[OriginArtifacts],
) -> Publication:
    """`origin` is the run's last."""
    lake, config, timeline, due = workspace.lake, workspace.config, sources.timeline, request.due
    record = Record(lake)
    region, results = region_of(config), within_region(lake, config, results)
    counted = {track: rows_in(lake.read(prepared.counts, "outcomes"), region) for track, prepared in panels.items()}
    of_countries = [rows for track, rows in counted.items() if track.method.level_name == "country"]
    stacked = pl.concat([OUTCOMES.empty().with_columns(value=pl.lit(None, pl.Float64)), *of_countries])
    outcomes = published_outcomes(stacked.sort("period", "target", "country"), config.calendar)

    warnings = [*sources.warnings, *timeline.warnings(origin), *late_targets(config, sources, origin)]
    warnings += [text for prepared in panels.values() for text in prepared.counts.meta.get("warnings", ())]
    if due is not None and origin < min(due, timeline.latest_complete):
        warnings.append(lateness(config, sources, due))
    current = pl.concat([_values(rows, config) for rows in counted.values()])
    warnings += monitor(lake, config, timeline.summaries, sources.volumes, outcomes, origin, due, current)

    tables = {
        "volumes": sources.volumes,
        EARLIER_OUTCOMES: _earlier_outcomes(record, config, sources, current, warnings),
    }
    if below := [track for track in panels if track.method.level_name != "country"]:
        tables["place_outcomes"] = pl.concat([_values(counted[track], config) for track in below])
        places, tables["unplaced"] = (
            pl.concat(rows_in(lake.read(panels[track].counts, name), region) for track in below)
            for name in ("places", "unplaced")
        )
        tables |= place_tables(record, list(sources.places.values()), places)
    draft = draft_publication(lake, config, request.mode, sources.files, sources.ingested, outcomes, results, warnings)
    return replace(draft, tables={**draft.tables, **tables})


def with_notes_on_targets(draft: Publication, record: Record) -> Publication:
    """`record` is as the draft will leave it."""
    return replace(draft, warnings=[*changed_targets(record), *draft.warnings])


def _values(outcomes: pl.DataFrame, config: Config) -> pl.DataFrame:
    dated = outcomes.with_columns(period=period_text(pl.col("period"), config.calendar))
    return as_values(dated).with_columns(dated["target"])


def _earlier_outcomes(
    record: Record, config: Config, sources: Sources, current: pl.DataFrame, warnings: list[str]
) -> pl.DataFrame:
    """What the published questions need and today's targets leave out, so that the last run alone settles them all."""
    counting = {each.quantity: name for name, each in definitions_in(config.model_dump(mode="json")).items()}
    by_quantity: dict[str, list[PublishedTarget]] = {}
    for target in record.targets:
        by_quantity.setdefault(target.definition.quantity, []).append(target)
    frames = [pl.DataFrame(schema={**VALUES, "quantity": pl.String})]
    for quantity, targets in by_quantity.items():
        known = record.values(targets[-1], skip_damaged=True)
        name = counting.get(quantity)
        try:
            for recounted in _recounts(record, config, sources, targets, name, known):
                known = with_older_values(recounted, known)
        except TocsinError as error:
            warnings.append(f'The outcomes of "{targets[-1].label}" stay as they were last known: {error}')
        own = current.filter(target=name) if name else current.clear()
        frames.append(left_out(own, known).with_columns(quantity=pl.lit(quantity)))
    return pl.concat(frames)


def _recounts(
    record: Record,
    config: Config,
    sources: Sources,
    targets: Sequence[PublishedTarget],
    name: str | None,
    known: pl.DataFrame,
) -> Iterator[pl.DataFrame]:
    """One quantity, counted afresh for the countries that it is no longer asked of. `name` is today's target of it."""
    calendar, known_to = config.calendar, known["period"].max()
    last_asked: dict[tuple[str, ...] | None, int] = {}
    for target in targets:
        for origin, vintages in target.vintages.items():
            for run in (vintage.run for vintage in vintages):
                countries = tuple(run.settings["countries"]) if run.settings.get("countries") else None
                furthest = calendar.last_of(origin) + max(target.horizons_in(run))
                last_asked[countries] = max(furthest, last_asked.get(countries, furthest))
    for countries, period in last_asked.items():
        is_final = known_to and calendar.last_of(str(known_to)) >= period + REVISED_FOR_YEARS * calendar.per_year
        if includes_countries(config.countries, countries) if name else is_final:
            continue
        if (values := _recount(record.lake, config, sources, targets[-1], name, countries)) is not None:
            yield values


def _recount(
    lake: Lake,
    config: Config,
    sources: Sources,
    published: PublishedTarget,
    name: str | None,
    countries: tuple[str, ...] | None,
) -> pl.DataFrame | None:
    """None if the source is gone, or is now read in a way that would answer another question."""
    target = next((each for each in config.targets if each.name == name), None) or Target(**published.settings)
    source = next((each for each in config.sources if each.name == target.source), None)
    if source is None:
        return None
    alone = config.model_copy(update={"countries": countries, "sources": (source,), "targets": (target,)})
    if definitions_in(alone.model_dump(mode="json"))[target.name].quantity != published.definition.quantity:
        return None
    if name is None:
        sources = replace(sources, ingested={source.name: ingest(lake, source, sources.files[source.name], [target])})
    counts = result_of(submit_count(lake, Track(alone, {}), sources))
    return _values(rows_in(lake.read(counts, "outcomes"), region_of(alone)), config)
