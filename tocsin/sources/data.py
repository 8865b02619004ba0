"""What reading a source gives."""

from dataclasses import dataclass

import polars as pl
from pydantic import BaseModel, ConfigDict

from tocsin.schemas.source_settings import SourceKind

TARGET_PREFIX = "target:"

VALUES = pl.Schema(
    {"country": pl.String, "month": pl.Int32, "span": pl.Int8, "variable": pl.String, "value": pl.Float64}
)
COVERAGE = pl.Schema({"country": pl.String, "first_month": pl.Int32, "last_month": pl.Int32})
FORECASTS = pl.Schema(
    {
        "country": pl.String,
        "month": pl.Int32,
        "horizon": pl.Int32,
        "target": pl.String,
        "model": pl.String,
        "probability": pl.Float64,
    }
)
SET_ASIDE = pl.Schema({"file": pl.String, "line": pl.Int64, "reason": pl.String, "value": pl.String})


class SourceSummary(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    kind: SourceKind
    format: str
    rows_read: int
    rows_set_aside: int
    first_month: int
    last_month: int
    """The last complete month."""
    countries: int
    credit: str | None = None
    warnings: tuple[str, ...] = ()
    use_shares: bool = False
    """Whether the source's volume drifts so much that only shares of the world's total compare across years."""
    labels: dict[str, str] = {}
    """Readable names of variables."""
    share_set_aside: float = 0
    """Without rows that are set aside by design, such as the World Bank's regions."""
    rows_repeated: int = 0
    """Rows that another row repeats or revises."""


@dataclass(frozen=True)
class SourceData:
    values: pl.DataFrame
    """`month` is the last of the `span` months of a value. Unique and sorted on country, month and variable."""
    coverage: pl.DataFrame
    """Inside it an absent value is zero; outside, unknown. A null country stands for every country."""
    forecasts: pl.DataFrame
    """`month` is the last month of the origin."""
    set_aside: pl.DataFrame
    summary: SourceSummary
