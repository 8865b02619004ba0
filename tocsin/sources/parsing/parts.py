"""Which rows of a table of totals may be added up: none that a later file replaces, or that overlap.

A *part* is a column that splits a country's total, such as the province or the type of event.
"""

import re
from collections.abc import Sequence

import polars as pl

from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.vocabulary import fold

CATEGORIES = ("political_violence", "civilian_targeting", "demonstration")
"""ACLED's three categories, which overlap. The first that a source has is its total."""

TOTAL = r"(?i)^((grand |sub-? ?)?totals?\b.*|.* total|all([ _].*)?|any|overall|both( sexes)?)$"


def category_in(text: str) -> str | None:
    """The category that a cell or a file's name mentions."""
    words = re.sub(r"[\W_]+", "_", fold(text)).replace("targeting_civilians", "civilian_targeting")
    return next((category for category in CATEGORIES if category in words), None)


def in_widest_category(categories: pl.Series, months: pl.Series, ledger: Ledger) -> pl.Series:
    """Whether each row counts in the total: it has no category, or the widest that has occurred by its month."""
    rows = pl.DataFrame({"category": categories, "month": months})
    firsts = dict(rows.drop_nulls().group_by("category").agg(pl.min("month")).iter_rows())
    present = [category for category in CATEGORIES if category in firsts]
    if len(present) > 1:
        ledger.note(
            f"The types {', '.join(present)} overlap, so they are not added: the total is {present[0]} alone. "
            f'A target picks another with where = {{ type = "{present[1]}" }}.'
        )
    ends = {narrow: min(map(firsts.__getitem__, present[:rank])) for rank, narrow in enumerate(present) if rank}
    end = categories.replace_strict(ends, default=None, return_dtype=pl.Int32) if ends else None
    return pl.repeat(True, len(months), eager=True) if end is None else (months < end).fill_null(True)


def latest_parts(rows: pl.DataFrame, cell: Sequence[str], parts: Sequence[str]) -> pl.Series:
    """Whether each row stands. Files come oldest first.

    A later file replaces the rows of each `cell` that it has, so that an event moved to another type does not count
    twice. It leaves those of a province or a type that it never mentions, of which it is no new edition.
    """
    stands = pl.repeat(True, rows.height, eager=True)
    names = rows["file"].unique(maintain_order=True)
    if len(names) == 1:
        return stands
    rows = rows.select(*cell, *parts, "file", position=pl.col("file").cast(pl.Enum(names)).to_physical())
    shared = rows.with_row_index().filter(pl.col("position").n_unique().over(cell) > 1)
    for (position,), later in shared.group_by("position"):
        edition = rows.filter(position=position)
        mentioned = (
            pl.col(part).is_in(edition[part].drop_nulls().unique().to_list()).fill_null(True)
            for part in parts
            if edition[part].count()
        )
        earlier = shared.filter(pl.col("position") < position, *mentioned)
        stands.scatter(earlier.join(later, on=cell, how="semi", nulls_equal=True)["index"], False)
    return stands
