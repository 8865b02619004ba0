"""The track record, as a run prints it when it ends."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import polars as pl
from rich.console import Console

from tocsin.adjustments.history import ADJUSTED
from tocsin.ensemble.events.evaluation import verdicts
from tocsin.ensemble.models import ANSWER
from tocsin.outlook import horizons_shown
from tocsin.schemas.basis import BASES, BASIS_WORDS
from tocsin.schemas.kinds import COUNT, EVENT, KindSpec
from tocsin.terminal import print_table


def print_track_record(console: Console, scores: pl.DataFrame, count_scores: pl.DataFrame) -> None:
    """From the two tables of scores, with rows for each basis."""
    if scores.is_empty() and count_scores.is_empty():
        console.print("\nNo forecast has an outcome yet. `tocsin backfill` builds a track record.")
    for basis in BASES:
        own = [table.filter(basis=basis) if table.height else table for table in (scores, count_scores)]
        if any(table.height for table in own):
            console.print(f"\n{basis.capitalize()}: forecasts {BASIS_WORDS[basis]}", style="bold")
            _print_scores(console, *own)


def _print_scores(console: Console, scores: pl.DataFrame, count_scores: pl.DataFrame) -> None:
    if scores.height:
        figures = {name: name for name in (ANSWER, "persistence", "rate_12m", "mean")} | {
            "best_single_brier": "best single"
        }
        _print_verdicts(console, "Brier score", verdicts(scores), figures)
    if count_scores.height:
        figures = {
            "crps": "CRPS",
            "crps_baseline": COUNT.usual,
            "log_crps": "log CRPS",
            "log_crps_baseline": COUNT.usual,
        }
        _print_verdicts(console, f"{ANSWER} beside {COUNT.usual}", _count_verdicts(count_scores), figures)
    for kind, table in ((EVENT, scores), (COUNT, count_scores)):
        for line in _of_adjustments(kind, table) if table.height else ():
            console.print(line)


def _of_adjustments(kind: KindSpec, scores: pl.DataFrame) -> Iterator[str]:
    """For each target on whose scored forecasts the desk's adjustments have had any effect."""
    overall = scores.filter(subset="all").unique(("target", "horizon", "model"), keep="first", maintain_order=True)
    totals = overall.group_by("target", "model", maintain_order=True).agg(
        total=(pl.col(kind.loss) * pl.col("rows")).sum()
    )
    both = totals.filter(model=ADJUSTED).join(totals.filter(model=ANSWER), "target", maintain_order="left")
    for target, ratio in both.select("target", pl.col("total") / pl.col("total_right")).iter_rows():
        if abs(ratio - 1) > 1e-9:
            change = f"{100 * abs(ratio - 1):.3g}% {'better' if ratio < 1 else 'worse'}"
            yield f"{target}: the desk's adjustments made the {kind.loss_name} {change}."


def _count_verdicts(scores: pl.DataFrame) -> pl.DataFrame:
    overall = scores.filter(subset="all")
    both = overall.filter(model=ANSWER).join(
        overall.filter(model=COUNT.usual), ("target", "horizon"), suffix="_baseline"
    )
    lost = (
        pl.when(pl.col(f"{score}_baseline") < pl.col(score)).then(pl.lit(f"{COUNT.usual} on {words}"))
        for score, words in (("crps", "CRPS"), ("log_crps", "log CRPS"))
    )
    return both.with_columns(beaten_by=pl.concat_list(*lost).list.drop_nulls()).sort("target", "horizon")


def _print_verdicts(console: Console, measure: str, table: pl.DataFrame, figures: dict[str, str]) -> None:
    """A few horizons' scores, only the first and the last if targets are many, and the losses at all of them."""
    losses = defaultdict(list)
    for own in table.partition_by("target"):
        rows, scored = [], own["horizon"]
        shown = horizons_shown(scored.to_list(), 5) if table["target"].n_unique() <= 2 else [min(scored), max(scored)]
        for row in own.iter_rows(named=True):
            if row["horizon"] in shown:
                rows.append((str(row["horizon"]), f"{row['rows']:,}", *(_score(row[f]) for f in figures)))
            for rival in row["beaten_by"]:
                losses[row["target"], rival].append(row["horizon"])
        # A column of names would leave too little room for them.
        title = f"Track record of {own['target'][0]}: {measure}, lower is better"
        print_table(console, title, ["Horizon", "Rows", *figures.values()], rows, left=())
    for (target, rival), horizons in losses.items():
        console.print(f"{target}, horizon{'s' * (len(horizons) > 1)} {_ranges(horizons)}: {ANSWER} lost to {rival}.")
    if not losses:
        rivals = "baseline, plain mean or single forecaster" if "mean" in figures else "baseline"
        console.print(f"No {rivals} beat {ANSWER}.")


def _ranges(numbers: Sequence[int]) -> str:
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def _score(score: float | None) -> str:
    return "" if score is None else f"{score:.4f}" if score < 1 else f"{score:,.2f}"
