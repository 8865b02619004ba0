"""Keeps the outcomes of published questions up to date, also of those that are no longer asked."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import polars as pl

from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.forecast_tables import period_text
from tocsin.features.region import published_countries, region_of, rows_in
from tocsin.flows.stages import Sources, submit_count
from tocsin.record import PublishedTarget, Record
from tocsin.record.targets import includes_countries
from tocsin.record.values import VALUES, as_values, left_out, with_older_values
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import InputError, QualityError
from tocsin.schemas.source_settings import Target
from tocsin.tasks.ingest import ingest
from tocsin.tasks.runtime.running import result_of

REVISED_FOR_YEARS = 2
"""A question that is no longer asked is still counted for this long after the last period that it was asked of."""


def counted_values(lake: Lake, config: Config, counts: Artifact) -> pl.DataFrame:
    """A track's published `VALUES`, with `target`."""
    outcomes = rows_in(lake.read(counts, "outcomes"), region_of(config))
    dated = outcomes.with_columns(period=period_text(pl.col("period"), config.calendar))
    return as_values(dated).with_columns(dated["target"])


def earlier_outcomes(
    record: Record,
    config: Config,
    sources: Sources,
    current: pl.DataFrame,
    warnings: list[str],
    counted: Collection[str],
) -> pl.DataFrame:
    """What the published questions need and today's targets leave out, so that the last run alone settles them all.

    A backfill of one target has not `counted` the others, whose outcomes stay as they were.
    """
    definitions = definitions_in(config.model_dump(mode="json"))
    counting = {each.quantity: name for name, each in definitions.items()}
    left_alone = {each.quantity for name, each in definitions.items() if name not in counted}
    by_quantity: dict[str, list[PublishedTarget]] = {}
    for target in record.targets:
        by_quantity.setdefault(target.definition.quantity, []).append(target)
    frames = [pl.DataFrame(schema={**VALUES, "quantity": pl.String})]
    for quantity, targets in by_quantity.items():
        known, name, asked = record.values(targets[-1]), counting.get(quantity), Target(**targets[-1].settings)
        if quantity in left_alone:
            frames.append(known.with_columns(quantity=pl.lit(quantity)))
            continue
        try:
            for countries in _no_longer_asked(record, config, targets, name, known):
                if (recounted := _recount(record.lake, config, sources, targets[-1], name, countries)) is not None:
                    known = with_older_values(recounted, _beyond(known, config, sources, asked, countries))
        except (InputError, QualityError) as error:
            warnings.append(f'The outcomes of "{targets[-1].label}" stay as they were last known: {error}')
        if name:
            known = left_out(current.filter(target=name), _beyond(known, config, sources, asked, config.countries))
        frames.append(known.with_columns(quantity=pl.lit(quantity)))
    return pl.concat(frames)


def _beyond(
    known: pl.DataFrame, config: Config, sources: Sources, target: Target, countries: Sequence[str] | None
) -> pl.DataFrame:
    """The values on which a count of these countries has no say. Elsewhere, what it leaves out has been withdrawn.

    A file that now begins later has only forgotten its past, unless `covered_from` says that it is not to be trusted.
    """
    is_elsewhere = ~pl.col("country").is_in(published_countries(countries))
    if config.source(target.source).covered_from:
        return known.filter(is_elsewhere)
    first_whole = sources.timeline.spans[target.source][0] + target.window - 1
    return known.filter(is_elsewhere | (pl.col("period") < config.calendar.label(first_whole)))


def _no_longer_asked(
    record: Record, config: Config, targets: Sequence[PublishedTarget], name: str | None, known: pl.DataFrame
) -> Iterator[tuple[str, ...] | None]:
    """The earlier values of `countries` for which a quantity must be counted afresh. `name` is today's target of it."""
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
        if not (includes_countries(config.countries, countries) if name else is_final):
            yield countries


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
    return counted_values(lake, alone, result_of(submit_count(lake, alone, sources)))
