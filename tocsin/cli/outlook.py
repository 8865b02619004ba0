"""What a run prints when it ends: the highest risks, the biggest risers, the track record and where the results are."""

import sys
from collections.abc import Iterable, Sequence

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tocsin import countries
from tocsin.data_lake import Lake, Manifest, Record
from tocsin.ensemble.evaluation import verdicts
from tocsin.ensemble.models import ANSWER
from tocsin.schemas.config import Config

HIGHEST_SHOWN = 10
RISERS_SHOWN = 5
LEAST_RISE = 0.005


def print_outlook(lake: Lake, config: Config, run: Manifest) -> None:
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
    record, calendar = Record(lake), config.calendar
    simulated = "SIMULATED DATA. " if config.simulated else ""
    console.print(f"\n{simulated}Outlook from the origin {run.origins[-1].origin}", style="bold")
    for target in record.targets_of(run):
        # A target whose source is late has an earlier origin than the run's.
        origin = max((each for each in target.vintages if each <= run.origins[-1].origin), default=None)
        if origin is None or (target.kind, target.level) != ("event", "country"):
            continue
        previous = calendar.label(calendar.last_of(origin) - 1)
        own = record.table("forecasts", [previous, origin], [target])
        now, before = (own.filter(pl.col("origin") == label) for label in (origin, previous))
        _print_highest(console, target.label, now.filter(pl.col("model") == ANSWER))
        _print_risers(console, now.filter(pl.col("horizon") == pl.col("horizon").min()), before, previous)
    _print_track_record(console, lake.table(run, "scores"))
    for warning in run.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    _print_set_aside(lake.table(run, "sources"), lake.table(run, "set_aside"))
    cached = len(run.stages) - len(run.computed)
    print(f"\nRun {run.run_id}: {len(run.computed)} tasks computed, {cached} Cached.")
    print(f"Results: {lake}" + ("" if run.new_origins else " (the forecasts equal those already published)"))
    for name in run.files:
        print(f"Open {lake.address(run, name)}")


def _print_highest(console: Console, target: str, answers: pl.DataFrame) -> None:
    by_period = answers.sort("horizon").pivot("period", index="country", values="probability")
    periods = by_period.columns[1:]
    highest = by_period.sort([periods[0], "country"], descending=[True, False]).head(HIGHEST_SHOWN)
    rows = [(_named(country), *map(_percent, chances)) for country, *chances in highest.iter_rows()]
    _print_table(console, f"Highest risks of {target}", ["Country", *periods], rows)


def _print_risers(console: Console, now: pl.DataFrame, before: pl.DataFrame, previous: str) -> None:
    if before.join(now, "horizon", "semi").is_empty():
        # Without the last outlook, the past year stands in for it.
        title, heading, earlier = "over the last 12 months' rate", "12-month rate", now.filter(model="rate_12m")
    else:
        title, heading, earlier = f"since the origin {previous}", "Before", before.filter(model=ANSWER)
    risers = (
        now.filter(model=ANSWER)
        .join(earlier.select("country", "horizon", before="probability"), ("country", "horizon"))
        .select("country", "before", "probability", rise=pl.col("probability") - pl.col("before"))
        .filter(pl.col("rise") >= LEAST_RISE)
        .sort(["rise", "country"], descending=[True, False])
        .head(RISERS_SHOWN)
    )
    rows = [
        (_named(country), _percent(old), _percent(new), f"{rise * 100:+.0f}")
        for country, old, new, rise in risers.rows()
    ]
    _print_table(console, f"Biggest risers {title}", ["Country", heading, now["period"][0], "Points"], rows)


def _print_track_record(console: Console, scores: pl.DataFrame) -> None:
    if scores.is_empty():
        console.print("\nNo forecast has an outcome yet. `tocsin backfill` builds a track record.")
        return
    columns = [ANSWER, "persistence", "rate_12m", "mean", "best_single_brier"]
    rows, losses = [], []
    for row in verdicts(scores).iter_rows(named=True):
        briers = ["" if row[column] is None else f"{row[column]:.4f}" for column in columns]
        rows.append((row["target"], str(row["horizon"]), f"{row['rows']:,}", *briers))
        if row["beaten_by"]:
            losses.append(f"{row['target']}, horizon {row['horizon']}: auto lost to {', '.join(row['beaten_by'])}.")
    headings = ["Target", "Horizon", "Rows", *columns[:-1], "best single"]
    _print_table(console, "Track record: Brier score, lower is better", headings, rows)
    console.print("\n".join(losses) or "No baseline, plain mean or single forecaster beat auto.")


def _print_set_aside(sources: pl.DataFrame, set_aside: pl.DataFrame) -> None:
    for name, read in sources.select("name", "rows_read").iter_rows():
        reasons = set_aside.filter(source=name)["reason"]
        if len(reasons):
            commonest = reasons.mode().sort()[0]
            why = commonest if (reasons == commonest).all() else f"most often {commonest}"
            print(f'"{name}": {len(reasons):,} of {read:,} rows set aside: {why}.', file=sys.stderr)
    if set_aside.height:
        print("`tocsin export set_aside` lists them.", file=sys.stderr)


def _print_table(console: Console, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(heading, justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(f"\n{title}", style="bold")
    console.print(table if table.row_count else "None.")


def _named(country: str) -> str:
    return f"{countries.name(country)} ({country})"


def _percent(probability: float) -> str:
    """Never 0% or 100% for what is only close to it."""
    return ">99%" if 0.995 <= probability < 1 else "<1%" if 0 < probability <= 0.005 else f"{probability:.0%}"
