"""`tocsin compare`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from tocsin.cli.combine_options import NO_FLAGS, PanelFlags, refuse_for_ranges, refuse_overwriting, tell
from tocsin.cli.ranges import compare_ranges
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
    warm_up: int = 0,
) -> None:
    """Score every method and forecaster on questions that the methods were not trained on.

    Parameters
    ----------
    panel
        One or more tables of probabilities or of quantiles, or a forecast hub's folder.
    cv
        A number of folds (by default 10), loo to leave out one question at a time, time to train only on earlier
        questions, or a column of folds, in which -1 is only ever trained on. For quantiles, time is the default.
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
    warm_up
        In a panel of quantiles that rolls forward, this many first rounds are learned from and not scored.
    """
    from tocsin.tables import check_destination

    if not 0 <= threshold < 1 or top < 0:
        raise InputError("--threshold must be at least 0 and below 1, and --top cannot be negative.")
    refuse_overwriting([*panel, test, flags.outcomes], [out, plot])
    if out:
        check_destination(out)
    if plot and plot.suffix.lower() not in _PLOT_FORMS:
        raise InputError(f"{plot}: cannot tell the format from this name. End it in .png, .svg or .pdf.")
    wanted = [name for names in method or () for name in names.split(",")]
    if flags.are_of_ranges(panel):
        refuse_for_ranges(test=test, loss=loss != "brier", threshold=threshold != 0.5)
        compare_ranges(panel, wanted, cv, warm_up, seed, top, out, plot, flags)
    elif warm_up:
        raise InputError("--warm-up is for panels of quantiles, and this one holds probabilities. Leave it out.")
    else:
        _compare_chances(_methods(wanted), _validation(panel, cv, test, seed, flags), loss, threshold, top, out, plot)
    for path in filter(None, (out, plot)):
        tell(f"Wrote {path}.")


def _methods(wanted: list[str]) -> list[str]:
    from tocsin.combine.comparison import REFERENCE
    from tocsin.combine.methods import METHODS, method_named

    return list(dict.fromkeys([*map(method_named, wanted or METHODS), REFERENCE]))


def _compare_chances(
    methods: list[str],
    validation: "Validation",
    loss: Literal["brier", "log", "exponential"],
    threshold: float,
    top: int,
    out: Path | None,
    plot: Path | None,
) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from tocsin.cli.compare_table import print_comparison
    from tocsin.combine.comparison import comparison_table
    from tocsin.combine.validation import cross_validate
    from tocsin.tables import write_file, write_table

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
