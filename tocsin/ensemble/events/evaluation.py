"""Scores the track record, always beside the baselines and on the same rows."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from tocsin.ensemble.models import ANSWER, MEAN, is_forecaster
from tocsin.ensemble.scoring import SUBSETS, question_columns
from tocsin.forecasters import BASELINES
from tocsin.scores import score_all
from tocsin.scores.basic import score_tally

SHARED = "shared"
_TALLIED = ("target", "horizon", "answered", "quiet", "model", "probability")
_SEPARATOR = "\x1f"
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
    """Scores forecasts that have their `outcome` and `quiet`.

    The sample `shared` has the models that answered every question. One that skipped some would shrink everybody's
    rows, so it gets a sample of its own, `with <model>`, in which the others are scored again on its rows.
    """
    return score_tallies(tally_record(record))


def tally_record(record: pl.DataFrame) -> pl.DataFrame:
    """The rows and events at each probability that a model gave. Every score follows from these, and they add up.

    `answered` lists the models that answered those questions.
    """
    known = record.drop_nulls("outcome")
    question = question_columns(known)
    models = known["model"].unique().sort()
    if known.height == known.n_unique(question) * len(models):
        answered = pl.lit(_SEPARATOR.join(models))
    else:
        answered = pl.col("model").sort().str.join(_SEPARATOR).over(question)
    return (
        known.with_columns(answered=answered)
        .group_by(_TALLIED)
        .agg(rows=pl.len().cast(pl.Int64), events=pl.col("outcome").cast(pl.Int64).sum())
        .sort(_TALLIED)
    )


def score_tallies(tallies: pl.DataFrame) -> pl.DataFrame:
    """The table of `score_record`, from any number of the tables of `tally_record`, stacked."""
    scores = []
    for (target, horizon), own in tallies.group_by("target", "horizon"):
        for sample, rows, models in samples(own):
            for subset, wanted in SUBSETS.items():
                totals = rows.filter(wanted).group_by("model", "probability").agg(pl.sum("rows", "events"))
                by_model = totals.sort("probability").partition_by("model", as_dict=True, include_key=False)
                if not by_model or not models:
                    continue
                results = {m: score_tally(*by_model[m,].cast(pl.Float64).to_numpy().T) for m in models}
                best = best_single({model: result["brier"] or 0 for model, result in results.items()})
                size = by_model[models[0],].select(pl.sum("rows", "events")).row(0)
                scores += [(target, horizon, sample, subset, m, m == best, *size, *results[m].values()) for m in models]
    table = pl.DataFrame(scores, _COLUMNS, orient="row")
    return table.sort("target", "horizon", pl.col("sample") != SHARED, "sample", "subset", "brier", "model")


def samples(tallies: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame, list[str]]]:
    """Each sample's name, its tallies, and the models that answered all of its questions."""
    panels = {answered: set(answered.split(_SEPARATOR)) for answered in tallies["answered"].unique()}
    complete = set.intersection(*panels.values())
    yield SHARED, tallies, sorted(complete)
    for model in sorted(set.union(*panels.values()) - complete):
        own = {answered: models for answered, models in panels.items() if model in models}
        rows = tallies.filter(pl.col("answered").is_in(list(own)))
        yield f"with {model}", rows, sorted(set.intersection(*own.values()))


def best_single(losses: Mapping[str, float]) -> str | None:
    """The forecaster, as opposed to a baseline or a combiner, with the lowest loss."""
    return min(filter(is_forecaster, sorted(losses)), key=losses.__getitem__, default=None)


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
