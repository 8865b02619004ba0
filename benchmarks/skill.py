"""How `auto` scores beside its rivals on the same rows."""

import numpy as np
import polars as pl
from comparing import average_precision, print_table, ratio, side_by_side
from plain_script import NAME as SCRIPT
from plain_script import script_forecasts
from replay import Replay

from tocsin import scores
from tocsin.ensemble.models import ANSWER, MEAN, is_forecaster
from tocsin.ensemble.record import published_outcomes, with_outcomes


def beside_rivals(replay: Replay, forecasts: pl.DataFrame, origins: range) -> None:
    outcomes = published_outcomes(replay.counts.outcomes, replay.config.calendar)
    script = script_forecasts(replay, origins)
    rows = side_by_side(with_outcomes(pl.concat([forecasts.select(script.columns), script]), outcomes))
    singles = [model for model in forecasts["model"].unique().sort() if is_forecaster(model)]
    parts, best = {}, {}
    for (horizon,), part in rows.group_by("horizon", maintain_order=True):
        best[horizon] = min(singles, key=lambda model: _brier(part, model))
        parts[horizon] = part.with_columns(best=best[horizon])
    rivals = ("persistence", "rate_12m", SCRIPT, MEAN, "best")

    def briers(horizon: int) -> list[object]:
        part = parts[horizon]
        split = scores.decompose(part[ANSWER], part["outcome"])
        each = [f"{_brier(part, model):.5f}" for model in (ANSWER, *rivals)]
        return [horizon, part.height, *each, best[horizon], f"{split.calibration / split.score:.1%}"]

    print_table("Brier score", ["Horizon", "Rows", ANSWER, *rivals, "which is", "Calibration"], map(briers, parts))
    parts["all"] = pl.concat(parts.values())
    ratios = [[horizon, *(ratio(part, ANSWER, rival) for rival in rivals)] for horizon, part in parts.items()]
    print_table("auto's Brier score as a share of each rival's", ["Horizon", *rivals], ratios)

    def onsets(horizon: int | str) -> list[object]:
        quiet = parts[horizon].filter("quiet")
        each = [
            np.mean([scores.average_precision(own[model], own["outcome"]) for own in quiet.partition_by("horizon")])
            for model in (ANSWER, SCRIPT)
        ]
        share = ratio(quiet, ANSWER, SCRIPT, average_precision)
        return [horizon, quiet.height, quiet["outcome"].sum(), *(f"{value:.3f}" for value in each), share]

    print_table(
        "Average precision on onsets", ["Horizon", "Rows", "Onsets", ANSWER, SCRIPT, "Ratio"], map(onsets, parts)
    )


def beside_persistence(forecasts: pl.DataFrame) -> None:
    """Warnings at the shortest horizon, and the Brier score at each."""
    rows = side_by_side(forecasts)
    horizons = rows["horizon"].unique().sort().to_list()

    def of_target(part: pl.DataFrame) -> list[object]:
        soon = part.filter(horizon=horizons[0])
        warnings = [
            " / ".join(f"{score(soon[model], soon['outcome']):.1%}" for model in (ANSWER, "persistence"))
            for score in (scores.accuracy, scores.recall, scores.precision)
        ]
        return [part["target"][0], *warnings, *brier_ratios(part)]

    def brier_ratios(part: pl.DataFrame) -> list[str]:
        return [ratio(part.filter(horizon=horizon), ANSWER, "persistence") for horizon in horizons]

    print_table(
        f"auto / persistence, origins {rows['origin'].min()} to {rows['origin'].max()}",
        ["Target", "Accuracy", "Recall", "Precision", *(f"Brier ratio, horizon {horizon}" for horizon in horizons)],
        [*map(of_target, rows.partition_by("target")), ["geometric mean", "", "", "", *brier_ratios(rows)]],
    )


def _brier(rows: pl.DataFrame, model: str) -> float:
    return scores.brier(rows[model], rows["outcome"])
