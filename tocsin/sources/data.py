"""What reading a source gives."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import polars as pl
from pydantic import BaseModel, ConfigDict

from tocsin.schemas import tables
from tocsin.schemas.source_settings import SourceKind

TARGET_PREFIX = "target:"
VIEWS_QUESTION = "at least 25 state-based deaths in a month (VIEWS)"
"""The `target` of VIEWS's forecasts, which say what they ask and not what a project calls it."""

Cell = tuple[str | None, int]
"""A country, or None for every country, and a month."""

VALUES = tables.SOURCE_VALUES.schema
COVERAGE = tables.SOURCE_COVERAGE.schema
SIDES = pl.Schema(
    {name: dtype for name, dtype in tables.LOCATED_VALUES.schema.items() if name not in ("span", "variable", "value")}
    | {
        "date": pl.Date(),
        "is_one_day": pl.Boolean(),
        "actor1": pl.String(),
        "actor2": pl.String(),
        "deaths": pl.Int64(),
    }
)
FORECASTS = tables.OUTSIDE_FORECASTS.schema
LOCATED = tables.LOCATED_VALUES.schema
SET_ASIDE = tables.SET_ASIDE_ROWS.schema


class Sighting(NamedTuple):
    """What a project saw for itself of when a file came out."""

    first_fetched: date
    last_absent: date | None


class BlankMonth(BaseModel, frozen=True):
    """Where a variable is unknown in spite of the coverage, because most events lack the number that it adds up."""

    variable: str
    country: str | None
    month: int


class SourceSummary(BaseModel):
    """The facts about a source that a run reports. Months are numbered as year * 12 + month - 1."""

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
    notes: tuple[str, ...] = ()
    """What the reader chose by itself, such as the columns that it added up."""
    provisional_from: int | None = None
    """The first month whose figures the publisher has yet to confirm."""
    country_notes: dict[str, str] = {}
    """By country code, a sentence that belongs beside any figure for that country."""
    blanks: tuple[BlankMonth, ...] = ()

    @property
    def blank_months(self) -> dict[str, list[Cell]]:
        """The same by variable."""
        cells: dict[str, list[Cell]] = {}
        for blank in self.blanks:
            cells.setdefault(blank.variable, []).append((blank.country, blank.month))
        return cells


@dataclass(frozen=True)
class SourceData:
    """The tables that `load_source` gives, and their summary."""

    values: pl.DataFrame
    """`month` is the last of the `span` months of a value. Unique and sorted on country, month and variable."""
    coverage: pl.DataFrame
    """Inside it an absent value is zero; outside, unknown. A null country stands for every country."""
    forecasts: pl.DataFrame
    """`month` is the last month of the origin."""
    set_aside: pl.DataFrame
    summary: SourceSummary
    located: pl.DataFrame = field(default_factory=LOCATED.to_frame)
    """Values by place, if a target of the source is below the country level. Unique and sorted on all but `value`.

    `country` is the one that the source files the row under, and `province` a name or code as the source gives it.
    `precision` is "point", "province" (any coordinates are only somewhere in it) or "country" (no place is given).
    The variables are those targets' own, `events` and `deaths`. Over its places, a country's rows add up to `values`.
    """
    sides: pl.DataFrame = field(default_factory=SIDES.to_frame)
    """Each event that has a named side or a death, with a column for each target whose `where` chooses among them.

    It has no `date` if the source's terms forbid showing single events.
    """
