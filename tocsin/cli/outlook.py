"""What a run prints when it ends: the track record, each target's outlook, and where the results are."""

import shutil
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import polars as pl
from rich.console import Console

from tocsin import countries
from tocsin.anchors import anchors_of
from tocsin.data_lake import Lake, Manifest, PublishedTarget, Record
from tocsin.ensemble.counts.tables import escalates_at
from tocsin.ensemble.events.evaluation import verdicts
from tocsin.ensemble.models import ANSWER
from tocsin.forecasters.counts.registry import BASELINE
from tocsin.schemas.config import Config
from tocsin.terminal import print_table, results_console

WIDTH = 80
HIGHEST_SHOWN = 10
RISERS_SHOWN = 5
BRIEFLY_SHOWN = 3
LEAST_RISE = 0.005
LEAST_SHOWN = {"probability": 0.005, "escalation": 0.005, "mean": 0.05}
"""A place is not ranked on a figure that prints as next to nothing."""
_UNITS = {"country": "Country", "province": "Province", "grid": "Cell"}


def print_outlook(lake: Lake, config: Config, run: Manifest) -> None:
    console, record, latest = results_console(), Record(lake), run.origins[-1].origin
    console.width = min(shutil.get_terminal_size().columns, WIDTH) if sys.stdout.isatty() else WIDTH
    _print_track_record(console, lake.table(run, "scores"), lake.table(run, "count_scores"))
    console.print(f"\n{'SIMULATED DATA. ' * config.simulated}Outlook from the origin {latest}", style="bold")
    outlooks = [
        _Outlook(console, record, target, origin, target.horizons_in(run))
        for target in record.targets_of(run)
        # A target whose source is late has an earlier origin than the run's.
        if (origin := max((each for each in target.vintages if each <= latest), default=None))
    ]
    _print_targets(console, outlooks)
    for note in dict.fromkeys(note for outlook in outlooks for note in outlook.notes()):
        console.print(f"\n{note}")
    for source, first in record.provisional_from().items():
        since = record.calendar.label(first)
        console.print(f'\nFrom {since} on, the figures of "{source}" are provisional, and so are their outcomes.')
    for warning in run.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    _print_set_aside(lake.table(run, "sources"), lake.table(run, "set_aside"))
    cached = len(run.stages) - len(run.computed)
    print(f"\nRun {run.run_id}: {len(run.computed)} tasks computed, {cached} Cached.")
    print(f"Results: {lake}" + ("" if run.new_origins else " (the forecasts equal those already published)"))
    for name in run.files:
        print(f"Open {lake.address(run, name)}")


def _print_targets(console: Console, outlooks: Sequence["_Outlook"]) -> None:
    """The first target of each kind and level in full, and the others in brief. The countries' toll comes last."""
    firsts: dict[tuple[str, str], _Outlook] = {}
    others = [own for own in outlooks if firsts.setdefault((own.target.kind, own.target.level), own) is not own]
    for level in _UNITS:
        if events := firsts.get(("event", level)):
            events.print_events()
    if others:
        rows = [own.in_brief() for own in others]
        print_table(console, "Other targets", ["Target", "Period", "Highest chances or tolls"], rows, left=(0, 2))
    for level in reversed(_UNITS):
        if counts := firsts.get(("count", level)):
            counts.print_counts()


@dataclass(frozen=True)
class _Outlook:
    """One target at one origin."""

    console: Console
    record: Record
    target: PublishedTarget
    origin: str
    horizons: Sequence[int]
    listed: set[str] = field(default_factory=set)
    """The names that its tables have shown."""

    def print_events(self) -> None:
        calendar, horizons = self.record.calendar, _shown(self.horizons, 5)
        previous = calendar.label(calendar.last_of(self.origin) - 1)
        now, before = (self._rows("forecasts", origin, horizons) for origin in (self.origin, previous))
        highest = _highest(now.filter(model=ANSWER), "probability")
        rows = [(self._named(unit), *map(_percent, own["probability"])) for unit, own in highest]
        self._print(f"Highest risks of {self.target.label}", self._periods(horizons), rows)
        self._print_risers(now.filter(horizon=horizons[0]), before, previous)

    def print_counts(self) -> None:
        horizons = _shown(self.horizons, 3)
        now, periods = self._rows("distributions", self.origin, horizons), self._periods(horizons)
        answers = now.filter(model=ANSWER)
        rows = [
            (self._named(unit), *("{} ({}-{})".format(*map(_about, row)) for row in own["mean", "q05", "q95"].rows()))
            for unit, own in _highest(answers, "mean")
        ]
        self._print(f"Expected toll of {self.target.label}, with its 90% range", periods, rows)
        baseline = now.filter(model=BASELINE, horizon=horizons[0])
        usual = dict(baseline["unit", "mean"].rows())
        enough = dict(zip(usual, escalates_at(baseline["mean"].to_numpy(), self.target.level), strict=True))
        rows = [
            (self._named(unit), _about(usual[unit]), f"{enough[unit]:,.0f}", *map(_percent, own["escalation"]))
            for unit, own in _highest(answers.drop_nulls("escalation"), "escalation")
        ]
        title = f"Most likely to escalate in {self.target.label}: from the last 12 months' mean"
        self._print(title, ["From", "To at least", *periods], rows)

    def in_brief(self) -> tuple[str, str, str]:
        """Its name, its nearest period, and the few places that stand highest then."""
        is_count = self.target.kind == "count"
        table, figure, show = ("distributions", "mean", _about) if is_count else ("forecasts", "probability", _percent)
        nearest = [min(self.horizons)]
        highest = _highest(self._rows(table, self.origin, nearest).filter(model=ANSWER), figure)[:BRIEFLY_SHOWN]
        self.listed.update(self._named(unit) for unit, _ in highest)
        name = countries.name if self.target.level == "country" else self._named
        places = ", ".join(f"{name(unit)} {show(own[figure][0])}" for unit, own in highest)
        return self.target.label, self._periods(nearest)[0], places or "None"

    def notes(self) -> list[str]:
        """What a reader of its tables should know about the countries that are in them, or are not."""
        about = self.record.country_notes([self.target])
        notes = [note for country, note in about.items() if self._named(country) in self.listed]
        if self._uncovered:
            notes.append(
                f'Not ranked: {len(self._uncovered)} of the countries, on which "{self.target.settings["source"]}" has '
                "no data. Their forecasts rest on no record of their own; set countries to leave them out."
            )
        return notes

    @cached_property
    def _uncovered(self) -> list[str]:
        if self.target.level != "country":
            return []
        known = set(self.record.values(self.target).drop_nulls("value")["country"])
        table = "distributions" if self.target.kind == "count" else "forecasts"
        rows = self.record.table(table, [self.origin], [self.target], pl.col("model") == ANSWER)
        return sorted(set(rows["country"]) - known) if known and rows.height else []

    def _print_risers(self, now: pl.DataFrame, before: pl.DataFrame, previous: str) -> None:
        if before.join(now, "horizon", "semi").is_empty():
            # Without the last outlook, the past year stands in for it.
            title, heading, earlier = "over the last 12 months' rate", "12-month rate", now.filter(model="rate_12m")
        else:
            title, heading, earlier = f"since the origin {previous}", "Before", before.filter(model=ANSWER)
        risers = (
            now.filter(model=ANSWER)
            .join(earlier.select("unit", "horizon", before="probability"), ("unit", "horizon"))
            .select("unit", "before", "probability", rise=pl.col("probability") - pl.col("before"))
            .filter(pl.col("rise") >= LEAST_RISE)
            .sort(["rise", "unit"], descending=[True, False])
            .head(RISERS_SHOWN)
        )
        rows = [
            (self._named(unit), _percent(old), _percent(new), f"{rise * 100:+.0f}")
            for unit, old, new, rise in risers.rows()
        ]
        self._print(f"Biggest risers {title}", [heading, now["period"][0], "Points"], rows)

    def _rows(self, table: str, origin: str, horizons: Sequence[int]) -> pl.DataFrame:
        """With `unit`, the country or the place."""
        rows = self.record.table(table, [origin], [self.target], pl.col("horizon").is_in(horizons))
        if "horizon" not in rows.columns:
            return pl.DataFrame(schema={"horizon": pl.Int32})
        rows = rows.filter(~pl.col("country").is_in(self._uncovered))
        return rows.with_columns(unit="country" if self.target.level == "country" else "place")

    def _periods(self, horizons: Iterable[int]) -> list[str]:
        calendar = self.record.calendar
        return [calendar.label(calendar.last_of(self.origin) + horizon) for horizon in horizons]

    def _named(self, unit: str) -> str:
        if self.target.level == "country":
            return f"{countries.name(unit)} ({unit})"
        name, country = self._places.filter(place=unit, level=self.target.level)["name", "country"].row(0)
        return f"{name} ({country})"

    @cached_property
    def _places(self) -> pl.DataFrame:
        return self.record.places()

    def _print(self, title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        print_table(self.console, title, [_UNITS[self.target.level], *headings], rows)
        self.listed.update(row[0] for row in rows)


def _shown(horizons: Iterable[int], most: int) -> list[int]:
    """The horizons that there is room for: the first, the last, and the longest round ones between."""
    ordered = sorted(set(horizons))
    if len(ordered) <= most:
        return ordered
    first, *between, last = anchors_of(ordered)
    return [first, *between[2 - most :], last]


def _highest(answers: pl.DataFrame, figure: str) -> list[tuple[str, pl.DataFrame]]:
    """The units that stand highest at the first horizon, each with its rows."""
    worth_showing = pl.col(figure).max().over("unit") > LEAST_SHOWN[figure]
    first = answers.filter(pl.col("horizon") == pl.col("horizon").min(), worth_showing)
    units = first.sort([figure, "unit"], descending=[True, False])["unit"].head(HIGHEST_SHOWN)
    return [(unit, answers.filter(unit=unit).sort("horizon")) for unit in units]


def _print_track_record(console: Console, scores: pl.DataFrame, count_scores: pl.DataFrame) -> None:
    if scores.is_empty() and count_scores.is_empty():
        console.print("\nNo forecast has an outcome yet. `tocsin backfill` builds a track record.")
    if scores.height:
        figures = {name: name for name in (ANSWER, "persistence", "rate_12m", "mean")} | {
            "best_single_brier": "best single"
        }
        _print_verdicts(console, "Brier score", verdicts(scores), figures)
    if count_scores.height:
        figures = {"crps": "CRPS", "crps_baseline": BASELINE, "log_crps": "log CRPS", "log_crps_baseline": BASELINE}
        _print_verdicts(console, f"{ANSWER} beside {BASELINE}", _count_verdicts(count_scores), figures)


def _count_verdicts(scores: pl.DataFrame) -> pl.DataFrame:
    overall = scores.filter(subset="all")
    both = overall.filter(model=ANSWER).join(overall.filter(model=BASELINE), ("target", "horizon"), suffix="_baseline")
    lost = (
        pl.when(pl.col(f"{score}_baseline") < pl.col(score)).then(pl.lit(f"{BASELINE} on {words}"))
        for score, words in (("crps", "CRPS"), ("log_crps", "log CRPS"))
    )
    return both.with_columns(beaten_by=pl.concat_list(*lost).list.drop_nulls()).sort("target", "horizon")


def _print_verdicts(console: Console, measure: str, table: pl.DataFrame, figures: dict[str, str]) -> None:
    """A few horizons' scores, only the first and the last if targets are many, and the losses at all of them."""
    losses = defaultdict(list)
    for own in table.partition_by("target"):
        rows, scored = [], own["horizon"]
        shown = _shown(scored, 5) if table["target"].n_unique() <= 2 else [min(scored), max(scored)]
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


def _print_set_aside(sources: pl.DataFrame, set_aside: pl.DataFrame) -> None:
    for name, read in sources.select("name", "rows_read").iter_rows():
        reasons = set_aside.filter(source=name)["reason"]
        if len(reasons):
            commonest = reasons.mode().sort()[0]
            why = commonest if (reasons == commonest).all() else f"most often {commonest}"
            print(f'"{name}": {len(reasons):,} of {read:,} rows set aside: {why}.', file=sys.stderr)
    if set_aside.height:
        print("`tocsin export set_aside` lists them.", file=sys.stderr)


def _score(score: float | None) -> str:
    return "" if score is None else f"{score:.4f}" if score < 1 else f"{score:,.2f}"


def _about(count: float) -> str:
    """Two significant figures, since no forecast knows more."""
    rounded = float(f"{count:.2g}")
    if rounded >= 10_000:
        return f"{rounded / 1e6:g}M" if rounded >= 1e6 else f"{rounded / 1e3:g}k"
    return f"{rounded:,.0f}" if rounded >= 10 else f"{round(rounded, 1):g}"


def _percent(probability: float) -> str:
    """Never 0% or 100% for what is only close to it."""
    return ">99%" if 0.995 <= probability < 1 else "<1%" if 0 < probability <= 0.005 else f"{probability:.0%}"
