"""The parts that a quality suite is built from.

Great Expectations takes about 6 ms an expectation however small the table, and its range checks let NaN through. So
a rule first reduces its columns to one reading a row, such as the value furthest out of range, with NaN as infinity,
and one expectation then judges those readings.
"""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from tocsin.schemas.tables import Contract

OTHERS = "every other column"
"""Stands, in a rule, for the columns that the contract does not name."""

_LARGEST = sys.float_info.max


@dataclass(frozen=True)
class Rule:
    columns: tuple[str, ...]
    demand: str
    """What the columns must do, to follow "must"."""
    read: Callable[[Sequence[pl.Expr]], pl.Expr]
    expectation: str
    """The name of a Great Expectations column expectation."""
    arguments: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Suite:
    """A contract, and rules on top of those that every table meets: its key is unique, and holds no null."""

    contract: Contract
    rules: tuple[Rule, ...] = ()
    required: tuple[str, ...] = ()
    """The columns outside the key that may hold no null either. Every rule lets nulls pass."""
    may_be_empty: bool = True

    def all_rules(self, by_place: bool = False) -> tuple[Rule, ...]:
        """In a table that has it, `place` is part of the key, and may be null."""
        key = self.contract.key
        return (_present(*key, *self.required), _unique(*key, *["place"] * by_place), *self.rules)


def between(*columns: str, low: float = -math.inf, high: float = math.inf) -> Rule:
    """Every value is a finite number from `low` to `high`."""

    def furthest_out(values: Sequence[pl.Expr]) -> pl.Expr:
        numbers = [value.cast(pl.Float64).fill_nan(math.inf) for value in values]
        least = pl.min_horizontal(numbers)
        return pl.when(least < max(low, -_LARGEST)).then(least).otherwise(pl.max_horizontal(numbers))

    limits = [f"{word} {limit:g}" for word, limit in (("at least", low), ("at most", high)) if math.isfinite(limit)]
    return Rule(
        columns,
        f"be {' and '.join(limits) if len(limits) == 2 else ' and '.join(['finite', *limits])}",
        furthest_out,
        "expect_column_values_to_be_between",
        {"min_value": max(low, -_LARGEST), "max_value": min(high, _LARGEST)},
    )


def one_of(column: str, values: Sequence[float] | Sequence[str]) -> Rule:
    def read(given: Sequence[pl.Expr]) -> pl.Expr:
        return given[0] if isinstance(values[0], str) else given[0].cast(pl.Float64).fill_nan(math.inf)

    demand = f"be one of {', '.join(map(str, values))}"
    return Rule((column,), demand, read, "expect_column_values_to_be_in_set", {"value_set": list(values)})


def matches(column: str, pattern: str, demand: str) -> Rule:
    return Rule((column,), demand, lambda given: given[0], "expect_column_values_to_match_regex", {"regex": pattern})


def holds(condition: pl.Expr, demand: str) -> Rule:
    """A condition across columns or rows, such as `pl.col("probability").sum().over("node").is_close(1)`."""
    columns = tuple(dict.fromkeys(condition.meta.root_names()))
    return Rule(
        columns, demand, lambda _: condition.cast(pl.Float64), "expect_column_values_to_be_in_set", {"value_set": [1]}
    )


def _present(*columns: str) -> Rule:
    def null_if_any_is(values: Sequence[pl.Expr]) -> pl.Expr:
        return pl.when(pl.all_horizontal(value.is_not_null() for value in values)).then(0.0)

    return Rule(columns, "not be null", null_if_any_is, "expect_column_values_to_not_be_null")


def _unique(*columns: str) -> Rule:
    def number_each_key(values: Sequence[pl.Expr]) -> pl.Expr:
        return pl.struct(values).rank("dense")

    return Rule(columns, "identify one row", number_each_key, "expect_column_values_to_be_unique")
