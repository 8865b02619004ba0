"""The quality suites of the network's stages."""

import polars as pl

from tocsin.schemas.rules import Suite, between, holds, one_of
from tocsin.schemas.tables import Contract

CUTS = Contract(
    {"horizon": pl.Int32, "node": pl.String, "position": pl.Int32, "cut": pl.Float64},
    key=("horizon", "node", "position"),
)
"""Where each variable's bins meet. A value equal to a cut belongs to the bin above it."""

ARCS = Contract(
    {"horizon": pl.Int32, "parent": pl.String, "child": pl.String, "parent_kind": pl.String, "child_kind": pl.String},
    key=("horizon", "parent", "child"),
)

PROBABILITIES = Contract(
    {"horizon": pl.Int32, "node": pl.String, "case": pl.Int32, "state": pl.Int32, "probability": pl.Float64},
    key=("horizon", "node", "case", "state"),
)
"""Each node's table. `case` counts through the states of its parents, the last parent fastest."""

_RISES = holds(pl.col("cut").diff().over("horizon", "node", order_by="position") > 0, "rise from each to the next")
_FORWARD = holds(
    (pl.col("parent") != pl.col("child")) & ((pl.col("parent_kind") == "context") | (pl.col("child_kind") == "event")),
    "lead from context to context, from context to an event, or from one event to another",
)
_SUMS_TO_ONE = holds(pl.col("probability").sum().over("horizon", "node", "case").is_close(1), "sum to 1 in each case")

SUITES: dict[str, Suite] = {
    "bins": Suite(CUTS, (between("cut"), _RISES), ("cut",)),
    "structure": Suite(ARCS, (one_of("parent_kind", ("context", "event")), _FORWARD), ("parent_kind", "child_kind")),
    "parameters": Suite(
        PROBABILITIES, (between("probability", low=0, high=1), _SUMS_TO_ONE), ("probability",), may_be_empty=False
    ),
}
