"""Whether some rows of a table of counts are the sums of others, judged from the figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

CELL = ("country", "month", "variable", "named", "day")
"""Rows that agree in these are counts of one thing, for one place and time."""

_ROUNDING = 0.002
_ODDS_AGAINST_CHANCE, _ODDS_WITHOUT_EXCEPTION, _ODDS_TO_SUSPECT = 2000, 300, 20
_FEWEST_SUMS = 6
_NEARLY_ALWAYS = 0.9


def agree(whole: pl.Expr, parts: pl.Expr) -> pl.Expr:
    return (whole - parts).abs() <= _ROUNDING * whole


@dataclass(frozen=True)
class Evidence:
    """On whether each `whole` is the sum of its `parts`."""

    trials: int = 0
    agreeing: int = 0
    close: int = 0
    """How often the whole is a little more, as when some events are of no known place."""
    odds: float = 1
    """Against the sums that agree being coincidences."""
    is_certain: bool = False
    """Whether they are no coincidences, and nearly always agree for some variable."""

    @classmethod
    def of(cls, sums: pl.DataFrame) -> "Evidence":
        """`sums` has `country`, `variable`, `whole` and `parts`."""
        whole, parts = pl.col("whole"), pl.col("parts")
        sums = sums.filter(parts > 0, whole.is_not_null()).with_columns(agrees=agree(whole, parts))
        if sums.is_empty():
            return cls()
        agreeing = sums.filter("agrees")
        steady = sums.filter("agrees", pl.col("agrees").mean().over("variable") >= _NEARLY_ALWAYS)
        odds = _odds(agreeing)
        is_certain = _odds(steady) >= _ODDS_AGAINST_CHANCE
        if agreeing.height == sums.height > 1:
            is_certain |= sums.height >= _FEWEST_SUMS or odds >= _ODDS_WITHOUT_EXCEPTION
        close = sums.filter((whole / parts).is_between(1 - _ROUNDING, 1.25)).height
        return cls(sums.height, agreeing.height, close, odds, is_certain)

    @property
    def is_no_chance(self) -> bool:
        return self.is_certain or self.odds >= _ODDS_AGAINST_CHANCE

    @property
    def share(self) -> float:
        return self.agreeing / max(1, self.trials)

    @property
    def is_suspicious(self) -> bool:
        """Too little to act on, and too much to pass over."""
        if self.agreeing == self.trials:
            return self.trials > 1 or self.odds >= _ODDS_TO_SUSPECT
        return self.is_no_chance and self.share >= 0.5


def _odds(agreeing: pl.DataFrame) -> float:
    """A total of n matches by chance about once in n times. Rounded figures, and repeated ones, say less."""
    odds = 1.0
    for whole, parts in agreeing.unique(["country", "whole"]).top_k(20, by="whole").select("whole", "parts").rows():
        figures = int(str(int(whole)).rstrip("0") or 1) if whole >= 100 else max(whole, 1)
        odds *= min(figures, _ODDS_AGAINST_CHANCE if whole == parts else 0.5 / _ROUNDING)
    return odds


def compare(rows: pl.DataFrame, is_whole: pl.Expr, key: Sequence[str], fewest_parts: int = 1) -> Evidence:
    """Compares the sum of the rows that may be wholes with that of the others, within each cell and `key`."""
    value = pl.col("value")
    sums = (
        rows.drop_nulls("value")
        .with_columns(is_whole=is_whole)
        .group_by(*CELL, *key)
        .agg(
            whole=pl.when("is_whole").then(value).sum(),
            parts=pl.when(~pl.col("is_whole")).then(value).sum(),
            wholes=pl.sum("is_whole"),
            size=pl.len(),
        )
    )
    # A row that equals its only neighbour shows little, and one that differs from it is no total.
    is_telling = (pl.col("size") - pl.col("wholes") >= fewest_parts) | ~agree(pl.col("whole"), pl.col("parts"))
    return Evidence.of(sums.filter(pl.col("wholes") > 0, is_telling))


def crossing(rows: pl.DataFrame, is_whole: pl.Expr, columns: Sequence[str], least: float = 0.5) -> list[str]:
    """The columns whose texts in the rows `is_whole` mostly recur in the other rows of their cell."""
    cell = [name for name in CELL if name != "variable"]
    sides = rows.filter(pl.col("variable") == pl.col("variable").first()).select(*cell, *columns, is_whole=is_whole)
    sides = sides.filter(pl.col("is_whole").n_unique().over(cell) > 1)
    wholes, others = sides.filter("is_whole"), sides.filter(~pl.col("is_whole"))
    return [
        column
        for column in columns
        if wholes.join(others, [*cell, column], "semi", nulls_equal=True).height >= least * wholes.height
    ]
