"""The published tables of a count: its distributions, and the draws that follow from them."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.forecasters.base import Floats, Question
from tocsin.forecasters.counts.forms import DRAW_LEVELS, DRAWS, Distributions, Samples
from tocsin.forecasters.counts.registry import BASELINE
from tocsin.schemas.count_suites import QUANTILES, THRESHOLD_PREFIX

LEAST_ESCALATION = {"country": 25, "province": 5, "grid": 5}


def escalates_at(usual: Floats, level: str) -> Floats:
    """The least total that is an escalation: twice the mean of the last 12 months, and well above it."""
    return np.ceil(np.round(np.maximum(2 * usual, usual + LEAST_ESCALATION[level]), 6))


def distribution_table(
    question: Question, origin: int, places: pl.Series, numbers: Mapping[str, NDArray[np.float32]], baseline: Samples
) -> pl.DataFrame:
    """A row for each horizon, place and model. `numbers` are by horizon and place, and stay in the table.

    Where none of the last 12 months is known, the baseline has no row and no model has an `escalation`.
    """
    horizons, target = np.array(question.horizons, dtype=np.int32), question.target
    escalation = escalates_at(baseline.mean(), target.level)
    keys = pl.DataFrame({"horizon": np.repeat(horizons, len(places)), "country": pl.concat([places] * len(horizons))})

    def rows(model: str, said: Distributions | Samples, stored: NDArray[np.float32]) -> pl.DataFrame:
        columns = {"mean": said.mean()}
        columns |= dict(zip(QUANTILES, np.moveaxis(said.quantiles(list(QUANTILES.values())), -1, 0), strict=True))
        chances = np.moveaxis(said.at_least(target.thresholds), -1, 0)
        columns |= {f"{THRESHOLD_PREFIX}{size}": own for size, own in zip(target.thresholds, chances, strict=True)}
        columns["escalation"] = said.at_least(np.nan_to_num(escalation)[:, None])[..., 0] + 0 * escalation
        shape = (len(horizons), len(places))
        figures = [
            pl.Series(name, np.broadcast_to(own, shape).ravel(), nan_to_null=True) for name, own in columns.items()
        ]
        whole = np.broadcast_to(stored, (*shape, stored.shape[-1])).reshape(keys.height, -1)
        return keys.with_columns(pl.lit(model).alias("model"), *figures, pl.Series("numbers", whole).arr.to_list())

    parts = [rows(model, Distributions.from_numbers(own), own) for model, own in numbers.items()]
    table = pl.concat([*parts, rows(BASELINE, baseline, baseline.numbers()).drop_nulls("mean")])
    return (
        table.sort("horizon", "country", "model")
        .select(
            pl.lit(origin, pl.Int32).alias("origin"),
            "horizon",
            pl.lit(target.name).alias("target"),
            pl.exclude("horizon"),
        )
        .cast(dict.fromkeys(QUANTILES, pl.Int64))
    )


def stored_distributions(rows: pl.DataFrame) -> Distributions | Samples:
    """From rows of `distribution_table` that are all of one model."""
    numbers = rows["numbers"].explode().to_numpy().reshape(rows.height, -1)
    return Samples(numbers.astype(np.float64)) if rows["model"][0] == BASELINE else Distributions.from_numbers(numbers)


def with_draws(rows: pl.DataFrame) -> pl.DataFrame:
    """Each row of `distribution_table` a thousand times, with `draw` and its `value` in place of `numbers`."""
    values = np.zeros((rows.height, DRAWS), dtype=np.int32)
    for _, own in rows.select("model", "numbers").with_row_index().group_by("model"):
        for part in own.iter_slices(2000):
            said = stored_distributions(part)
            some = said.chance > 1 - DRAW_LEVELS[-1]
            values[part["index"].to_numpy()[some]] = said[some].quantiles(DRAW_LEVELS)
    repeated = rows.drop("numbers")[np.repeat(np.arange(rows.height, dtype=np.uint32), DRAWS)]
    return repeated.with_columns(draw=np.tile(np.arange(DRAWS, dtype=np.int32), rows.height), value=values.ravel())
