"""Ratios of scores between two models on the same rows, with intervals from resampling whole countries."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl
from sklearn.metrics import average_precision_score

RESAMPLES = 400
Score = Callable[[np.ndarray, np.ndarray, np.ndarray], float]
"""Of forecasts, outcomes and row weights."""


def brier(forecasts: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> float:
    return np.average((forecasts - outcomes) ** 2, weights=weights)


def average_precision(forecasts: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> float:
    return average_precision_score(outcomes, forecasts, sample_weight=weights)


def side_by_side(forecasts: pl.DataFrame) -> pl.DataFrame:
    """A row for each question with an outcome, and a column for each model."""
    keys = ("target", "horizon", "origin", "country", "outcome", "quiet")
    return forecasts.drop_nulls("outcome").pivot("model", index=keys, values="probability").sort(keys)


def ratio(rows: pl.DataFrame, model: str, reference: str, score: Score = brier) -> str:
    """The geometric mean over targets and horizons of the model's score divided by the reference's; 95% interval."""
    rows = rows.with_columns(unit=pl.col("country").rank("dense") - 1)
    units = rows["unit"].max() + 1
    draws = np.random.default_rng(0).multinomial(units, np.full(units, 1 / units), RESAMPLES)
    parts = [
        [part[column].to_numpy() for column in (model, reference, "outcome", "unit")]
        for part in rows.partition_by("target", "horizon")
    ]

    def under(counts: np.ndarray) -> float:
        logs = [np.log(score(own, y, counts[unit]) / score(other, y, counts[unit])) for own, other, y, unit in parts]
        return np.exp(np.mean(logs))

    low, high = np.quantile([under(counts) for counts in draws], [0.025, 0.975])
    return f"{under(np.ones(units)):.3f} ({low:.3f}–{high:.3f})"


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (headings, *rows)]
    print(f"\n{title}\n", lines[0], "|---" * len(headings) + "|", *lines[1:], sep="\n", flush=True)
