"""`tocsin compare`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from tocsin.cli.combine_options import NO_FLAGS, PanelFlags, refuse_overwriting, tell
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    from tocsin.combine.validation import Validation

_PLOT_FORMS = (".png", ".svg", ".pdf")


def compare(
    panel: Annotated[list[Path], Parameter(negative=())],
    /,
    *,
    cv: str | None = None,
    test: Path | None = None,
    method: Annotated[list[str] | None, Parameter(negative=())] = None,
    out: Path | None = None,
    plot: Path | None = None,
    top: int = 30,
    loss: Literal["brier", "log", "exponential"] = "brier",
    threshold: float = 0.5,
    seed: int = 0,
    flags: PanelFlags = NO_FLAGS,
) -> None:
    """Score every method and forecaster on questions that the methods were not trained on.

    Parameters
    ----------
    panel
        One or more tables of forecasts.
    cv
        A number of folds (by default 10), loo to leave out one question at a time, time to train only on earlier
        questions, or a column of folds, in which -1 is only ever trained on.
    test
        Train on PANEL and score on this file, in place of --cv.
    method
        Compare only this method with the mean. Repeat it, or use commas. `tocsin combine --help` lists them.
    out
        Write the whole table to this .csv, .parquet or .json file.
    plot
        Draw each method's reliability to this .png, .svg or .pdf file.
    top
        How many forecasters to print.
    loss
        The loss that is split into calibration and refinement.
    threshold
        A forecast above this is a warning, for the errors and precision × recall.
    seed
        For dealing the questions into folds.
    """
    from rich.console import Console
    from rich.progress import Progress

    from tocsin.cli.compare_table import print_comparison
    from tocsin.combine.comparison import REFERENCE, comparison_table
    from tocsin.combine.methods import METHODS, method_named
    from tocsin.combine.validation import cross_validate
    from tocsin.tables import check_destination, write_file, write_table

    wanted = [method_named(name) for names in method or () for name in names.split(",")]
    methods = list(dict.fromkeys([*(wanted or METHODS), REFERENCE]))
    if not 0 <= threshold < 1 or top < 0:
        raise InputError("--threshold must be at least 0 and below 1, and --top cannot be negative.")
    refuse_overwriting([*panel, test, flags.outcomes], [out, plot])
    if out:
        check_destination(out)
    if plot and plot.suffix.lower() not in _PLOT_FORMS:
        raise InputError(f"{plot}: cannot tell the format from this name. End it in .png, .svg or .pdf.")

    validation = _validation(panel, cv, test, seed, flags)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        fits = progress.add_task("Fitting", total=len(methods) * sum(1 for _ in validation.splits()))
        held_out = cross_validate(validation, methods, lambda: progress.advance(fits))
    table = comparison_table(validation, held_out, loss=loss, threshold=threshold)
    print_comparison(table, validation.description, loss, top)
    if out:
        write_table(table, out)
    if plot:
        from tocsin.combine.reliability_plot import draw_reliability

        ranked = {name: held_out[name].chances for name in table["name"].head(len(methods))}
        write_file(draw_reliability(ranked, validation.panel.outcomes, plot.suffix.lower()[1:]), plot)
    for path in filter(None, (out, plot)):
        tell(f"Wrote {path}.")


def _validation(files: list[Path], cv: str | None, test: Path | None, seed: int, flags: PanelFlags) -> "Validation":
    from tocsin.combine.validation import Scheme, plan_validation
    from tocsin.panels.panel import counted

    if test and (cv or test.resolve() in map(Path.resolve, files)):
        raise InputError("--test names another file to score on, in place of --cv. Give one or the other.")
    word = (cv or "10").strip().lower()
    named: dict[str, Scheme] = {"loo": "loo", "time": "time"}
    scheme = "fold" if test else int(word) if word.isdecimal() else named.get(word, "fold")
    panel = flags.read(files, fold=cv if scheme == "fold" else None, test=test)
    try:
        validation = plan_validation(panel, scheme, seed)
    except InputError as error:
        raise InputError(f"{test or files[0]}: {error}") from None
    if left_out := len(panel.forecasts) - len(validation.panel.forecasts):
        tell(f"Left out {counted(left_out, 'question')} with no outcome or no forecast.")
    return replace(validation, description=f"in {test.name}") if test else validation
