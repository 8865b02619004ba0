"""Works on the distinct texts of a column: millions of events have only a few hundred days, codes and places."""

from collections.abc import Callable

import polars as pl


class Distinct:
    def __init__(self, texts: pl.Series) -> None:
        self.texts = texts.unique(maintain_order=True).drop_nulls()
        """In the order in which they first occur."""
        self._positions = texts.cast(pl.Enum(self.texts)).to_physical()

    def spread(self, meanings: pl.Series) -> pl.Series:
        """The column, with each text replaced by its meaning. Null stays null."""
        return meanings.gather(self._positions)


def translate(texts: pl.Series, read: Callable[[str], object], dtype: type[pl.DataType] | pl.DataType) -> pl.Series:
    """Applies a Python function once to each distinct text."""
    distinct = Distinct(texts)
    return distinct.spread(pl.Series(texts.name, [read(text) for text in distinct.texts], dtype=dtype))
