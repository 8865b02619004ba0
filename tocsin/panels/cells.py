"""Turns a block of cells into probabilities, and refuses what is none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from tocsin.panels.options import PanelOptions, Scale
from tocsin.panels.panel import Codes, Floats, Mask, listed
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.numbers import is_missing, parse_numbers
from tocsin.tables.table import printable

# A sum of probabilities can pass 1 by this much through rounding alone.
_ROUNDING = 1e-9
_LEAST_ROWS_OF_A_NUMBERING = 5


def numbers_in(texts: pl.Series) -> pl.Series:
    """Null where there is no number. No forecast reaches a thousand, so a comma can only be a decimal mark."""
    plain = texts.cast(pl.Float64, strict=False)
    if plain.null_count() == texts.null_count() and plain.is_finite().all():
        return plain
    return parse_numbers(texts.str.replace(",", ".", literal=True), ".")


def is_blank(texts: pl.Series, markers: Sequence[str]) -> pl.Series:
    """Empty, NA and the like, or one of the user's markers however its number is written."""
    marks = pl.Series([marker.strip().lower() for marker in markers], dtype=pl.String)
    marked = texts.str.to_lowercase().is_in(marks.to_list()) | numbers_in(texts).is_in(_numbers(markers))
    return is_missing(texts) | marked.fill_null(False)


def _numbers(markers: Sequence[str]) -> list[float]:
    return numbers_in(pl.Series(markers, dtype=pl.String).str.strip_chars()).drop_nulls().to_list()


@dataclass(frozen=True, eq=False)
class Cells:
    """Some columns of a table as numbers, rows × columns."""

    table: Table
    columns: list[str]
    values: Floats
    """NaN where the cell is blank or is no number."""
    unread: Mask
    signed: Mask
    """Where the cell had a percent sign, and so has been divided by 100 already."""

    @classmethod
    def read(cls, table: Table, columns: list[str], options: PanelOptions) -> Self:
        # All columns are read as one, since a crowd has thousands of short ones.
        texts = pl.concat([pl.Series("cell", [], pl.String), *map(table.texts, columns)], rechunk=True)
        values = texts.cast(pl.Float64, strict=False).to_numpy(writable=True)
        unread, signed = np.zeros((2, len(values)), dtype=bool)
        if len(odd := np.flatnonzero(~np.isfinite(values) & texts.is_not_null().to_numpy())):
            written = texts.gather(odd)
            distinct, which = written.unique().sort(), written.rank("dense").to_numpy() - 1
            numbers, blank = numbers_in(distinct).to_numpy(), is_blank(distinct, options.missing).to_numpy()
            values[odd] = np.where(blank, np.nan, numbers)[which]
            unread[odd] = (np.isnan(numbers) & ~blank)[which]
            signed[odd] = distinct.str.ends_with("%").to_numpy()[which]
        if options.missing:
            values[np.isin(values, _numbers(options.missing))] = np.nan
        shape = len(columns), table.frame.height
        return cls(table, columns, values.reshape(shape).T, unread.reshape(shape).T, signed.reshape(shape).T)

    @property
    def labels(self) -> Mask:
        """The columns that hold words, or number the rows. A few words among numbers are mistakes, not labels."""
        words = np.count_nonzero(self.unread, axis=0) > np.count_nonzero(~np.isnan(self.values), axis=0)
        if len(self.values) >= _LEAST_ROWS_OF_A_NUMBERING:
            words |= (np.diff(self.values, axis=0) == 1).all(axis=0)
        # pandas and R write their row labels first, under no name.
        if self.columns and self.columns[0] in self.table.unnamed and self.columns[0] == self.table.frame.columns[0]:
            words[0] = True
        return np.asarray(words)

    def named(self, columns: Mask) -> list[str]:
        return [name for name, wanted in zip(self.columns, columns, strict=True) if wanted]

    def without_labels(self) -> "Cells":
        kept = ~self.labels
        columns = self.named(kept)
        if repeated := [name for name in self.table.repeated if name in columns]:
            raise InputError(
                f"{self.table.location}: several columns are named {listed(repeated)}. Rename or delete one."
            )
        return Cells(self.table, columns, self.values[:, kept], self.unread[:, kept], self.signed[:, kept])

    def probabilities(self, scale: Scale | None, owners: Codes, notes: list[str]) -> Floats:
        """`owners` numbers each cell's forecaster, and may be a single row or column that stands for the rest."""
        if self.unread.any():
            raise self._error(self.unread, "is not a number. Correct it, or pass it to --missing if it is no forecast.")
        if scale == "point":
            return np.asarray((1 + np.tanh(self.values)) / 2)
        if scale is None and self._are_percentages(owners):
            notes.append(f"{self.table.location}: the forecasts were read as percentages.")
            scale = "percent"
        values = np.where(self.signed, self.values, self.values / 100) if scale == "percent" else self.values
        if (low := values < -_ROUNDING).any():
            raise self._error(
                low,
                "is not a probability. Correct it, pass --missing={} if it marks no forecast, "
                "or --ignore the column if it holds no forecasts.",
            )
        if (high := values > 1 + _ROUNDING).any():
            remedies = "" if scale == "percent" else "pass --scale percent if all are percentages, "
            raise self._error(
                high,
                f"is not a probability. Correct it, {remedies}pass --missing={{}} if it marks no forecast, "
                "or --ignore the column if it holds no forecasts.",
            )
        return np.ascontiguousarray(np.clip(values, 0, 1))

    def _are_percentages(self, owners: Codes) -> bool:
        """Most are above 1, and nobody keeps to fractions, as one would in a panel that mixed the two."""
        above, fraction = self.values > 1, (self.values > 0) & (self.values < 1) & ~self.signed
        bare = np.count_nonzero((self.values > 0) & ~self.signed)
        if 2 * np.count_nonzero(above & ~self.signed) <= bare or not (self.values > 2).any():
            return False
        owners = np.broadcast_to(owners, self.values.shape)
        return bool(np.isin(owners[fraction], owners[above]).all())

    def _error(self, wrong: Mask, cause: str) -> InputError:
        row, place = (int(index) for index in np.unravel_index(wrong.argmax(), wrong.shape))
        text = printable(self.table.texts(self.columns[place])[row], 40)
        return self.table.error(row, self.columns[place], f'"{text}" {cause.format(text)}')
