"""What the network and the combiners may see at one origin."""

from dataclasses import dataclass

import polars as pl

ROW_KEY = ("origin", "horizon", "target", "country")
"""The columns that identify a question. `origin` is a period number."""


@dataclass(frozen=True)
class Evidence:
    """The archive of out-of-sample forecasts, with everything that was not yet known at `origin` removed.

    The rows to forecast are those at `origin`; the rows to learn from are those with an outcome.
    """

    origin: int
    periods_per_year: int
    forecasts: pl.DataFrame
    """`ROW_KEY` (sorted by it), `outcome` (Int8, null if unknown), and a Float64 column a forecaster (null: none)."""
    forecasters: tuple[str, ...]
    context: pl.DataFrame
    """`origin`, `country`, and a Float64 column a variable, already lagged (null: missing)."""
    fixed: tuple[str, ...] = ()
    """The context variables that policy cannot change."""
