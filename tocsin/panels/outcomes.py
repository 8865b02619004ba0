"""Outcomes as people write them."""

from collections.abc import Sequence
from string import ascii_lowercase

import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import is_blank, numbers_in
from tocsin.tables import Table
from tocsin.tables.layout import name_key
from tocsin.tables.table import printable

_WORDS = dict.fromkeys(("yes", "y", "true", "t"), "1") | dict.fromkeys(("no", "n", "false", "f"), "0")
_LETTERS = dict.fromkeys(ascii_lowercase, "0") | {"y": "1", "t": "1", "a": "1"}
_UNDECIDED = ("?", "open", "pending", "unresolved", "unknown", "tbd", "ambiguous", "annulled", "void", "voided")
_CALLED_OFF = ("cancel", "canceled", "cancelled", "mkt", "invalid")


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


def odd_outcomes(
    table: Table, column: str, missing: Sequence[str], lettered: bool, is_guess: bool, unanswered: pl.Series | None
) -> pl.Series:
    """The rows whose outcome is neither yes nor no for a reason, and not through a slip that the user should mend."""
    texts = table.texts(column)
    wrong = _read(texts, missing, lettered)[1]
    is_odd = texts.str.to_lowercase().is_in(_CALLED_OFF) | texts.str.contains(r"^[<>≤≥]\s*\d|\d\s*([-–]|to)\s*\d")
    if name_key(column) in names.keys(*names.RESOLUTION):
        is_odd = texts.is_not_null()
    elif is_guess:
        is_odd |= numbers_in(texts).is_null()
    if unanswered is not None:
        is_odd |= unanswered
    is_odd = wrong & is_odd.fill_null(False)
    if kind := table.find(*names.QUESTION_TYPE):
        kinds = table.texts(kind).str.to_lowercase()
        # A question about a number may well end at 0 or 1.
        if (kinds == "binary").any():
            is_odd |= ((kinds != "binary") & ~is_blank(texts, [*missing, *_UNDECIDED])).fill_null(False)
    return is_odd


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
    """Whether it holds yes and no, or mostly 1 and 0 and no fraction. The rest may be slips, or other answers."""
    texts = table.texts(column)
    outcomes, wrong = _read(texts, missing, lettered)
    known, odd = outcomes.count(), numbers_in(texts.filter(wrong))
    in_words = texts.str.to_lowercase().is_in(["yes", "no", "true", "false"]).sum()
    if name_key(column) in names.keys(*names.RESOLUTION) and (in_words or odd.count() <= known):
        return True
    if in_words and in_words >= wrong.sum():
        return True
    return not odd.is_between(0, 1).any() and known >= 5 * odd.count() and known >= 2 * len(odd)


def answer_sides(texts: pl.Series) -> pl.Series:
    """1 for the answer "a" or yes, or a blank; 0 for "b" or no; null for any other."""
    sides = dict.fromkeys(("a", "yes", "true", "1"), 1.0) | dict.fromkeys(("b", "no", "false", "0"), 0.0)
    return texts.fill_null("a").str.to_lowercase().replace_strict(sides, default=None, return_dtype=pl.Float64)
