"""The columns of every table that passes from one stage to the next.

Inside the pipeline `month`, `origin` and `period` are the integers of `periods`; published tables hold them as text.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from tocsin.schemas.evidence import ROW_KEY


@dataclass(frozen=True)
class Contract:
    """The columns that a table must have. It may have more."""

    columns: Mapping[str, type[pl.DataType]]
    key: tuple[str, ...]
    """The columns that identify a row."""
    others: type[pl.DataType] | None = None
    """The type of every further column, for a table that has a column a variable or a forecaster."""

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema(self.columns)

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.columns)

    def other_columns(self, frame: pl.DataFrame) -> list[str]:
        return [name for name in frame.columns if name not in self.columns]

    def breaches(self, frame: pl.DataFrame) -> list[str]:
        """Each missing or wrongly typed column, in words. Any integer passes for an integer, any number for a float."""
        wanted = dict(self.columns)
        if self.others is not None:
            wanted |= dict.fromkeys(self.other_columns(frame), self.others)
        found = frame.schema
        return [
            f'"{name}" holds {found[name]}, not {dtype}' if name in found else f'"{name}" is missing'
            for name, dtype in wanted.items()
            if name not in found or not _alike(found[name], dtype())
        ]


def _alike(found: pl.DataType, wanted: pl.DataType) -> bool:
    if wanted.is_integer():
        return found.is_integer()
    return found.is_numeric() if wanted.is_float() else found == wanted


_QUESTION = {"origin": pl.Int32, "horizon": pl.Int32, "target": pl.String, "country": pl.String}

SOURCE_VALUES = Contract(
    {"country": pl.String, "month": pl.Int32, "span": pl.Int8, "variable": pl.String, "value": pl.Float64},
    key=("country", "month", "variable"),
)
"""What an events, counts, labels or context source holds. `month` is the last of the `span` months of a value."""

LOCATED_VALUES = Contract(
    {
        "country": pl.String,
        "month": pl.Int32,
        "span": pl.Int8,
        "latitude": pl.Float64,
        "longitude": pl.Float64,
        "province": pl.String,
        "precision": pl.String,
        "district": pl.String,
        "parent": pl.String,
        "variable": pl.String,
        "value": pl.Float64,
    },
    key=("country", "month", "latitude", "longitude", "province", "precision", "district", "parent", "variable"),
)
"""The same by place, for targets below the country level."""

SOURCE_COVERAGE = Contract(
    {"country": pl.String, "first_month": pl.Int32, "last_month": pl.Int32}, key=("country", "first_month")
)
"""The stretches of months that a source reports in full. A null country stands for every country."""

SET_ASIDE_ROWS = Contract(
    {"file": pl.String, "line": pl.Int64, "reason": pl.String, "value": pl.String}, key=("file", "line", "value")
)
"""The rows of a source's files that were not used."""

OUTSIDE_FORECASTS = Contract(
    {
        "country": pl.String,
        "month": pl.Int32,
        "horizon": pl.Int32,
        "target": pl.String,
        "model": pl.String,
        "probability": pl.Float64,
    },
    key=("country", "month", "horizon", "target", "model"),
)
"""What a forecasts source holds. `month` is the last month of the origin."""

OUTCOMES = Contract(
    {"period": pl.Int32, "target": pl.String, "country": pl.String, "outcome": pl.Int8},
    key=("period", "target", "country"),
)
"""What happened. An unknown outcome has no row."""

PANEL = Contract({"origin": pl.Int32, "country": pl.String}, key=("origin", "country"), others=pl.Float64)
"""What was known of each country at each origin, a column a variable."""

ARCHIVE = Contract({**_QUESTION, "persistence": pl.Float64, "rate_12m": pl.Float64}, key=ROW_KEY, others=pl.Float64)
"""Out-of-sample forecasts, a column a forecaster."""

FORECASTS = Contract({**_QUESTION, "model": pl.String, "probability": pl.Float64}, key=(*ROW_KEY, "model"))

DRIVERS = Contract(
    {
        "horizon": pl.Int32,
        **dict.fromkeys(("target", "unit", "driver", "text"), pl.String),
        **dict.fromkeys(("contribution", "total"), pl.Float64),
    },
    key=("horizon", "target", "unit", "driver"),
)
"""One origin's drivers beside the `total` that they must come to. A `unit` is a country or a place."""

SCORES = Contract(
    {
        "target": pl.String,
        "horizon": pl.Int32,
        "sample": pl.String,
        "subset": pl.String,
        "model": pl.String,
        "rows": pl.Int64,
        "events": pl.Int64,
        "brier": pl.Float64,
        "log_loss": pl.Float64,
        "auc": pl.Float64,
        "average_precision": pl.Float64,
        "accuracy": pl.Float64,
        "precision": pl.Float64,
        "recall": pl.Float64,
        "precision_recall_product": pl.Float64,
    },
    key=("target", "horizon", "sample", "subset", "model"),
)
"""A score that is undefined on its rows is null."""
