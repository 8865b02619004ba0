"""The figures that say how far the forecasts can be trusted."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.ensemble.events.evaluation import SHARED, best_single
from tocsin.ensemble.models import ANSWER, MEAN
from tocsin.forecasters import BASELINES
from tocsin.report.grids import Events, Floats, Forecasts, listed
from tocsin.report.published import Json
from tocsin.scores import average_precision, brier, decompose, relative_difference, reliability_curve

THRESHOLDS = np.arange(1, 100) / 100
"""A warning is a forecast above the threshold."""
_ALWAYS_SCORED = (ANSWER, *BASELINES, MEAN)
_RESAMPLES = 500
_LISTED = (
    "model",
    "rows",
    "events",
    "best_single",
    "brier",
    "log_loss",
    "auc",
    "average_precision",
    "precision",
    "recall",
)


@dataclass(frozen=True)
class Settled:
    """The forecasts whose outcome is known, one entry each."""

    origin: NDArray[np.intp]
    country: NDArray[np.intp]
    outcome: Floats
    quiet: Floats
    chances: Mapping[str, Floats]

    @classmethod
    def of(cls, forecasts: Forecasts, events: Events, horizon: int, shared: Collection[str] | None = None) -> "Settled":
        """`shared` names the models that answered every question."""
        outcomes = events.happened[forecasts.origins + horizon]
        row, country = np.nonzero(~np.isnan(outcomes + forecasts.chances.get(ANSWER, np.nan)))
        origin = forecasts.origins[row]
        scored = [model for model in forecasts.chances if model in (*_ALWAYS_SCORED, *forecasts.forecasters)]
        chances = {m: forecasts.chances[m][row, country] for m in scored if shared is None or m in shared}
        # A forecast as it was first published may lack a model that a later vintage added.
        complete = {model: values for model, values in chances.items() if not np.isnan(values).any()}
        return cls(origin, country, outcomes[row, country], events.quiet[origin, country], complete)

    def where(self, wanted: NDArray[np.bool_]) -> "Settled":
        chances = {model: values[wanted] for model, values in self.chances.items()}
        return Settled(self.origin[wanted], self.country[wanted], self.outcome[wanted], self.quiet[wanted], chances)


def track_record(
    newest: Forecasts,
    live: Forecasts,
    events: Events,
    horizon: int,
    first_shown: int,
    shared: Collection[str] | None = None,
) -> Json:
    """The record by how it was made (`all`, and if any was live, `live` and `backfilled`), and then by subset."""
    everything = Settled.of(newest, events, horizon, shared)
    records = {"all": everything}
    if (made_live := Settled.of(live, events, horizon, shared)).outcome.size:
        records |= {"live": made_live, "backfilled": everything.where(~np.isin(everything.origin, live.origins))}
    return {
        made: {
            subset: _figures(rows.where(wanted), horizon, first_shown)
            for subset, wanted in (
                ("all", np.ones(rows.outcome.size, dtype=bool)),
                ("onset", rows.quiet == 1),
                ("continuing", rows.quiet == 0),
            )
            if wanted.any()
        }
        for made, rows in records.items()
    }


def every_score(scores: pl.DataFrame) -> Json:
    """The published scores of an event or a count on shared rows, by subset."""
    if "sample" in scores.columns:
        scores = scores.filter(sample=SHARED).select("subset", *_LISTED)
    return _by_subset(scores.drop("target", "horizon", strict=False))


def shared_models(scores: pl.DataFrame) -> set[str] | None:
    return set(scores.filter(sample=SHARED)["model"]) if scores.height else None


def on_their_rows(scores: pl.DataFrame) -> Json:
    """By subset, each model that answered only some questions, with the answer's Brier score on those as `ours`."""
    if "sample" not in scores.columns:
        return {}
    theirs = scores.filter(pl.col("sample") == pl.format("with {}", "model"))
    ours = scores.filter(model=ANSWER).select("sample", "subset", ours="brier")
    beside = theirs.join(ours, ("sample", "subset"), maintain_order="left")
    return _by_subset(beside.select("subset", "model", "rows", "events", "brier", "ours"))


def archive_record(scores: pl.DataFrame, zero: int) -> list[Json]:
    """The table `archive_scores`, with its origins counted from `zero`."""
    if scores.is_empty():
        return []
    return scores.drop("target").with_columns(pl.col("first", "last") - zero).to_dicts()


def _by_subset(scores: pl.DataFrame) -> Json:
    parts = scores.partition_by("subset", as_dict=True, include_key=False) if scores.height else {}
    return {str(subset): table.to_dicts() for (subset,), table in parts.items()}


def _figures(rows: Settled, horizon: int, first_shown: int) -> Json:
    best = best_single({model: brier(chances, rows.outcome) or 0 for model, chances in rows.chances.items()})
    models = [model for model in (*_ALWAYS_SCORED, best) if model is not None and model in rows.chances]
    curve = reliability_curve(rows.chances[ANSWER], rows.outcome)
    return {
        "rows": rows.outcome.size,
        "events": int(rows.outcome.sum()),
        "origins": np.unique(rows.origin).size,
        "first": int(rows.origin.min()) - first_shown,
        "last": int(rows.origin.max()) - first_shown,
        "bestSingle": best,
        "models": [_of_model(model, rows, horizon) for model in models],
        "reliability": {
            "forecast": listed(curve.forecast, 4),
            "observed": listed(curve.observed, 4),
            "lowest": listed(curve.lowest, 4),
            "highest": listed(curve.highest, 4),
            "rows": curve.rows.tolist(),
        },
    }


def _of_model(model: str, rows: Settled, horizon: int) -> Json:
    chances = rows.chances[model]
    split = decompose(chances, rows.outcome)
    assert split is not None
    figures: Json = {
        "model": model,
        "brier": split.score,
        "calibration": split.calibration,
        "refinement": split.refinement,
        "uncertainty": split.uncertainty,
        "averagePrecision": average_precision(chances, rows.outcome),
    }
    if model != ANSWER:
        # Forecasts from origins less than a horizon apart look at overlapping futures.
        block = max(horizon, round(np.unique(rows.origin).size ** (1 / 3)))
        gap = relative_difference(
            rows.chances[ANSWER],
            chances,
            rows.outcome,
            groups=rows.country,
            time=rows.origin,
            block_length=block,
            resamples=_RESAMPLES,
        )
        figures["gap"] = gap and {"estimate": gap.estimate, "low": gap.low, "high": gap.high}
    if model == ANSWER or model in BASELINES:
        figures |= {"warnings": _count_above(chances), "hits": _count_above(chances[rows.outcome == 1])}
    return figures


def _count_above(chances: Floats) -> list[int]:
    return [int(count) for count in chances.size - np.searchsorted(np.sort(chances), THRESHOLDS, side="right")]
