"""Several forecasters' quantiles for the same tasks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from tocsin.ranges.quantiles import at_levels, is_crossed
from tocsin.schemas.errors import InputError
from tocsin.scores.pairs import Floats
from tocsin.scores.quantiles import checked_levels
from tocsin.tables.account import Account

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class RangePanel:
    """A task is one quantity, as forecast in one round. `read_ranges` and `RangePanel.of` make a panel.

    >>> panel = RangePanel.of([[[3, 8, 24], [0, None, 99]]], levels=[0.05, 0.5, 0.95], forecasters=["ann", "bo"])
    >>> panel.quantiles.round().tolist()
    [[[3.0, 8.0, 24.0], [0.0, 9.0, 99.0]]]
    """

    tasks: pl.DataFrame
    """The columns that name the tasks."""
    forecasters: list[str]
    levels: Floats
    quantiles: Floats
    """By task, forecaster and level. A forecast is whole and rises, or is all NaN."""
    asked: Mask
    """By task and level: whether anybody gave that quantile. The others are neither written nor scored."""
    outcomes: Floats
    rounds: Floats | None = None
    """When each task was forecast."""
    due: Floats | None = None
    """When each task's outcome came about, on the same clock. It is known in the rounds after that."""
    notes: tuple[str, ...] = ()
    """What was assumed, repaired or left out."""
    account: Account = field(default_factory=Account)
    """The part that each column played."""

    @classmethod
    def of(
        cls,
        quantiles: ArrayLike,
        levels: ArrayLike,
        outcomes: ArrayLike | None = None,
        *,
        forecasters: Sequence[str] | None = None,
        rounds: ArrayLike | None = None,
        due: ArrayLike | None = None,
    ) -> Self:
        """From an array by task, forecaster and level. Crossed quantiles are sorted, and missing ones interpolated."""
        shares, values = checked_levels(levels), _numbers(quantiles, "quantiles")
        if values.ndim != 3 or values.shape[2] != len(shares) or len(shares) < 2 or not values.size:
            raise InputError(
                f"The quantiles have the shape {values.shape}, for {len(shares)} levels. Give them by task, forecaster "
                "and level, with at least two levels."
            )
        count, width, _ = values.shape
        names = [f"forecaster {i + 1}" for i in range(width)] if forecasters is None else list(forecasters)
        if len(set(names)) != width or len(names) != width:
            raise InputError(f"There are {width} forecasters. Give each a name of its own.")
        known = np.full(count, np.nan) if outcomes is None else _for_each_task(outcomes, "outcomes", count)
        made = None if rounds is None else _for_each_task(rounds, "rounds", count)
        ends = made if due is None else _for_each_task(due, "due", count)
        if ends is not None and (made is None or np.isnan(made).any()):
            raise InputError("Some tasks have no round. Give every task one, or leave out `rounds` and `due`.")
        given = ~np.isnan(values)
        counts = given.sum(axis=2)
        crossed = np.zeros_like(counts, dtype=bool)
        crossed[counts > 0] = is_crossed(values[counts > 0])
        asked = (given & (counts > 1)[..., None]).any(axis=1)
        if (untidy := crossed | ((counts > 0) & (counts < len(shares)))).any():
            values = values.copy()
            values[untidy] = at_levels(values[untidy], shares, shares)
        repairs = {
            "had quantiles that fall as the level rises, and they were sorted": crossed,
            "lacked levels that others gave, and those were interpolated": (counts > 1)
            & (counts < asked.sum(axis=1, keepdims=True)),
            "gave a single quantile, which is no range, and were left out": counts == 1,
        }
        notes = tuple(_describe(what, where, names) for what, where in repairs.items() if where.any())
        return cls(pl.DataFrame({"task": np.arange(count)}), names, shares, values, asked, known, made, ends, notes)

    @property
    def present(self) -> Mask:
        """By task and forecaster."""
        return np.asarray(~np.isnan(self.quantiles[..., 0]))

    def take(self, rows: Mask) -> Self:
        return replace(
            self,
            tasks=self.tasks.filter(rows),
            quantiles=self.quantiles[rows],
            asked=self.asked[rows],
            outcomes=self.outcomes[rows],
            rounds=None if self.rounds is None else self.rounds[rows],
            due=None if self.due is None else self.due[rows],
        )

    def table(self, combined: Floats) -> pl.DataFrame:
        """A combiner's quantiles in the hubverse's columns: the task's, `output_type`, `output_type_id`, `value`."""
        rows, columns = np.nonzero(self.asked)
        return self.tasks[rows].with_columns(
            output_type=pl.lit("quantile"), output_type_id=self.levels[columns], value=combined[rows, columns]
        )


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values)
        numbers = np.asarray(array.astype("datetime64[D]") if array.dtype.kind == "M" else array, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` is not an array of numbers. Use NaN for what is missing.") from None
    if np.isinf(numbers).any():
        raise InputError(f"`{name}` holds an infinite value. Use NaN for what is missing.")
    return numbers


def _for_each_task(values: ArrayLike, name: str, count: int) -> Floats:
    numbers = _numbers(values, name)
    if numbers.shape != (count,):
        raise InputError(f"`{name}` has the shape {numbers.shape}. Give one value for each of the {count:,} tasks.")
    return numbers


def _describe(what: str, where: Mask, forecasters: Sequence[str]) -> str:
    authors = [forecasters[column] for column in np.flatnonzero(where.any(axis=0)).tolist()]
    others = f" and {len(authors) - 1:,} more" if len(authors) > 1 else ""
    return f'{int(where.sum()):,} of the forecasts, by "{authors[0]}"{others}, {what}.'
