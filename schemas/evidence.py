"""What the network and the combiners may see at one origin."""

from dataclasses import dataclass

import polars as pl

UNIT = "country"
"""The column of a panel, an archive or evidence that names the unit that is forecast: a country, or a place by its id.
Programs and stored tables know it under this name."""
ROW_KEY = ("origin", "horizon", "target", UNIT)
"""The columns that identify a row. `origin` is a period number."""
WEIGHT = "weight"
"""An optional column of the archive: how many rows a row stands for, where quiet ones were thinned. Null is 1."""


@dataclass(frozen=True)
class Evidence:
    """The archive of out-of-sample forecasts, with everything that was not yet known at `origin` removed.

    The rows to forecast are those at `origin`; the rows to learn from are those with an outcome.
    """

    origin: int
    periods_per_year: int
    forecasts: pl.DataFrame
    """`ROW_KEY` (sorted by it), `outcome` (Int8, null if unknown), a Float64 column for each forecaster and baseline
    (null: none), and perhaps `WEIGHT`. Before the origin, horizons that are only interpolated may be left out."""
    forecasters: tuple[str, ...]
    context: pl.DataFrame
    """`origin`, `UNIT`, and a Float64 column a variable, already lagged (null: missing)."""
    fixed: tuple[str, ...] = ()
    """The context variables that policy cannot change."""
    baselines: tuple[str, ...] = ()
    """They can win weight in `auto`, and are in no pool. They are null for a target whose history is hidden."""
    outside: tuple[str, ...] = ()
    """Those of the forecasters that are other people's."""
    seed: int = 0
