"""Reads from the lake what the report shows. Free of Prefect, so that `tocsin report` starts quickly."""

from dataclasses import replace

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.data_lake import Lake, Publication, PublishedTarget, Record
from tocsin.ensemble.models import ANSWER
from tocsin.places import Places, land_cells
from tocsin.report import Published, render_page
from tocsin.report.published import TargetOutlook
from tocsin.schemas.periods import month_of
from tocsin.tasks.evaluate import archive_scores_of, scores_of
from tocsin.tasks.published import country_outcomes, latest_origins, made_live
from tocsin.tasks.published_drivers import changes_of, drivers_of

REPORT_FILE = "report.html"
# Not asked of the kinds themselves, which take seconds to import.
_TABLE_AND_USUAL = {"event": ("forecasts", "rate_12m"), "count": ("distributions", "last_12m")}
_NO_FORECASTS = pl.DataFrame(
    schema=dict.fromkeys(("origin", "period", "target", "country", "model"), pl.String)
    | {"horizon": pl.Int32, "probability": pl.Float64}
)


def with_report(lake: Lake, publication: Publication) -> Publication:
    """Adds the page for the publication's last origin, showing the record as the publication will leave it."""
    origin = max(result.origin for result in publication.origins)
    page = render_page(published_at(Record(lake.preview(publication)), origin))
    return replace(publication, files={**publication.files, REPORT_FILE: page.encode()})


def report_of(lake: Lake, as_of: str | None = None) -> str:
    """The page for a published origin; by default, the latest."""
    record = Record(lake)
    return render_page(published_at(record, record.origin(as_of)))


def live_forecasts(lake: Lake, pending: Publication | None = None) -> pl.DataFrame:
    """The forecasts of countries' events that were made live, as first published. No columns if there are none."""
    record = Record(lake.preview(pending) if pending else lake)
    return made_live(record, "forecasts", record.choose(kind="event", level="country"))


def published_at(record: Record, origin: str) -> Published:
    """What the page for an origin shows. The sources, checks and warnings are those of the last run there."""
    maker = record.maker(origin)
    current = record.targets_of(maker)
    shown = latest_origins(current, origin) | {t: origin for t in record.targets if origin in t.vintages}
    newest = next(target for target in shown if shown[target] == origin).vintages[origin][-1]
    outlooks = {target.label: _outlook(record, target, own, target not in current) for target, own in shown.items()}
    # Only events of countries are few enough to read at every origin.
    events = [target for target in shown if _is_country_event(target)]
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
        weights=pl.concat(weights, how="diagonal_relaxed"),
        live=live if live.height else forecasts.clear(),
        contributions=pl.concat(contributions or [pl.DataFrame()], how="diagonal_relaxed"),
        nodes=next(iter(outlooks.values())).nodes,
        arcs=next(iter(outlooks.values())).arcs,
        outcomes=country_outcomes(record, events),
        scores=scores_of(record, "scores"),
        sources=record.lake.table(maker, "sources"),
        variables=record.lake.table(maker, "variables"),
        checks=record.lake.table(maker, "checks"),
        outlooks=outlooks,
        count_scores=record.lake.table(record.last, "count_scores"),
        places={level: _places(record, level) for level in sorted({t.level for t in shown} - {"country"})},
        ended={target.label: last for target, last in others.items()},
    )


def _places(record: Record, level: str) -> Places:
    return land_cells() if level == "grid" else Places(record.outlines())


def _is_country_event(target: PublishedTarget) -> bool:
    return (target.kind, target.level) == ("event", "country")


def _outlook(record: Record, target: PublishedTarget, origin: str, is_retired: bool) -> TargetOutlook:
    newest, calendar = target.vintages[origin][-1], record.calendar
    anchors = anchors_of(target.horizons_in(newest.run))
    previous = calendar.label(calendar.last_of(origin) - 1)
    outlook = TargetOutlook(
        origin,
        target.name,
        is_retired,
        provisional_from=record.provisional_from().get(target.settings["source"]),
        notes=record.country_notes([target]),
        drivers=drivers_of(record, target, origin, anchors),
        changes=changes_of(record, target, origin, anchors) if previous in target.vintages else pl.DataFrame(),
        archive_scores=archive_scores_of(record, target, origin),
        nodes=record.stored([newest], "network_nodes", target.name),
        arcs=record.stored([newest], "network_arcs", target.name),
    )
    if _is_country_event(target):
        return outlook
    (table, usual), model = _TABLE_AND_USUAL[target.kind], pl.col("model")
    return replace(
        outlook,
        now=record.table(table, [origin], [target], model.is_in([ANSWER, usual])),
        before=record.table(table, [previous], [target], model == ANSWER),
        values=record.values(target),
        made_in=calendar.containing(month_of(newest.run.created)) if newest.run.mode == "run" else None,
    )
