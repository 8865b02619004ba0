"""The archive of a count's out-of-sample forecasts, which is kept at the anchor horizons only."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.anchors import anchors_of
from tocsin.features.own_past import last_year
from tocsin.forecasters.base import Floats, Model, Problem, Question
from tocsin.forecasters.counts.base import CountForecaster
from tocsin.forecasters.counts.forms import KNOTS, Distributions, Samples
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import UNIT
from tocsin.schemas.kinds import COUNT

_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class FittedForecaster:
    name: str
    forecaster: CountForecaster
    model: Model

    @property
    def features(self) -> list[str]:
        if not isinstance(self.model, dict) or not isinstance(self.model.get("features"), list):
            raise InputError(f'The forecaster "{self.name}" must return from `fit` a dict with a list of "features".')
        return list(self.model["features"])

    def numbers(self, values: NDArray[np.floating], horizons: Sequence[int]) -> NDArray[np.float32]:
        """Its distributions as they are archived, by horizon and row."""
        parts = np.array_split(values, len(values) // _ROWS_AT_ONCE + 1)
        return np.concatenate([self.checked(part.astype(np.float64), horizons).numbers() for part in parts], axis=1)

    def checked(self, values: Floats, horizons: Sequence[int]) -> Distributions:
        said, shape = self.forecaster.predict(self.model, values, horizons), (len(horizons), len(values))
        if not isinstance(said, Distributions) or (said.chance.shape, said.sizes.shape) != (
            shape,
            (*shape, len(KNOTS)),
        ):
            raise InputError(
                f'The forecaster "{self.name}" must return from `predict` a tocsin.distributions.Distributions '
                f"with the shape {shape}: a row a horizon, and a column for each row of `values`."
            )
        if not ((said.chance >= 0) & (said.chance <= 1)).all() or np.isnan(said.sizes).any():
            raise InputError(
                f'The forecaster "{self.name}" gave a chance outside 0 to 1, or NaN. '
                "Its `predict` must answer for every row, though an unknown feature is NaN."
            )
        return Distributions.of(said.chance, said.sizes)


def baseline_features(question: Question) -> list[str]:
    """The totals of the last 12 months. They are `last_12m`'s forecast, even where the forecasters may not see them."""
    return [question.feature("label", measure) for measure in last_year(question.calendar)]


def seasons(problem: Problem, horizons: Sequence[int], rows: NDArray[np.intp]) -> Floats:
    """By horizon and row, how far that time of year has stood above the rest. Zero where that is not measured."""
    names = [[feature.name for feature in problem.season(horizon)] for horizon in horizons]
    return np.array([np.nansum(problem.panel.matrix(own, rows), axis=1) for own in names])


def forecast_counts(problem: Problem, fitted: Sequence[FittedForecaster], origins: range) -> pl.DataFrame:
    """`ROW_KEY`, `season`, the baseline's totals, and the struct `forecasters` with each one's `numbers`."""
    panel, horizons = problem.panel, anchors_of(problem.question.horizons)
    rows = np.flatnonzero((panel.origins >= origins[0]) & (panel.origins <= origins[-1]))
    totals = panel.matrix(baseline_features(problem.question), rows).astype(np.float32)
    said = {own.name: own.numbers(panel.matrix(own.features, rows), horizons) for own in fitted}
    table = pl.DataFrame(
        {
            "origin": np.tile(panel.origins[rows], len(horizons)),
            "horizon": np.repeat(np.array(horizons, dtype=np.int32), len(rows)),
            "target": problem.question.target.name,
            UNIT: np.tile(panel.units[rows], len(horizons)),
            "season": seasons(problem, horizons, rows).ravel(),
            COUNT.usual: np.tile(totals, (len(horizons), 1)),
            "forecasters": pl.DataFrame(
                {name: own.reshape(-1, own.shape[-1]) for name, own in said.items()}
            ).to_struct(),
        }
    )
    return table.sort("origin", maintain_order=True)


def members_of(rows: pl.DataFrame, question: Question) -> dict[str, Distributions | Samples]:
    """What the combiner may weigh, from rows of the archive."""
    numbers = {column.name: column.to_numpy() for column in rows["forecasters"].struct.unnest()}
    return as_members(numbers, rows[COUNT.usual].to_numpy(), question)


def as_members(
    numbers: Mapping[str, NDArray[np.float32]], totals: NDArray[np.floating], question: Question
) -> dict[str, Distributions | Samples]:
    baseline = {COUNT.usual: Samples(totals.astype(np.float64))} if question.target.use_history else {}
    return {name: Distributions.from_numbers(own) for name, own in numbers.items()} | baseline
