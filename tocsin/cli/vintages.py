"""`tocsin vintages` and `tocsin diff`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, PlaceOption, TargetOption

if TYPE_CHECKING:
    from tocsin.record.vintages import Comparison

CHANGES_SHOWN = 10


def vintages(origin: str | None = None, /, *, config: ConfigOption = DEFAULT_CONFIG, lake: LakeOption = None) -> None:
    """List each published version of each origin's forecasts, and the runs that revised outcomes.

    Parameters
    ----------
    origin
        Only this one, such as 2020-12.
    """
    from tocsin.project import Project
    from tocsin.terminal import print_table, results_console

    project, console = Project(config, lake), results_console()
    rows = [
        (label, str(number), run_id, f"{created:%Y-%m-%d %H:%M}", mode, basis)
        for label, number, run_id, created, mode, basis in project.vintages(origin).iter_rows()
    ]
    headings = ["Origin", "Vintage", "Run", "Published (UTC)", "By", "Basis"]
    print_table(console, "Vintages", headings, rows, left=(0, 2, 3, 4, 5))
    revised = [
        (run_id, target, f"{own.height:,}", " to ".join(dict.fromkeys(own["period"].sort().gather([0, -1]))))
        for (run_id, target), own in project.revisions().group_by("run_id", "target", maintain_order=True)
    ]
    if revised:
        title = "Revised outcomes, which `tocsin export revisions` lists"
        print_table(console, title, ["Run", "Target", "Outcomes", "Periods"], revised, left=(0, 1, 3))


def diff(
    origin: str | None = None,
    /,
    *,
    old: str | None = None,
    new: str | None = None,
    out: Path | None = None,
    target: TargetOption = None,
    place: PlaceOption = None,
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
    from tocsin.project import Project
    from tocsin.tables import write_table

    comparison = Project(config, lake).diff(origin, old=old, new=new, target=target, place=place)
    if out is not None:
        write_table(comparison.changes, out)
        print(f"Wrote {comparison.changes.height:,} rows to {out}.", file=sys.stderr)
    _print_comparison(comparison)


def _named(row: dict[str, Any], comparison: "Comparison") -> str:
    from tocsin import countries

    place = row.get("place")
    return countries.name(row["country"]) if place is None else f"{comparison.names[place]} ({row['country']})"


def _print_comparison(comparison: "Comparison") -> None:
    from tocsin.ensemble.models import ANSWER
    from tocsin.terminal import print_table, results_console

    console, changes, causes = results_console(), comparison.changes, comparison.causes
    (earlier, later), before, after = comparison.numbers, comparison.before, comparison.after
    print(f"The origin {comparison.origin}: vintage {earlier} ({before.run_id}) against {later} ({after.run_id})")
    print_table(console, "What changed", ["Kind", "Which", "How"], causes, left=(0, 1, 2))

    answers = changes.filter(model=ANSWER)
    moved = answers.filter(answers["change"] != 0)
    is_count = answers["target"].is_in(comparison.counts)
    for title, own, last, figure, difference in (
        (f"Largest changes of {ANSWER}", answers.filter(~is_count), "Points", "{:.1%}", 100),
        (f"Largest changes of {ANSWER}'s mean", answers.filter(is_count), "Change", "{:,.1f}", 1),
    ):
        shown = own.filter(own["change"] != 0).head(CHANGES_SHOWN)
        rows = [
            (
                _named(row, comparison),
                row["target"],
                row["period"],
                figure.format(row["old"]),
                figure.format(row["new"]),
                f"{difference * row['change']:+,.1f}",
            )
            for row in shown.iter_rows(named=True)
        ]
        if own.height:
            print_table(
                console,
                title,
                ["Place" if comparison.names else "Country", "Target", "Period", "Old", "New", last],
                rows,
                left=(0, 1),
            )
    console.print(
        f"\nOf {answers.height:,} forecasts, {moved.height:,} changed, {answers['old'].null_count():,} were added "
        f"and {answers['new'].null_count():,} dropped."
    )
