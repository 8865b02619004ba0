"""The table that sets every method and forecaster beside the plain mean."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from tocsin import scores
from tocsin.combine.inputs import Floats
from tocsin.combine.validation import HeldOut, Validation
from tocsin.scores.losses import Loss

REFERENCE = "mean"

# Independent rows can be resampled in bundles, which gives the same interval far sooner.
_MOST_BUNDLES = 2000
_SCHEMA = pl.Schema(
    {"name": pl.String, "kind": pl.String, "questions": pl.Int64, "errors": pl.Int64}
    | dict.fromkeys(("brier", "brier_difference", "difference_low", "difference_high", "log_loss"), pl.Float64)
    | dict.fromkeys(("calibration", "refinement", "precision_recall_product"), pl.Float64)
    | dict.fromkeys(("coverage", "forecasters_used"), pl.Float64)
)


def comparison_table(
    validation: Validation, held_out: Mapping[str, HeldOut], *, loss: Loss = "brier", threshold: float = 0.5
) -> pl.DataFrame:
    """The methods, which must include the mean, and then the forecasters; the best of each first.

    A forecaster is scored on the tested questions that it answered, and `brier_difference` is from the mean's score on
    those same questions. Forecasters are ranked by that difference times their coverage, so that a few lucky answers
    do not lead. `calibration` and `refinement` are the parts of `loss`.
    """
    panel = validation.panel
    tested = ~np.isnan(held_out[REFERENCE].chances)
    outcomes, reference = panel.outcomes[tested], held_out[REFERENCE].chances[tested]
    groups, time = (None if labels is None else labels[tested] for labels in (panel.groups, panel.time))
    if groups is None and time is None:
        groups = np.arange(len(outcomes)) % _MOST_BUNDLES
    rows = []
    for name, method in held_out.items():
        row = _scored(method.chances[tested], reference, outcomes, loss, threshold)
        gap = scores.score_difference(method.chances[tested], reference, outcomes, groups=groups, time=time)
        if gap and name != REFERENCE:
            row |= {"difference_low": _tidied(gap.low), "difference_high": _tidied(gap.high)}
        rows.append({"name": name, "kind": "method", "forecasters_used": method.forecasters_used, **row})
    for name, forecasts in zip(panel.forecasters, panel.forecasts.T, strict=True):
        row = _scored(forecasts[tested], reference, outcomes, loss, threshold)
        rows.append({"name": name, "kind": "forecaster", "forecasters_used": 1.0, **row})
    lead = pl.col("brier_difference") * pl.col("coverage")
    return pl.DataFrame(rows, _SCHEMA).sort(pl.col("kind") != "method", lead, nulls_last=True, maintain_order=True)


def _tidied(difference: float | None) -> float | None:
    """Two methods that differ only by rounding are tied."""
    return 0.0 if difference is not None and abs(difference) < 1e-15 else difference


def _scored(
    forecasts: Floats, reference: Floats, outcomes: Floats, loss: Loss, threshold: float
) -> dict[str, float | None]:
    made = ~np.isnan(forecasts)
    forecasts, reference, outcomes = forecasts[made], reference[made], outcomes[made]
    row: dict[str, float | None] = {"questions": len(outcomes), "coverage": len(outcomes) / len(made)}
    if (parts := scores.decompose(forecasts, outcomes, loss)) is None:
        return row
    return row | {
        "errors": scores.errors(forecasts, outcomes, threshold),
        "brier": scores.brier(forecasts, outcomes),
        "brier_difference": _tidied(float(np.mean((forecasts - outcomes) ** 2 - (reference - outcomes) ** 2))),
        "log_loss": scores.log_loss(forecasts, outcomes),
        "calibration": parts.calibration,
        "refinement": parts.refinement,
        "precision_recall_product": scores.precision_recall_product(forecasts, outcomes, threshold),
    }
