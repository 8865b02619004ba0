"""Reads from the lake what the report shows. Free of Prefect, so that `tocsin report` starts quickly."""

from dataclasses import replace

import polars as pl

from tocsin.data_lake import Lake, Publication, Record
from tocsin.report import Published, render_page
from tocsin.tasks.evaluate import scores_of
from tocsin.tasks.published import country_outcomes, made_live

REPORT_FILE = "report.html"


def with_report(lake: Lake, publication: Publication) -> Publication:
    """Adds the page for the publication's last origin, showing the record as the publication will leave it."""
    origin = max(result.origin for result in publication.origins)
    page = render_page(_published(Record(lake.preview(publication)), origin))
    return replace(publication, files={**publication.files, REPORT_FILE: page.encode()})


def report_of(lake: Lake, as_of: str | None = None) -> str:
    """The page for a published origin; by default, the latest."""
    record = Record(lake)
    return render_page(_published(record, record.origin(as_of)))


def live_forecasts(lake: Lake, pending: Publication | None = None) -> pl.DataFrame:
    """The forecasts of countries' events that were made live, as first published. No columns if there are none."""
    record = Record(lake.preview(pending) if pending else lake)
    return made_live(record, "forecasts", record.choose(kind="event", level="country"))


def _published(record: Record, origin: str) -> Published:
    targets = [target for target in record.choose(kind="event", level="country") if origin in target.vintages]
    # The sources, checks and warnings are those of the last run that forecast at this origin.
    maker = record.maker(origin)
    targets.sort(key=lambda target: target not in record.targets_of(maker))
    newest = targets[0].vintages[origin][-1]
    forecasts, live = record.table("forecasts", targets=targets), made_live(record, "forecasts", targets)
    return Published(
        origin=origin,
        run_id=newest.run.run_id,
        created=newest.run.created,
        settings={**maker.settings, "targets": [{**target.settings, "name": target.label} for target in targets]},
        inputs=maker.inputs,
        warnings=maker.warnings,
        forecasts=forecasts,
        weights=record.table("weights", targets=targets),
        live=live if live.height else forecasts.clear(),
        contributions=record.table("network_contributions", [origin], targets),
        nodes=record.stored([newest], "network_nodes"),
        arcs=record.stored([newest], "network_arcs"),
        outcomes=country_outcomes(record, targets),
        scores=scores_of(record, "scores"),
        sources=record.lake.table(maker, "sources"),
        variables=record.lake.table(maker, "variables"),
        checks=record.lake.table(maker, "checks"),
    )
