"""Scores every method and forecaster of a panel of quantiles beside the median."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.ranges.methods import RANGE_METHODS
from tocsin.ranges.panel import Mask, RangePanel
from tocsin.ranges.quantiles import at_levels, to_logs
from tocsin.scores.intervals import ratio_interval
from tocsin.scores.pairs import Floats
from tocsin.scores.quantiles import quantile_losses

REFERENCE = "median"

_CENTRAL_RANGES = {"held_50": (0.25, 0.75), "held_90": (0.05, 0.95)}
_FIGURES = ("wis", "relative_wis", "relative_low", "relative_high", "log_wis", "relative_log_wis", *_CENTRAL_RANGES)
_SCHEMA = pl.Schema(
    {"name": pl.String, "kind": pl.String, "tasks": pl.Int64} | dict.fromkeys((*_FIGURES, "coverage"), pl.Float64)
)


def held_out(panel: RangePanel, methods: Sequence[str], folds: NDArray[np.intp] | None = None) -> dict[str, Floats]:
    """Each method's quantiles for tasks whose outcomes it had not seen: rolling forward, or by `folds`.

    The fold −1 is only trained on, and its rows are NaN.
    """
    if folds is None:
        return {name: RANGE_METHODS[name]().roll(panel) for name in methods}
    combined = {name: np.full(panel.asked.shape, np.nan) for name in methods}
    for fold in np.unique(folds[folds >= 0]):
        past, asked = panel.take(folds != fold), panel.take(folds == fold)
        for name in methods:
            combined[name][folds == fold] = RANGE_METHODS[name]().fit(past).predict(asked)
    return combined


def comparison_table(panel: RangePanel, combined: Mapping[str, Floats], tested: Mask) -> pl.DataFrame:
    """The methods, which must include the median, and then the forecasters; the best of each first.

    A forecaster is scored on the tested tasks that it answered, and is relative to the median on those same tasks.
    Forecasters are ranked by their lead times their coverage, so that a few lucky answers do not lead.
    """
    panel = panel.take(tested)
    reference = _losses(combined[REFERENCE][tested], panel)
    rows = []
    for name, said in combined.items():
        row = _scored(said[tested], panel, reference)
        if name != REFERENCE:
            ends = ratio_interval(_losses(said[tested], panel)[0], reference[0], panel.due)
            row |= dict(zip(("relative_low", "relative_high"), ends or (), strict=False))
        rows.append({"name": name, "kind": "method", **row})
    for column, name in enumerate(panel.forecasters):
        rows.append({"name": name, "kind": "forecaster", **_scored(panel.quantiles[:, column], panel, reference)})
    lead = ((pl.col("relative_wis") + pl.col("relative_log_wis")) / 2 - 1) * pl.col("coverage")
    # Among those behind the median, a small coverage must not pass for a small gap.
    rank = pl.when(lead < 0).then(lead).otherwise(lead / pl.col("coverage"))
    return pl.DataFrame(rows, _SCHEMA).sort(pl.col("kind") != "method", rank, nulls_last=True, maintain_order=True)


def _losses(said: Floats, panel: RangePanel) -> Floats:
    """Each task's weighted interval score, in a row for counts and one for logs."""
    shares = panel.asked / panel.asked.sum(axis=1, keepdims=True)
    pairs = ((said, panel.outcomes), (to_logs(said), to_logs(panel.outcomes)))
    return np.array([(quantile_losses(*pair, panel.levels) * shares).sum(axis=1) for pair in pairs])


def _scored(said: Floats, panel: RangePanel, reference: Floats) -> dict[str, float | None]:
    made = ~np.isnan(said[:, 0])
    row: dict[str, float | None] = {"tasks": int(made.sum()), "coverage": float(made.mean())}
    if not made.any():
        return row
    own, rival = _losses(said, panel)[:, made].mean(axis=1), reference[:, made].mean(axis=1)
    for name, loss, other in zip(("wis", "log_wis"), own.tolist(), rival.tolist(), strict=True):
        row |= {name: loss, f"relative_{name}": loss / other if other else None}
    for name, ends in _CENTRAL_RANGES.items():
        low, high = at_levels(said[made], panel.levels, np.array(ends)).T
        row[name] = float(((low <= panel.outcomes[made]) & (panel.outcomes[made] <= high)).mean())
    return row
