"""Reads from the lake what the report shows. Free of Prefect, so that `tocsin report` starts quickly."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import polars as pl

from tocsin.data_lake import Lake, Manifest, Publication
from tocsin.report import Published, is_live, render_page
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar

REPORT_FILE = "report.html"


def with_report(lake: Lake, publication: Publication) -> Publication:
    """Adds the page for the publication's last origin, showing the record as the publication will leave it."""
    origin = max(result.origin for result in publication.origins)
    page = render_page(_published(lake, lake.runs(), origin, publication))
    return replace(publication, files={**publication.files, REPORT_FILE: page.encode()})


def report_of(lake: Lake, as_of: str | None = None) -> str:
    """The page for a published origin; by default, the latest."""
    calendar, runs = Calendar(lake.run().settings["period"]), lake.runs()
    origins = sorted({entry.origin for run in runs for entry in run.origins})
    origin = origins[-1] if as_of is None else calendar.label(calendar.last_of(as_of))
    if origin not in origins:
        raise InputError(
            f"{lake}: nothing is published for the origin {origin}. The first is {origins[0]} and the last "
            f"{origins[-1]}. Choose another, or add it with `tocsin run --as-of {origin}`."
        )
    return render_page(_published(lake, runs, origin))


def live_forecasts(lake: Lake, pending: Publication | None = None) -> pl.DataFrame:
    """The forecasts that were made live, as first published. It has no columns if there are none."""
    runs = lake.runs()
    by_id = {run.run_id: run for run in runs}
    parts, seen = [], set()
    for run in runs:
        for entry in run.origins if run.mode == "run" else ():
            # A manifest that was moved out of the lake takes its vintage with it.
            if entry.origin not in seen and entry.vintage in by_id and _reaches_the_future(run, entry.origin):
                seen.add(entry.origin)
                rows = lake.table(by_id[entry.vintage], "forecasts").filter(pl.col("origin") == entry.origin)
                parts.append(_live_rows(rows, run, run.created))
    for result in pending.origins if pending else ():
        if pending and result.origin not in seen:
            parts.append(_live_rows(result.tables["forecasts"], pending, datetime.now(UTC)))
    return pl.concat(parts, how="diagonal_relaxed") if parts else pl.DataFrame()


def _reaches_the_future(run: Manifest, origin: str) -> bool:
    calendar = Calendar(run.settings["period"])
    furthest = calendar.label(calendar.last_of(origin) + max(run.settings["horizons"]))
    return is_live(run.mode, run.created, furthest, calendar)


def _live_rows(forecasts: pl.DataFrame, run: Manifest | Publication, created: datetime) -> pl.DataFrame:
    calendar = Calendar(run.settings["period"])
    periods = [period for period in forecasts["period"].unique() if is_live(run.mode, created, period, calendar)]
    return forecasts.filter(pl.col("period").is_in(periods))


def _published(lake: Lake, runs: Sequence[Manifest], origin: str, pending: Publication | None = None) -> Published:
    last = pending or runs[-1]
    forecasts, live = lake.newest("forecasts", pending=pending), live_forecasts(lake, pending)
    run_id = forecasts.filter(pl.col("origin") == origin)["run_id"][0]
    # The sources, checks and warnings are those of the last run that forecast at this origin.
    maker = pending or next(run for run in reversed(runs) if any(entry.origin == origin for entry in run.origins))

    def table(run: Manifest | Publication, name: str) -> pl.DataFrame:
        return run.tables[name] if isinstance(run, Publication) else lake.table(run, name)

    def at_origin(name: str) -> pl.DataFrame:
        return lake.newest(name, [origin], pending=pending)

    return Published(
        origin=origin,
        run_id=run_id,
        created=next((run.created for run in runs if run.run_id == run_id), datetime.now(UTC)),
        settings=maker.settings,
        inputs=maker.inputs,
        warnings=maker.warnings,
        forecasts=forecasts,
        weights=lake.newest("weights", pending=pending),
        live=live if live.height else forecasts.clear(),
        contributions=at_origin("network_contributions"),
        nodes=at_origin("network_nodes"),
        arcs=at_origin("network_arcs"),
        outcomes=table(last, "outcomes"),
        scores=table(last, "scores"),
        sources=table(maker, "sources"),
        variables=table(maker, "variables"),
        checks=table(maker, "checks"),
    )
