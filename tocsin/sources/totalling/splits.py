"""The columns that split a country's total, as they travel with the cells of a table of counts."""

from dataclasses import dataclass

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.data import TARGET_PREFIX
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.sums import CELL
from tocsin.sources.totalling.survey import snake
from tocsin.tables.account import Account
from tocsin.tables.layout import name_key

PART, CODE = "part:", "code:"
"""Prefixes of the columns that may split a total, and of those among them that only stand for others."""


def title(part: str) -> str:
    return part.partition(":")[2]


@dataclass(frozen=True)
class Splits:
    every: list[str]
    """Those that differ between the rows of some country and period."""
    stated: list[str]
    """Those that the user calls splits. No row of theirs is taken for a total because of its sums alone."""

    @classmethod
    def of(cls, cells: pl.DataFrame, source: Source, account: Account) -> "Splits":
        candidates = [name for name in cells.columns if name.startswith((PART, CODE))]
        shared = cells.filter(pl.struct(CELL).is_duplicated()) if candidates else cells.clear()
        # Between files, any other column that differs may only have been revised.
        across = (f"{PART}province", f"{PART}type")
        every = [
            part
            for part in (candidates if shared.height else ())
            if shared.select((pl.col(part).n_unique().over(*CELL, *["file"] * (part not in across)) > 1).any()).item()
        ]
        given = {name_key(column) for column, part in source.parts.items() if part == "split"}
        stated = {use.detail or snake(column) for column, use in account.uses.items() if name_key(column) in given}
        return cls(every, [part for part in every if title(part) in stated])

    @property
    def levels(self) -> list[str]:
        return [part for part in self.every if names.LEVEL.search(title(part))]

    @property
    def named(self) -> list[str]:
        """Those in which a row may say that it is a total."""
        others = [part for part in self.every if part not in self.levels]
        return [part for part in others if part.startswith(PART)] or others

    @staticmethod
    def evidence(cells: pl.DataFrame) -> pl.DataFrame:
        """A target's rows may have been picked, so they need not add up."""
        whole = cells.filter(~pl.col("variable").str.starts_with(TARGET_PREFIX))
        return whole if whole.height else cells
