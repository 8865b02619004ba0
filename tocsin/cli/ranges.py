"""`tocsin combine` and `tocsin compare` on a panel of quantiles."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.cli.combine_options import PanelFlags, tell
from tocsin.cli.streams import write_data
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from tocsin.ranges import RangeCombiner, RangePanel

_NAMED_FORECASTERS = 5
_PRINTED_TASKS = 60
_FIGURES = {
    "wis": ("WIS", ",.5g"),
    "relative_wis": ("vs median", ".3f"),
    "log_wis": ("on logs", ".4f"),
    "relative_log_wis": ("vs median", ".3f"),
    "held_50": ("50% held", ".0%"),
    "held_90": ("90% held", ".0%"),
    "coverage": ("coverage", ".0%"),
}


def combine_ranges(
    files: list[Path],
    method: str,
    out: Path | None,
    save: Path | None,
    load: Path | None,
    weights: Path | None,
    flags: PanelFlags,
) -> None:
    import polars as pl

    from tocsin.ranges import RANGE_METHODS, load_range_combiner, save_range_combiner
    from tocsin.ranges.methods import range_method_named
    from tocsin.tables import write_table

    combiner = load_range_combiner(load) if load else RANGE_METHODS[range_method_named(method)]()
    panel = flags.read_ranges(files)
    combined = combiner.predict(panel) if load else combiner.roll(panel)
    shares = pl.DataFrame(list(combiner.forecaster_weights_.items()), ["forecaster", "weight"], orient="row")
    shares = shares.sort("weight", descending=True, maintain_order=True)
    if load:
        _describe_application(combiner, panel, load)
    else:
        _describe_fit(combiner, panel, shares)
    if save:
        save_range_combiner(combiner, save)
    if weights:
        write_table(shares, weights)
    if out:
        write_table(panel.table(combined), out)
    else:
        _print_ranges(panel, combined)


def compare_ranges(
    files: list[Path],
    wanted: Sequence[str],
    cv: str | None,
    warm_up: int,
    seed: int,
    top: int,
    out: Path | None,
    plot: Path | None,
    flags: PanelFlags,
) -> None:
    from tocsin.ranges.comparison import REFERENCE, comparison_table, held_out
    from tocsin.ranges.holding_out import plan_holding_out
    from tocsin.ranges.methods import RANGE_METHODS, range_method_named
    from tocsin.tables import write_file, write_table

    methods = list(dict.fromkeys([*map(range_method_named, wanted or RANGE_METHODS), REFERENCE]))
    panel = flags.read_ranges(files)
    try:
        folds, tested, description = plan_holding_out(panel, cv, warm_up, seed)
    except InputError as error:
        raise InputError(f"{files[0]}: {error}") from None
    combined = held_out(panel, methods, folds)
    table = comparison_table(panel, combined, tested)
    _print_comparison(table, description, top)
    if out:
        write_table(table, out)
    if plot:
        from tocsin.ranges.calibration_plot import draw_calibration

        said = {name: values[tested] for name, values in combined.items()}
        write_file(draw_calibration(said, panel.take(tested), plot.suffix.lower()[1:]), plot)


def _describe_fit(combiner: "RangeCombiner", panel: "RangePanel", shares: "pl.DataFrame") -> None:
    from tocsin.panels.panel import counted
    from tocsin.ranges import AutoRanges

    if not isinstance(combiner, AutoRanges):
        return
    if not combiner.n_outcomes_:
        tell("There are no outcomes to learn from, so auto gave every forecaster the same weight.")
        return
    how = (
        "It has seen those outcomes, so judge it with `tocsin compare`, not by these forecasts."
        if panel.rounds is None
        else "Each round uses only the outcomes that were known before it."
    )
    tell(f"auto learned from {counted(combiner.n_outcomes_, 'task')}. {how}")
    pools = ", ".join(f"{name} {share:.0%}" for name, share in combiner.candidate_weights_.items())
    leaders = ", ".join(f"{name} {share:.1%}" for name, share in shares.head(_NAMED_FORECASTERS).rows())
    tell(f"It now relies on {pools}, at {combiner.stretch_:.2f} times their width. Most weight: {leaders}.")


def _describe_application(combiner: "RangeCombiner", panel: "RangePanel", source: Path) -> None:
    from tocsin.panels.panel import counted, listed

    fitted = combiner.forecaster_weights_
    tell(f"Applied {type(combiner).__name__} from {source}, fitted on {counted(combiner.n_outcomes_, 'task')}.")
    if newcomers := [name for name in panel.forecasters if name not in fitted]:
        tell(f"New since then, and so without a record: {listed(newcomers)}.")
    if absent := [name for name in fitted if name not in panel.forecasters]:
        tell(f"Absent from this panel: {listed(absent)}.")


def _print_ranges(panel: "RangePanel", combined: Any) -> None:
    from tocsin.tables import csv_text
    from tocsin.terminal import print_table, results_console

    if not sys.stdout.isatty():
        write_data(csv_text(panel.table(combined)))
        return
    # The median and the nearest levels to a 50% and a 90% range are as much as a terminal can show.
    shown = sorted({int(abs(panel.levels - level).argmin()) for level in (0.05, 0.25, 0.5, 0.75, 0.95)})
    rows = (
        [*("" if cell is None else str(cell) for cell in task), *(_number(value, ",.5g") for value in values[shown])]
        for task, values in zip(panel.tasks.tail(_PRINTED_TASKS).rows(), combined[-_PRINTED_TASKS:], strict=True)
    )
    headings = [*panel.tasks.columns, *(f"{100 * level:g}%" for level in panel.levels[shown])]
    print_table(results_console(), "Ranges", headings, rows, left=range(panel.tasks.width))
    if panel.tasks.height > _PRINTED_TASKS or len(shown) < len(panel.levels):
        tell(f"--out FILE writes all {panel.tasks.height:,} tasks at all {len(panel.levels)} levels.")


def _print_comparison(table: "pl.DataFrame", how_held_out: str, top: int) -> None:
    from tocsin.panels.panel import counted
    from tocsin.tables.table import printable
    from tocsin.terminal import print_table, results_console

    def lines(rows: "pl.DataFrame") -> list[list[str]]:
        return [
            [printable(row["name"], 40), *(_number(row[name], form) for name, (_, form) in _FIGURES.items())]
            for row in rows.to_dicts()
        ]

    console, headings = results_console(), [heading for heading, _ in _FIGURES.values()]
    methods, forecasters = table.filter(kind="method"), table.filter(kind="forecaster")
    title = f"Methods on {counted(methods['tasks'][0], 'task')}, {printable(how_held_out)}"
    print_table(console, title, ["method", *headings], lines(methods))
    if top:
        title = "Forecasters, ranked in hindsight, each on the tasks that it answered"
        print_table(console, title, ["forecaster", *headings], lines(forecasters.head(top)))
    if forecasters.height > top:
        console.print(f"{counted(forecasters.height - top, 'more forecaster')}: see --top and --out.")
    console.print(
        "\nWIS is the weighted interval score, and lower is better. On logs, large and small quantities count alike.\n"
        "Vs median: as a share of the median's score on the same tasks. Held: how often the range held the outcome."
    )
    rivals = [row for row in methods.to_dicts() if row["name"] != "median" and row["relative_wis"] is not None]
    if rivals:
        console.print("\n" + _verdict(next((row for row in rivals if row["name"] == "auto"), rivals[0])))


def _verdict(row: dict[str, Any]) -> str:
    share, low, high = row["relative_wis"], row["relative_low"], row["relative_high"]
    result = "tied with" if round(share, 3) == 1 else "beat" if share < 1 else "lost to"
    said = f"{row['name']} {result} the median, with {share:.3f} of its score."
    if low is None:
        return f"{said} There are too few independent tasks to rule out chance."
    is_clear = result != "tied with" and not low <= 1 <= high
    return f"{said} That {'is more than' if is_clear else 'could be'} chance (95% interval: {low:.3f} to {high:.3f})."


def _number(value: float | None, form: str) -> str:
    if value is None or value != value:
        return "n/a"
    return format(value, ",.0f" if form.endswith("g") and abs(value) >= 1e4 else form)
