"""Scores each outside forecaster beside Tocsin, on the questions that it answered."""

import numpy as np
import polars as pl

from tocsin.forecasters.counts.forms import KNOTS, Distributions
from tocsin.ranges.quantiles import to_logs
from tocsin.scores import decompose
from tocsin.scores.quantiles import quantile_losses
from tocsin.sources.formats.range_cells import quantile_matrix

DESK_SCORES = pl.Schema(
    {"target": pl.String, "model": pl.String, "hindsight": pl.Boolean, "measure": pl.String}
    | dict.fromkeys(("forecasts", "settled", "shared"), pl.Int64)
    | dict.fromkeys(("score", "shared_score", "tocsin_score", "skill"), pl.Float64)
    | dict.fromkeys(("expected", "happened", "calibration", "tocsin_calibration"), pl.Float64)
    | dict.fromkeys(("meant_to_hold", "held", "tocsin_held", "below", "above"), pl.Float64)
)
"""`score` is on the `settled` forecasts. Tocsin also forecast the `shared` ones, on which `skill` compares the two."""

_GROUP = ("target", "model", "hindsight")


def with_losses(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `loss` and `tocsin_loss`, and whether each range held.

    `rows` have an answer, the `value` and `outcome` that came, and Tocsin's `tocsin_probability` or `tocsin_numbers`.
    A chance gets its Brier score. A range gets its weighted interval score on logs, and so do Tocsin's quantiles at the
    same levels.
    """
    said, levels = quantile_matrix(rows)
    given, values = ~np.isnan(said), rows["value"].cast(pl.Float64).to_numpy()
    ours, shared = np.full(said.shape, np.nan), rows["tocsin_numbers"].is_not_null().to_numpy()
    if shared.any() and len(levels):
        numbers = rows["tocsin_numbers"].drop_nulls().list.to_array(len(KNOTS) + 1).to_numpy()
        ours[shared] = np.where(given[shared], Distributions.from_numbers(numbers).quantiles(levels), np.nan)
    count = np.where(given.any(axis=1), given.sum(axis=1), np.nan)
    is_range = np.where(count > 1, 0, np.nan)
    columns = {
        "meant_to_hold": np.fmax.reduce(levels + 0 * said, 1, initial=0)
        - np.fmin.reduce(levels + 0 * said, 1, initial=1)
        + is_range
    }
    for prefix, own in (("", said), ("tocsin_", ours)):
        losses = quantile_losses(to_logs(own), to_logs(values), levels)
        columns[f"{prefix}loss"] = np.where(given, losses, 0).sum(axis=1) / count
        unknown = is_range + 0 * columns[f"{prefix}loss"]
        below, above = values < np.fmin.reduce(own, 1, initial=np.inf), values > np.fmax.reduce(own, 1, initial=0)
        columns[f"{prefix}held"] = ~(below | above) + unknown
        if not prefix:
            columns |= {"below": below + unknown, "above": above + unknown}
    return rows.with_columns(pl.Series(name, own, nan_to_null=True) for name, own in columns.items()).with_columns(
        pl.coalesce(f"{prefix}loss", (pl.col(f"{prefix}probability") - pl.col("outcome")) ** 2)
        for prefix in ("", "tocsin_")
    )


def desk_scores(rows: pl.DataFrame) -> pl.DataFrame:
    """From `with_losses`, with one row for each forecast that is to be scored."""
    scores = []
    for key, own in rows.sort(_GROUP).group_by(_GROUP, maintain_order=True):
        settled, shared = own.drop_nulls("loss"), own.drop_nulls(["loss", "tocsin_loss"])
        row = dict(zip(_GROUP, key, strict=True)) | {
            "forecasts": own.height,
            "settled": settled.height,
            "shared": shared.height,
        }
        row |= settled.select(pl.mean("meant_to_hold", "held", "below", "above"), score=pl.mean("loss")).row(
            0, named=True
        )
        theirs, ours, held = shared.select(pl.mean("loss", "tocsin_loss", "tocsin_held")).row(0)
        row |= {
            "shared_score": theirs,
            "tocsin_score": ours,
            "tocsin_held": held,
            "skill": 1 - theirs / ours if ours else None,
        }
        row["measure"] = "log_wis" if own["levels"].count() else "brier"
        if (chances := settled.drop_nulls("probability")).height:
            row |= {"expected": chances["probability"].sum(), "happened": chances["outcome"].sum()}
            for prefix, part in (("", chances), ("tocsin_", shared)):
                parts = decompose(part[f"{prefix}probability"], part["outcome"]) if part.height else None
                row[f"{prefix}calibration"] = parts and parts.calibration
        scores.append(row)
    return pl.DataFrame(scores, DESK_SCORES)
