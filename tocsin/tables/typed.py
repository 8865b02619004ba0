"""What the readers of typed files share: Parquet, Stata, R and JSON all become columns of text."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from tocsin.tables.layout import BLANKS, name_key

_NAMES_OF_COUNTRY = {"country", "countryname"}


@dataclass
class TextColumns:
    """A file that names its columns itself, so that no header has to be found."""

    names: list[str] = field(default_factory=list)
    columns: list[pl.Series] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, str] = field(default_factory=dict)
    """What the file says about all its rows."""

    def add(self, name: str, values: pl.Series) -> None:
        self.names.append(name.strip(BLANKS))
        self.columns.append(as_text(values.alias(str(len(self.columns)))))

    def add_labelled(self, name: str, codes: pl.Series, labels: Mapping[float, str]) -> None:
        """A column of numbers with value labels. It keeps its numbers, unless they only number a list of words."""
        words = codes.cast(pl.Float64).replace_strict(dict(labels), default=None, return_dtype=pl.String)
        listed = [labels[code] for code in sorted(labels)]
        # Stata's `encode` numbers words from 1 in the order of the alphabet, which a scale or a code system does not.
        is_encoded = sorted(labels) == list(range(1, len(labels) + 1)) and listed == sorted(listed)
        if words.null_count() == codes.null_count() and (is_encoded or name_key(name) in _NAMES_OF_COUNTRY):
            self.add(name, words)
            self.notes.append(f'"{name}" was read as its value labels, such as "{listed[0]}", not as their numbers.')
        else:
            self.add(name, codes)
            self.add(f"{name}_label", words)

    def add_points(self, longitudes: pl.Series, latitudes: pl.Series) -> None:
        """Where the table has columns of these names already, the geometry only fills their blanks."""
        keys = [name_key(name) for name in self.names]
        for name, values in (("longitude", longitudes), ("latitude", latitudes)):
            if name in keys:
                position = keys.index(name)
                self.columns[position] = self.columns[position].fill_null(as_text(values))
            else:
                self.add(name, values)


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(column.name, [None if cell is None else str(cell) for cell in column.to_list()], pl.String)
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String)
