"""Outcomes as people write them."""

from collections.abc import Sequence
from string import ascii_lowercase

import polars as pl

from tocsin.panels.cells import is_blank, numbers_in
from tocsin.tables import Table
from tocsin.tables.table import printable

_WORDS = dict.fromkeys(("yes", "y", "true", "t"), "1") | dict.fromkeys(("no", "n", "false", "f"), "0")
_LETTERS = dict.fromkeys(ascii_lowercase, "0") | {"y": "1", "t": "1", "a": "1"}
_UNDECIDED = ("?", "open", "pending", "unresolved", "unknown", "tbd", "ambiguous", "annulled", "void", "voided")


def _read(texts: pl.Series, missing: Sequence[str], lettered: bool) -> tuple[pl.Series, pl.Series]:
    """0, 1 or null for each text, and which of the texts are neither an outcome nor a blank."""
    distinct = texts.drop_nulls().unique()
    if distinct.is_empty():
        return texts.cast(pl.Float64), texts.is_not_null()
    values = numbers_in(distinct.str.to_lowercase().replace(_WORDS | _LETTERS if lettered else _WORDS))
    # A marker such as 0 may mean "no forecast", but never "no outcome".
    blank = is_blank(distinct, [*missing, *_UNDECIDED]) & ~values.is_in([0.0, 1.0]).fill_null(False)
    values = values.set(blank, None)
    if set(values.drop_nulls()) == {-1, 1}:
        values = (values + 1) / 2
    wrong = distinct.filter(~blank & ~values.is_in([0.0, 1.0]).fill_null(False))
    outcomes = texts.replace_strict(distinct, values, default=None, return_dtype=pl.Float64)
    return outcomes, texts.is_in(wrong.to_list()).fill_null(False)


def read_outcomes(table: Table, column: str, missing: Sequence[str], lettered: bool = False) -> pl.Series:
    """1 for yes and 0 for no. Where answers are `lettered`, the event is that answer "a" came true."""
    outcomes, wrong = _read(table.texts(column), missing, lettered)
    if wrong.any():
        row = wrong.arg_true()[0]
        text = printable(table.texts(column)[row], 40)
        raise table.error(
            row,
            column,
            f'"{text}" is not an outcome. Write 1 or 0, or yes or no. If it means unknown, pass --missing={text}.',
        )
    return outcomes


def could_be_outcomes(table: Table, column: str, missing: Sequence[str], lettered: bool = False) -> bool:
    """Whether most of what the column holds are outcomes, and none of it is a fraction. The rest may be slips."""
    texts = table.texts(column)
    outcomes, wrong = _read(texts, missing, lettered)
    fractions = numbers_in(texts.filter(wrong)).is_between(0, 1).any()
    return not fractions and (len(texts) - outcomes.null_count()) >= 5 * wrong.sum()


def answer_sides(texts: pl.Series) -> pl.Series:
    """1 for the answer "a" or yes, or a blank; 0 for "b" or no; null for any other."""
    sides = dict.fromkeys(("a", "yes", "true", "1"), 1.0) | dict.fromkeys(("b", "no", "false", "0"), 0.0)
    return texts.fill_null("a").str.to_lowercase().replace_strict(sides, default=None, return_dtype=pl.Float64)
