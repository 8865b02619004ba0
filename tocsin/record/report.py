"""Reads from the lake what the report shows."""

from dataclasses import replace

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.data_lake import Lake, Publication
from tocsin.record import PublishedTarget, Record
from tocsin.record.basis import bases_by_origin
from tocsin.record.drivers import changes_of, drivers_of
from tocsin.record.forecasts import country_outcomes, latest_origins, made_live
from tocsin.record.outlook import outlook_at
from tocsin.record.positions import Today, no_config, shown_places
from tocsin.record.scores import archive_scores_of, scores_of
from tocsin.report import Published, render_page
from tocsin.report.published import TargetOutlook
from tocsin.schemas.levels import PLACE_LEVELS
from tocsin.schemas.periods import month_of

REPORT_FILE = "report.html"
_NO_WEIGHTS = pl.DataFrame(
    schema=dict.fromkeys(("origin", "target", "role", "model"), pl.String) | {"horizon": pl.Int32, "weight": pl.Float64}
)
_NO_FORECASTS = pl.DataFrame(
    schema=dict.fromkeys(("origin", "period", "target", "country", "model"), pl.String)
    | {"horizon": pl.Int32, "probability": pl.Float64}
)


def with_report(lake: Lake, publication: Publication) -> Publication:
    """Adds the page for the publication's last origin, showing the record as the publication will leave it."""
    origin = max(result.origin for result in publication.origins)
    page = render_page(published_at(Record(lake.preview(publication)), origin))
    return replace(publication, files={**publication.files, REPORT_FILE: page.encode()})


def report_of(lake: Lake, as_of: str | None = None, config: Today = no_config) -> str:
    """The page for a published origin; by default, the latest. Today's `config` may hide more than the run's did."""
    record = Record(lake)
    return render_page(published_at(record, record.origin(as_of), config))


def published_at(record: Record, origin: str, config: Today = no_config) -> Published:
    """What the page for an origin shows. The sources, checks and warnings are those of the last run there."""
    maker = record.maker(origin)
    current = record.targets_of(maker)
    shown = latest_origins(current, origin) | {t: origin for t in record.targets if origin in t.vintages}
    newest = next(target for target in shown if shown[target] == origin).vintages[origin][-1]
    outlooks = {target.label: _outlook(record, target, own, target not in current) for target, own in shown.items()}
    events = [target for target in shown if target.type.is_compact]
    forecasts = record.table("forecasts", targets=events) if events else _NO_FORECASTS
    live = made_live(record, "forecasts", events)
    weights = [record.table("weights", None if t in events else [own], [t]) for t, own in shown.items()]
    contributions = [record.table("network_contributions", [shown[target]], [target]) for target in events]
    others = latest_origins([target for target in record.targets if target not in shown], origin)
    return Published(
        origin=origin,
        run_id=newest.run.run_id,
        created=newest.run.created,
        settings={**maker.settings, "targets": [{**target.settings, "name": target.label} for target in shown]},
        inputs=maker.inputs,
        warnings=maker.warnings,
        forecasts=forecasts,
        weights=pl.concat([_NO_WEIGHTS, *weights], how="diagonal_relaxed"),
        live=live if live.height else forecasts.clear(),
        contributions=pl.concat(contributions or [pl.DataFrame()], how="diagonal_relaxed"),
        nodes=next(iter(outlooks.values())).nodes,
        arcs=next(iter(outlooks.values())).arcs,
        outcomes=country_outcomes(record, events),
        scores=scores_of(record, "scores"),
        sources=record.of_run(maker, "sources"),
        variables=record.of_run(maker, "variables"),
        checks=record.of_run(maker, "checks"),
        outlooks=outlooks,
        count_scores=scores_of(record, "count_scores"),
        places={
            level: shown_places(record, level, config) for level in sorted({t.level for t in shown} & PLACE_LEVELS)
        },
        ended={target.label: last for target, last in others.items()},
    )


def _outlook(record: Record, target: PublishedTarget, origin: str, is_retired: bool) -> TargetOutlook:
    newest, calendar, latest = target.vintages[origin][-1], record.calendar, outlook_at(record, target, origin)
    anchors = anchors_of(target.horizons_in(newest.run))
    return TargetOutlook(
        latest,
        target.name,
        is_retired,
        drivers=drivers_of(record, target, origin, anchors),
        changes=changes_of(record, target, origin, anchors) if latest.before.height else pl.DataFrame(),
        archive_scores=archive_scores_of(record, target, origin),
        nodes=record.stored([newest], "network_nodes", target.name),
        arcs=record.stored([newest], "network_arcs", target.name),
        made_in=calendar.containing(month_of(newest.run.created)) if newest.run.mode == "run" else None,
        bases=sorted(set(bases_by_origin(record, target).values())),
    )
