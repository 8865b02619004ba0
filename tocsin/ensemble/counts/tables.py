"""The published tables of a count: its distributions, and the draws that follow from them."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.forecasters.base import Floats, Question
from tocsin.forecasters.counts.forms import DRAW_LEVELS, DRAWS, Distributions, Samples
from tocsin.schemas.count_suites import QUANTILES, THRESHOLD_PREFIX
from tocsin.schemas.kinds import COUNT
from tocsin.schemas.levels import LEVELS

LEAST_ESCALATION = {name: level.least_escalation for name, level in LEVELS.items()}
_LINES = {"escalation_at": pl.Int64, "de_escalation_at": pl.Float64}
_AFTER_NUMBERS = ("escalation_at", "de_escalation", "de_escalation_at")


def escalates_at(usual: Floats, level: str) -> Floats:
    """The least total that is an escalation: twice the mean of the last 12 months, and well above it."""
    return np.ceil(np.round(np.maximum(2 * usual, usual + LEVELS[level].least_escalation), 6))


def de_escalates_at(usual: Floats, level: str) -> Floats:
    """The largest total that is a de-escalation: half that mean. NaN where there is too little to halve."""
    return np.where(np.round(usual, 6) >= LEVELS[level].least_escalation, np.round(usual / 2, 6), np.nan)


def distribution_table(
    question: Question, origin: int, places: pl.Series, numbers: Mapping[str, NDArray[np.float32]], baseline: Samples
) -> pl.DataFrame:
    """A row for each horizon, place and model. `numbers` are by horizon and place, and stay in the table.

    Where none of the last 12 months is known, the baseline has no row and no model has an `escalation`.
    """
    horizons, target = np.array(question.horizons, dtype=np.int32), question.target
    lines, shape = _lines(baseline, target.level), (len(horizons), len(places))
    keys = pl.DataFrame({"horizon": np.repeat(horizons, len(places)), "country": pl.concat([places] * len(horizons))})

    def rows(model: str, said: Distributions | Samples, stored: NDArray[np.float32]) -> pl.DataFrame:
        columns = _figures(said, target.thresholds) | _chances_of_change(said, lines) | lines
        figures = _as_series({name: np.broadcast_to(own, shape).ravel() for name, own in columns.items()})
        whole = np.broadcast_to(stored, (*shape, stored.shape[-1])).reshape(keys.height, -1)
        return keys.with_columns(pl.lit(model).alias("model"), *figures, pl.Series("numbers", whole).arr.to_list())

    parts = [rows(model, Distributions.from_numbers(own), own) for model, own in numbers.items()]
    table = pl.concat([*parts, rows(COUNT.usual, baseline, baseline.numbers()).drop_nulls("mean")])
    return table.sort("horizon", "country", "model").select(
        pl.lit(origin, pl.Int32).alias("origin"),
        "horizon",
        pl.lit(target.name).alias("target"),
        pl.exclude("horizon", *_AFTER_NUMBERS),
        *_AFTER_NUMBERS,
    )


def restated(rows: pl.DataFrame, said: Distributions) -> pl.DataFrame:
    """Rows of `distribution_table` with other distributions, one for each, and every figure worked out afresh."""
    numbers = said.numbers()
    said = Distributions.from_numbers(numbers)
    lines = {name: rows[name].cast(pl.Float64).to_numpy() for name in _LINES}
    figures = _figures(said, thresholds_in(rows)) | _chances_of_change(said, lines)
    return rows.with_columns(*_as_series(figures), pl.Series("numbers", numbers).arr.to_list())


def with_change_columns(rows: pl.DataFrame, level: str) -> pl.DataFrame:
    """Adds the columns that release 0.2.0 did not store. `rows` are of one target, with the baseline's among them."""
    question = [column for column in ("origin", "horizon", "country", "place") if column in rows.columns]
    usual = rows.filter(model=COUNT.usual).select(*question, usual="mean")
    means = rows.join(usual, question, "left", nulls_equal=True, maintain_order="left")["usual"].to_numpy()
    halves, chances = de_escalates_at(means, level), np.full(rows.height, np.nan)
    asked = rows.select("model", "numbers").with_row_index().filter(~np.isnan(halves))
    for own in asked.partition_by("model"):
        index = own["index"].to_numpy()
        chances[index] = 1 - _at_least(stored_distributions(own), np.floor(halves[index]) + 1)
    added = dict(zip(_AFTER_NUMBERS, (escalates_at(means, level), chances, halves), strict=True))
    return rows.with_columns(_as_series(added))


def thresholds_in(rows: pl.DataFrame) -> list[int]:
    """The sizes whose chances have a column."""
    return [int(name.removeprefix(THRESHOLD_PREFIX)) for name in rows.columns if name.startswith(THRESHOLD_PREFIX)]


def _lines(baseline: Samples, level: str) -> dict[str, Floats]:
    usual = baseline.mean()
    return {"escalation_at": escalates_at(usual, level), "de_escalation_at": de_escalates_at(usual, level)}


def _figures(said: Distributions | Samples, thresholds: Sequence[int]) -> dict[str, Floats]:
    quantiles = np.moveaxis(said.quantiles(list(QUANTILES.values())), -1, 0)
    chances = np.moveaxis(said.at_least(thresholds), -1, 0)
    return {
        "mean": said.mean(),
        **dict(zip(QUANTILES, quantiles, strict=True)),
        **{f"{THRESHOLD_PREFIX}{size}": own for size, own in zip(thresholds, chances, strict=True)},
    }


def _chances_of_change(said: Distributions | Samples, lines: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        "escalation": _at_least(said, lines["escalation_at"]),
        "de_escalation": 1 - _at_least(said, np.floor(lines["de_escalation_at"]) + 1),
    }


def _at_least(said: Distributions | Samples, sizes: Floats) -> Floats:
    """Each place's chance of its own size, and NaN where it has none."""
    return np.asarray(said.at_least(np.nan_to_num(sizes)[:, None])[..., 0] + 0 * sizes)


def _as_series(columns: Mapping[str, Floats]) -> list[pl.Series]:
    types = _LINES | dict.fromkeys(QUANTILES, pl.Int64)
    return [pl.Series(name, own, nan_to_null=True).cast(types.get(name, pl.Float64)) for name, own in columns.items()]


def stored_distributions(rows: pl.DataFrame) -> Distributions | Samples:
    """From rows of `distribution_table` that are all of one model."""
    numbers = rows["numbers"].explode().to_numpy().reshape(rows.height, -1)
    return (
        Samples(numbers.astype(np.float64)) if rows["model"][0] == COUNT.usual else Distributions.from_numbers(numbers)
    )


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
