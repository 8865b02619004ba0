"""Scores the track record, always beside the baselines and on the same rows."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tocsin.ensemble.models import ANSWER, MEAN, is_forecaster
from tocsin.forecasters import BASELINES
from tocsin.scores import score_all

SHARED = "shared"
SUBSETS = {"all": pl.lit(True), "onset": pl.col("quiet"), "continuing": ~pl.col("quiet")}
_METRICS = tuple(score_all(np.array([0.5]), np.array([1])))
_COLUMNS = {
    "target": pl.String,
    "horizon": pl.Int32,
    "sample": pl.String,
    "subset": pl.String,
    "model": pl.String,
    "best_single": pl.Boolean,
    "rows": pl.Int64,
    "events": pl.Int64,
} | dict.fromkeys(_METRICS, pl.Float64)


def score_record(record: pl.DataFrame) -> pl.DataFrame:
    """Scores forecasts that have been through `with_outcomes`.

    The sample `shared` has the models that answered every question. One that skipped some would shrink everybody's
    rows, so it gets a sample of its own, `with <model>`, in which the others are scored again on its rows.
    """
    scores = []
    for (target, horizon), forecasts in record.drop_nulls("outcome").group_by("target", "horizon"):
        for sample, rows, models in _samples(forecasts):
            for subset, wanted in SUBSETS.items():
                chosen = rows.filter(wanted)
                if chosen.is_empty():
                    continue
                outcomes = chosen["outcome"].to_numpy()
                results = {model: score_all(chosen[f"p:{model}"].to_numpy(), outcomes) for model in models}
                best = min(filter(is_forecaster, models), key=lambda m: results[m]["brier"] or 0, default=None)
                size = chosen.height, int(outcomes.sum())
                scores += [(target, horizon, sample, subset, m, m == best, *size, *results[m].values()) for m in models]
    table = pl.DataFrame(scores, _COLUMNS, orient="row")
    return table.sort("target", "horizon", pl.col("sample") != SHARED, "sample", "subset", "brier", "model")


def _samples(forecasts: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame, list[str]]]:
    models = forecasts["model"].unique().sort().to_list()
    wide = (
        forecasts.with_columns(model="p:" + pl.col("model"))
        .pivot("model", index=("origin", "country", "outcome", "quiet"), values="probability")
        .sort("origin", "country")
    )
    complete = [model for model in models if not wide[f"p:{model}"].has_nulls()]
    yield SHARED, wide, complete
    for model in sorted(set(models) - set(complete)):
        rows = wide.drop_nulls(f"p:{model}")
        yield f"with {model}", rows, [other for other in models if not rows[f"p:{other}"].has_nulls()]


def verdicts(scores: pl.DataFrame) -> pl.DataFrame:
    """For each target and horizon, the Brier scores of `auto` and its rivals, and which of those beat it."""
    rows = []
    overall = scores.filter(pl.col("sample") == SHARED, pl.col("subset") == "all")
    for (target, horizon), table in overall.group_by("target", "horizon", maintain_order=True):
        brier = dict(table.select("model", "brier").iter_rows())
        best = next(iter(table.filter("best_single")["model"]), None)
        rivals = [model for model in (*BASELINES, MEAN, best) if model in brier]
        rows.append(
            {"target": target, "horizon": horizon, "rows": table["rows"][0], "events": table["events"][0]}
            | {model: brier.get(model) for model in (ANSWER, *BASELINES, MEAN)}
            | {"best_single": best, "best_single_brier": brier.get(best)}
            | {"beaten_by": [model for model in rivals if brier[model] < brier[ANSWER]]}
        )
    return pl.DataFrame(rows, schema_overrides={"beaten_by": pl.List(pl.String)}) if rows else pl.DataFrame()
