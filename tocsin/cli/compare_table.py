"""The comparison as text."""

from typing import Any

import polars as pl

from tocsin.combine.comparison import REFERENCE
from tocsin.panels.panel import counted
from tocsin.tables.table import printable
from tocsin.terminal import print_table, results_console

_UNDEFINED = "n/a"
_FIGURES = {
    "errors": ("errors", ",d"),
    "brier": ("Brier", ".4f"),
    "brier_difference": ("vs mean", "+.4f"),
    "log_loss": ("log loss", ".3f"),
    "calibration": ("calibration", ".4f"),
    "refinement": ("refinement", ".4f"),
    "precision_recall_product": ("P×R", ".2f"),
    "coverage": ("coverage", ".0%"),
    "forecasters_used": ("used", ",.0f"),
}


def print_comparison(table: pl.DataFrame, how_held_out: str, loss: str, top: int) -> None:
    console = results_console()
    methods, forecasters = table.filter(kind="method"), table.filter(kind="forecaster")
    headings = [heading for heading, _ in _FIGURES.values()]
    title = f"Methods on {counted(methods['questions'][0], 'question')}, held out {printable(how_held_out)}"
    lines = [["method", *headings], *map(_cells, methods.to_dicts())]
    shown = [["forecaster", *headings], *map(_cells, forecasters.head(top).to_dicts())]
    # A narrow terminal may wrap the lines, but no figure is cut short to fit it.
    widths = [max(map(len, column)) + 2 for column in zip(*lines, *shown, strict=True)]
    console.width = max(console.width, sum(widths))
    print_table(console, title, lines[0], lines[1:])
    if top:
        print_table(
            console, "Forecasters, ranked in hindsight, each on the questions that it answered", shown[0], shown[1:]
        )
    if forecasters.height > top:
        console.print(f"{counted(forecasters.height - top, 'more forecaster')}: see --top and --out.")
    console.print(
        "\nLower is better, except for P×R (precision × recall) and coverage. Used: forecasters with any weight.\n"
        f"Calibration and refinement add up to the {'Brier score' if loss == 'brier' else loss + ' loss'}.\n"
        "Vs mean: the Brier score minus the mean's on the same questions; * if its 95% interval excludes 0."
    )
    rivals = methods.filter(pl.col("name") != REFERENCE)
    if rivals.height:
        # Judging the default, not the winner, keeps the verdict free of the luck of picking the best of many.
        judged = rivals.filter(name="auto") if "auto" in rivals["name"] else rivals
        console.print("\n" + _verdict(judged.row(0, named=True)))


def _is_clear(row: dict[str, Any]) -> bool:
    return row["difference_low"] is not None and (row["difference_low"] > 0 or row["difference_high"] < 0)


def _cells(row: dict[str, Any]) -> list[str]:
    cells = {name: _UNDEFINED if row[name] is None else format(row[name], form) for name, (_, form) in _FIGURES.items()}
    cells["brier_difference"] = "*" * _is_clear(row) + cells["brier_difference"]
    return [printable(row["name"], 40), *cells.values()]


def _verdict(row: dict[str, Any]) -> str:
    gap = row["brier_difference"]
    result = "beat" if gap < 0 else "lost to" if gap > 0 else "tied with"
    said = f"{row['name']} {result} the mean: Brier {row['brier']:.4f} against {row['brier'] - gap:.4f}."
    if row["difference_low"] is None:
        return f"{said} There are too few independent questions to rule out chance."
    interval = f"95% interval of the difference: {row['difference_low']:+.4f} to {row['difference_high']:+.4f}"
    return f"{said} That {'is more than' if _is_clear(row) else 'could be'} chance ({interval})."
