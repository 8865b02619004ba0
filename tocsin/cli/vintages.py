"""`tocsin vintages` and `tocsin diff`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, open_lake
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.periods import Calendar

if TYPE_CHECKING:
    import polars as pl

    from tocsin.data_lake import Lake, Manifest

CHANGES_SHOWN = 10


def vintages(origin: str | None = None, /, *, config: ConfigOption = DEFAULT_CONFIG, lake: LakeOption = None) -> None:
    """List each published version of each origin's forecasts.

    Parameters
    ----------
    origin
        Only this one, such as 2020-12.
    """
    from tocsin.cli.text_tables import print_table, results_console

    store = open_lake(config, lake)
    by_origin = _vintages_of(store)
    rows = [
        (label, str(number), run.run_id, f"{run.created:%Y-%m-%d %H:%M}", run.mode)
        for label in (by_origin if origin is None else [_published_origin(store, by_origin, origin)])
        for number, run in enumerate(by_origin[label], start=1)
    ]
    headings = ["Origin", "Vintage", "Run", "Published (UTC)", "By"]
    print_table(results_console(), "Vintages", headings, rows, left=(0, 2, 3, 4))


def diff(
    origin: str | None = None,
    /,
    *,
    old: str | None = None,
    new: str | None = None,
    out: Path | None = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Compare two vintages of an origin's forecasts, and say which data, settings or code changed between them.

    Parameters
    ----------
    origin
        By default, the latest that has two vintages.
    old
        A vintage's number or run, as `tocsin vintages` lists them. By default, the one before `--new`.
    new
        By default, the newest.
    out
        A .csv, .parquet or .json file for the changes of every model.
    """
    from tocsin.monitoring.vintages import compare_forecasts
    from tocsin.tables import write_table

    store = open_lake(config, lake)
    by_origin = _vintages_of(store)
    revised = [label for label, runs in by_origin.items() if len(runs) > 1]
    label = (revised or list(by_origin))[-1] if origin is None else _published_origin(store, by_origin, origin)
    runs = by_origin[label]
    later = len(runs) - 1 if new is None else _position(runs, new, "--new")
    earlier = max(later - 1, 0) if old is None else _position(runs, old, "--old")
    if earlier == later:
        raise InputError(
            f"{store}: there is nothing to compare with vintage {later + 1} of the origin {label}. Name another with "
            "--old, if `tocsin vintages` lists one. A run on revised data or other settings adds a vintage."
        )
    before, after = runs[earlier], runs[later]
    changes = compare_forecasts(*(store.table(run, "forecasts").filter(origin=label) for run in (before, after)))
    if out is not None:
        write_table(changes, out)
        print(f"Wrote {changes.height:,} rows to {out}.", file=sys.stderr)
    print(f"The origin {label}: vintage {earlier + 1} ({before.run_id}) against {later + 1} ({after.run_id})")
    _print_comparison(before, after, changes)


def _vintages_of(lake: "Lake") -> dict[str, list["Manifest"]]:
    lake.run()
    by_origin: dict[str, list[Manifest]] = {}
    for run in lake.runs():
        for origin in run.new_origins:
            by_origin.setdefault(origin, []).append(run)
    if not by_origin:
        raise InputError(f"{lake}: the runs that held its forecasts were withdrawn. Run `tocsin run`.")
    return dict(sorted(by_origin.items()))


def _published_origin(lake: "Lake", by_origin: dict[str, list["Manifest"]], written: str) -> str:
    calendar = Calendar(lake.run().settings["period"])
    label = calendar.label(calendar.last_of(written))
    if label not in by_origin:
        raise InputError(f"{lake}: nothing is published for the origin {label}. `tocsin vintages` lists what is.")
    return label


def _position(runs: list["Manifest"], written: str, option: str) -> int:
    names = {name: position for position, run in enumerate(runs) for name in (str(position + 1), run.run_id)}
    if written not in names:
        raise InputError(f'{option}: this origin has no vintage "{written}". {suggest(written, names)}')
    return names[written]


def _print_comparison(before: "Manifest", after: "Manifest", changes: "pl.DataFrame") -> None:
    from tocsin import countries
    from tocsin.cli.text_tables import print_table, results_console
    from tocsin.ensemble.models import ANSWER
    from tocsin.monitoring.vintages import changed_files, differences

    console = results_console()
    causes = [("data", *change) for change in changed_files(before.inputs, after.inputs)]
    for kind, old, new in (("setting", before.settings, after.settings), ("code", before.code, after.code)):
        causes += [
            (kind, place, f"{json.dumps(was, ensure_ascii=False)} to {json.dumps(now, ensure_ascii=False)}")
            for place, was, now in differences(old, new)
            if place != "folder" and not place.startswith("operations")
        ]
    print_table(console, "What changed", ["Kind", "Which", "How"], causes, left=(0, 1, 2))

    answers = changes.filter(model=ANSWER)
    moved = answers.filter(answers["change"] != 0)
    rows = [
        (countries.name(country), target, period, f"{old:.1%}", f"{new:.1%}", f"{100 * change:+.1f}")
        for country, target, period, old, new, change in moved.head(CHANGES_SHOWN)
        .select("country", "target", "period", "old", "new", "change")
        .iter_rows()
    ]
    headings = ["Country", "Target", "Period", "Old", "New", "Points"]
    print_table(console, f"Largest changes of {ANSWER}", headings, rows, left=(0, 1))
    console.print(
        f"\nOf {answers.height:,} forecasts, {moved.height:,} changed, {answers['old'].null_count():,} were added "
        f"and {answers['new'].null_count():,} dropped."
    )
