"""`tocsin combine`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from tocsin.cli.combine_options import NO_FLAGS, PanelFlags, refuse_overwriting, tell
from tocsin.cli.ranges import combine_ranges
from tocsin.cli.streams import write_data
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from tocsin.combine import Combiner
    from tocsin.panels import ForecastPanel

_NAMED_FORECASTERS = 5


def combine(
    panel: Annotated[list[Path], Parameter(negative=())],
    /,
    *,
    method: str | None = None,
    out: Path | None = None,
    save: Path | None = None,
    load: Path | None = None,
    weights: Path | None = None,
    flags: PanelFlags = NO_FLAGS,
) -> None:
    """Learn from the questions that have an outcome, and give one forecast for every question.

    Parameters
    ----------
    panel
        One or more tables of probabilities or of quantiles, or a forecast hub's folder.
    method
        By default auto. Or aggregator, boosting, stacking, recalibrated, skill-weighted, mean, median,
        geometric-mean, extremised, ebma, bagging, bagging-point, adaboost, adaboost-printed, realboost,
        bayes-averages4, bayes-averages6, bayes-roc, bayes-wpkid, bayes-uncalibrated3, bayes-uncalibrated9.
        For quantiles: auto, median, mean or linear-pool.
    out
        Write the forecasts to this .csv, .parquet or .json file. By default they go to standard output.
    save
        Save the fitted combiner to this JSON file.
    load
        Apply a saved combiner, and learn nothing from the panel.
    weights
        Write each forecaster's share of the weight to this .csv, .parquet or .json file.
    """
    from tocsin.tables import check_destination

    if load and (method or save):
        raise InputError("--load applies a combiner as it was saved. Leave out --method and --save.")
    refuse_overwriting([*panel, flags.outcomes, load], [out, save, weights])
    for table in filter(None, (out, weights)):
        check_destination(table)
    work = combine_ranges if flags.are_of_ranges(panel) else _combine_chances
    work(panel, method or "auto", out, save, load, weights, flags)
    for path in filter(None, (out, save, weights)):
        tell(f"Wrote {path}.")


def _combine_chances(
    panel: list[Path],
    method: str,
    out: Path | None,
    save: Path | None,
    load: Path | None,
    weights: Path | None,
    flags: PanelFlags,
) -> None:
    import numpy as np
    import polars as pl
    from rich.console import Console

    from tocsin.combine import METHODS, load_combiner, save_combiner
    from tocsin.combine.methods import method_named
    from tocsin.panels.reading import with_spellings
    from tocsin.tables import write_table

    name = method_named(method)
    combiner = load_combiner(load) if load else METHODS[name]()
    read = flags.read(panel)
    with Console(stderr=True).status("Combining"):
        if load:
            read = with_spellings(read, list(getattr(combiner, "feature_names_in_", ())))
            _describe_application(combiner, read, load)
        else:
            combiner.fit(read.table, read.outcomes, read.groups, read.time)
            _describe_fit(combiner, read, name)
        chances = combiner.predict_proba(read.table, newcomers=True)[:, 1]
    chances = np.where(np.isnan(read.forecasts).all(axis=1), np.nan, chances)
    shares = pl.DataFrame(
        {
            "forecaster": list(getattr(combiner, "feature_names_in_", read.forecasters)),
            "weight": combiner.forecaster_weights_,
        }
    ).sort("weight", descending=True, maintain_order=True)
    _describe_reliance(combiner, shares)
    forecasts = read.questions.select(
        "question", probability=pl.Series(chances, nan_to_null=True), outcome=pl.col("outcome").cast(pl.Int8)
    )
    if save:
        save_combiner(combiner, save)
    if weights:
        write_table(shares, weights)
    if out:
        write_table(forecasts, out)
    else:
        _print_forecasts(forecasts)


def _describe_fit(combiner: "Combiner", panel: "ForecastPanel", name: str) -> None:
    import numpy as np

    from tocsin.panels.panel import counted

    answered = ~np.isnan(panel.forecasts).all(axis=1)
    if not combiner.n_outcomes_:
        pool = "the plain mean" if combiner.needs_outcomes else name
        tell(f"There are no outcomes to learn from, so the forecasts were pooled with {pool}.")
    elif combiner.needs_outcomes:
        events = int(np.nansum(panel.outcomes[answered]))
        tell(
            f"{name} learned from {counted(combiner.n_outcomes_, 'question')}, with {counted(events, 'event')}. "
            "It has seen those outcomes, so judge it with `tocsin compare`, not by these forecasts."
        )
        if events in (0, combiner.n_outcomes_):
            tell("Every outcome is the same, so it could not learn who tells events from non-events.")
    _describe_unanswered(panel)


def _describe_application(combiner: "Combiner", panel: "ForecastPanel", source: Path) -> None:
    from tocsin.panels.panel import counted, listed

    fitted, given = list(getattr(combiner, "feature_names_in_", ())), set(panel.forecasters)
    if fitted and given.isdisjoint(fitted):
        raise InputError(
            f"{source}: it was fitted on {listed(fitted, 3)}, but the panel has {listed(panel.forecasters, 3)}. "
            "Give the forecasters the same names, or fit again."
        )
    if combiner.get_params().get("inputs") == "point":
        raise InputError(f"{source}: it takes raw point forecasts. Use --method bagging-point --scale point instead.")
    tell(f"Applied {type(combiner).__name__} from {source}, fitted on {counted(combiner.n_outcomes_, 'question')}.")
    if not fitted:
        tell("It was saved without names, so the forecasters were taken in the panel's order.")
    elif newcomers := sorted(given.difference(fitted)):
        tell(f"New since then, and so without a record: {listed(newcomers)}.")
    if absent := [name for name in fitted if name not in given]:
        tell(f"Absent from this panel: {listed(absent)}.")
    _describe_unanswered(panel)


def _describe_unanswered(panel: "ForecastPanel") -> None:
    import numpy as np

    from tocsin.panels.panel import listed

    if (unanswered := np.isnan(panel.forecasts).all(axis=1)).any():
        questions = listed(panel.questions["question"].gather(np.flatnonzero(unanswered)))
        tell(f"Nobody forecast {questions}. Such a question gets no probability.")


def _describe_reliance(combiner: "Combiner", shares: "pl.DataFrame") -> None:
    if combiner.n_outcomes_ and (candidates := getattr(combiner, "candidate_weights_", None)):
        ranked = sorted(candidates.items(), key=lambda candidate: -candidate[1])
        tell("It relied on " + ", ".join(f"{name} {weight:.0%}" for name, weight in ranked if weight) + ".")
    if not combiner.n_forecasters_used_:
        tell("No forecaster has enough answers, or good enough ones, for this method to use. Try --method auto.")
        return
    leaders = ", ".join(f"{name} {weight:.1%}" for name, weight in shares.head(_NAMED_FORECASTERS).rows() if weight)
    tell(
        f"Forecasters used: {combiner.n_forecasters_used_:,} of {shares.height:,}. Effective number of forecasters: "
        f"{combiner.effective_forecasters_:,.1f}. Most weight: {leaders}."
    )


def _print_forecasts(forecasts: "pl.DataFrame") -> None:
    from tocsin.tables import csv_text
    from tocsin.tables.table import printable
    from tocsin.terminal import print_table, results_console

    if not sys.stdout.isatty():
        write_data(csv_text(forecasts))
        return
    rows = (
        (printable(question), "" if chance is None else f"{chance:.4f}", "" if outcome is None else str(outcome))
        for question, chance, outcome in forecasts.rows()
    )
    print_table(results_console(), "Forecasts", forecasts.columns, rows)
