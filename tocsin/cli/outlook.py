"""What a run prints when it ends: the track record, each target's outlook, and where the results are."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import polars as pl
from rich.console import Console

from tocsin import countries
from tocsin.cli.desk import print_desk
from tocsin.cli.track_record import print_track_record
from tocsin.data_lake import Lake, Manifest
from tocsin.ensemble.counts.tables import escalates_at
from tocsin.outlook import Outlook
from tocsin.record import Record
from tocsin.record.basis import describe_basis
from tocsin.record.exposure import about_places, exposure_of
from tocsin.record.outlook import outlooks_of
from tocsin.record.revisions import REVISIONS
from tocsin.record.scores import scores_by_basis
from tocsin.record.trigger_state import firing_now, last_origins
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.kinds import COUNT, EVENT
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.target_type import TargetType
from tocsin.terminal import print_table, results_console
from tocsin.triggers.wording import percent as percent_of_line

WIDTH = 80
HIGHEST_SHOWN = 10
RISERS_SHOWN = 5
BRIEFLY_SHOWN = 3


def print_outlook(lake: Lake, config: Config, run: Manifest) -> None:
    console, record, latest = results_console(), Record(lake), run.origins[-1].origin
    console.width = min(shutil.get_terminal_size().columns, WIDTH) if sys.stdout.isatty() else WIDTH
    print_track_record(console, scores_by_basis(record, "scores"), scores_by_basis(record, "count_scores"))
    if revised := lake.table(run, REVISIONS).height:
        console.print(f"Revised outcomes: {revised:,}. `tocsin export revisions` lists them.")
    console.print(f"\n{'SIMULATED DATA. ' * config.simulated}Outlook from the origin {latest}", style="bold")
    for sentence in describe_basis(record, run):
        console.print(sentence)
    sources = {target.label: target.settings["source"] for target in record.targets}
    printers = [_Printer(console, outlook) for outlook in outlooks_of(record, run)]
    _print_targets(console, printers)
    for note in dict.fromkeys(note for each in printers for note in each.notes(sources[each.outlook.label])):
        console.print(f"\n{note}")
    _print_people(console, record, printers)
    print_desk(console, record, latest)
    for source, first in record.provisional_from().items():
        since = record.calendar.label(first)
        console.print(f'\nFrom {since} on, the figures of "{source}" are provisional, and so are their outcomes.')
    _print_triggers(console, record, config, run)
    for note in run.notes:
        console.print(f"\n{note}")
    for warning in run.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    _print_set_aside(lake.table(run, "sources"), lake.table(run, "set_aside"))
    print(f"\nRun {run.run_id}: {run.workload}.")
    print(f"Results: {lake}" + ("" if run.new_origins else " (the forecasts equal those already published)"))
    for name in run.files:
        print(f"Open {lake.address(run, name)}")


def _print_people(console: Console, record: Record, printers: Sequence["_Printer"]) -> None:
    for outlook in (each.outlook for each in printers):
        (target,) = (each for each in record.targets if each.label == outlook.label)
        rows = exposure_of(record, target, [outlook.origin]).filter(horizon=outlook.horizons[0])
        if sentence := about_places(rows, target):
            console.print(f"\n{sentence}")


def _print_triggers(console: Console, record: Record, config: Config, run: Manifest) -> None:
    if not (origins := last_origins(run, config)):
        return
    when = f"from the origin {' or '.join(sorted(set(origins.values())))}"
    basis = "" if run.mode == "run" else f" --basis {'as-published' if run.editions else 'revised'}"
    # The run has warned of a rule that cannot be applied, and `tocsin trigger` says why.
    with suppress(InputError):
        listed = firing_now(record, config, run).select("trigger", "stage", "name", "origin", "chance").iter_rows()
        if rows := [(*named, percent_of_line(chance)) for *named, chance in listed]:
            headings = ("Trigger", "Stage", "Place", "Origin", "Chance")
            print_table(console, f"Triggers that fire {when}", headings, rows, (0, 1, 2))
        else:
            console.print(f"\nNo trigger fires {when}.")
        console.print(f"`tocsin trigger{basis}` has each trigger's record.")


def _print_targets(console: Console, printers: Sequence["_Printer"]) -> None:
    """The first target of each kind and level in full, and the others in brief. The countries' toll comes last."""
    firsts: dict[TargetType, _Printer] = {}
    others = [own for own in printers if firsts.setdefault(own.outlook.type, own) is not own]
    for level in LEVELS.values():
        if events := firsts.get(TargetType(EVENT, level)):
            events.print_events()
    if others:
        rows = [own.in_brief() for own in others]
        print_table(console, "Other targets", ["Target", "Period", "Highest chances or tolls"], rows, left=(0, 2))
    for level in reversed(LEVELS.values()):
        if counts := firsts.get(TargetType(COUNT, level)):
            counts.print_counts()


@dataclass(frozen=True)
class _Printer:
    console: Console
    outlook: Outlook
    listed: list[pl.DataFrame] = field(default_factory=list)
    """The rows that its tables have shown."""

    def print_events(self) -> None:
        outlook, calendar = self.outlook, self.outlook.calendar
        self._print_highest(f"Highest risks of {outlook.label}", "probability", 5, lambda r: _percent(r["probability"]))
        title, heading = "over the last 12 months' rate", "12-month rate"
        if outlook.has_before:
            title, heading = f"since the origin {calendar.label(calendar.last_of(outlook.origin) - 1)}", "Before"
        risers = outlook.risers(RISERS_SHOWN)
        cells = [
            (_percent(old), _percent(new), f"{rise * 100:+.0f}")
            for old, new, rise in risers["before", "probability", "rise"].rows()
        ]
        self._print(f"Biggest risers {title}", [heading, outlook.period(outlook.horizons[0]), "Points"], risers, cells)

    def print_counts(self) -> None:
        outlook, horizons = self.outlook, self.outlook.horizons_shown(3)
        self._print_highest(
            f"Expected toll of {outlook.label}, with its 90% range",
            "mean",
            3,
            lambda row: "{} ({}-{})".format(*(_about(row[name]) for name in ("mean", "q05", "q95"))),
        )
        likeliest = outlook.highest("escalation", HIGHEST_SHOWN)
        baseline = outlook.rows(outlook.type.kind.usual).filter(horizon=horizons[0])
        usual = likeliest.select("unit").join(baseline, "unit", "left", maintain_order="left")["mean"].to_numpy()
        enough = escalates_at(usual, outlook.type.level.name)
        cells = [
            (_about(mean), f"{least:,.0f}", *(_percent(row["escalation"]) if row else "" for row in path))
            for mean, least, path in zip(usual, enough, outlook.paths(likeliest, horizons), strict=True)
        ]
        title = f"Most likely to escalate in {outlook.label}: from the last 12 months' mean"
        self._print(title, ["From", "To at least", *map(outlook.period, horizons)], likeliest, cells)

    def in_brief(self) -> tuple[str, str, str]:
        """Its name, its nearest period, and the few places that stand highest then."""
        outlook, figure = self.outlook, self.outlook.type.kind.figure
        self.listed.append(highest := outlook.highest(figure, BRIEFLY_SHOWN))
        show = {"mean": _about, "probability": _percent}[figure]
        names = highest["name"] if highest["unit"].equals(highest["country"]) else _with_codes(highest)
        places = ", ".join(f"{name} {show(value)}" for name, value in zip(names, highest[figure], strict=True))
        return outlook.label, outlook.period(outlook.horizons[0]), places or "None"

    def notes(self, source: str) -> Iterator[str]:
        """What a reader of its tables should know about the countries that are in them, or are not."""
        yield from self.outlook.notes_on(*self.listed)
        if self.outlook.unranked:
            yield (
                f'Not ranked: {len(self.outlook.unranked)} of the countries, on which "{source}" has no data. '
                "Their forecasts rest on no record of their own; set countries to leave them out."
            )

    def _print_highest(self, title: str, figure: str, columns: int, show: Callable[[dict[str, Any]], str]) -> None:
        highest, horizons = self.outlook.highest(figure, HIGHEST_SHOWN), self.outlook.horizons_shown(columns)
        cells = [[show(row) if row else "" for row in path] for path in self.outlook.paths(highest, horizons)]
        self._print(title, [self.outlook.period(horizon) for horizon in horizons], highest, cells)

    def _print(self, title: str, headings: Sequence[str], rows: pl.DataFrame, cells: Sequence[Sequence[str]]) -> None:
        lines = [(name, *own) for name, own in zip(_with_codes(rows), cells, strict=True)]
        print_table(self.console, title, [self.outlook.type.level.noun.capitalize(), *headings], lines)
        self.listed.append(rows)


def _with_codes(rows: pl.DataFrame) -> list[str]:
    """A country's code takes less room than its name: "Borno (NGA)"."""
    return [
        f"{name.removesuffix(f', {countries.name(country)}')} ({country})"
        for name, country in rows["name", "country"].rows()
    ]


def _print_set_aside(sources: pl.DataFrame, set_aside: pl.DataFrame) -> None:
    for name, read in sources.select("name", "rows_read").iter_rows():
        reasons = set_aside.filter(source=name)["reason"]
        if len(reasons):
            commonest = reasons.mode().sort()[0]
            why = commonest if (reasons == commonest).all() else f"most often {commonest}"
            print(f'"{name}": {len(reasons):,} of {read:,} rows set aside: {why}.', file=sys.stderr)
    if set_aside.height:
        print("`tocsin export set_aside` lists them.", file=sys.stderr)


def _about(count: float) -> str:
    """Two significant figures, since no forecast knows more."""
    rounded = float(f"{count:.2g}")
    if rounded >= 10_000:
        return f"{rounded / 1e6:g}M" if rounded >= 1e6 else f"{rounded / 1e3:g}k"
    return f"{rounded:,.0f}" if rounded >= 10 else f"{round(rounded, 1):g}"


def _percent(probability: float) -> str:
    """Never 0% or 100% for what is only close to it."""
    return ">99%" if 0.995 <= probability < 1 else "<1%" if 0 < probability <= 0.005 else f"{probability:.0%}"
