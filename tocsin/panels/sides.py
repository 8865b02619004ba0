"""Finds the column that says of which answer each chance is: of yes, or of no."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.details import Reader
from tocsin.panels.panel import Floats, Mask, listed
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.account import stated_parts, to_state
from tocsin.tables.layout import name_key
from tocsin.tables.yes_or_no import by_value_labels, sides

ROUNDING = 0.0101
"""How far from 1 two chances may add up, if each was cut to two places."""

_SIDE = names.keys("side", "pick", "picked", "choice", "chosen", "chosen_side", "selection", "bet", "bet_on", "backed")
# Beside the chance of yes, these often hold only what that chance comes to.
_VERDICT = names.keys(
    *("answer", "prediction", "predicted", "predicted_class", "predicted_label", "pred_class", "class", "forecast"),
    *("position", "direction", "call", "guess", "vote", "decision", "response"),
)
_LEAST_ROWS, _LEAST_ROWS_TO_COMPARE = 4, 12
_CELL = ("question", "forecaster")


class Side(NamedTuple):
    column: str
    is_no: Mask
    is_listed_twice: bool
    """Whether each forecast has a row for yes and a row for no."""


def holds_sides(table: Table, column: str) -> bool:
    distinct = table.texts(column).drop_nulls().unique()
    return 0 < len(distinct) <= 2 and len(sides(distinct)) == len(distinct)


def may_be_a_side(table: Table, column: str) -> bool:
    return name_key(column) in _SIDE | _VERDICT and holds_sides(table, column)


def side_of_rows(
    table: Table, question: Sequence[str], entries: pl.DataFrame, spare: Collection[str], reader: Reader
) -> Side | None:
    """For a forecast a row. `entries` has each row's `forecaster` and `probability`.

    A column that may be one, and that the chances neither confirm nor rule out, is refused.
    """
    stated, table = stated_parts(table, reader.options.parts), _by_labels(table, spare)
    rows = entries.with_columns(question=names.joined(table, question))
    for column in sorted(spare, key=lambda name: (name not in stated, name_key(name) not in _SIDE | _VERDICT)):
        texts = table.texts(column)
        if stated.get(column, "split") != "split":
            continue
        if name_key(column) not in _SIDE and texts.drop_nulls().n_unique() > 2:
            continue
        answers = rows.with_columns(text=texts).filter(pl.col("probability").is_not_nan())
        distinct = answers["text"].drop_nulls().unique()
        said = sides(distinct) if len(distinct) <= 2 else {}
        is_listed_twice = len(distinct) == 2 and _add_up_to_one(answers)
        if not said or len(said) < len(distinct):
            if column not in stated:
                _refuse_other_answers(table, column, answers, is_listed_twice, reader)
            continue
        answers = answers.with_columns(is_yes=pl.col("text").replace_strict(said, return_dtype=pl.Boolean))
        if is_listed_twice or column in stated or _is_of_the_side(table, column, answers):
            return _side(table, column, said, entries["probability"].to_numpy(), is_listed_twice, reader)
    return None


def side_of_questions(table: Table, forecasts: Floats, spare: Collection[str], reader: Reader) -> Side | None:
    """For a question a row, where only the user can say what such a column means."""
    stated, table = stated_parts(table, reader.options.parts), _by_labels(table, spare)
    for column in spare:
        if stated.get(column) == "split" or (column not in stated and name_key(column) in _SIDE):
            distinct = table.texts(column).drop_nulls().unique()
            said = sides(distinct)
            if column in stated and len(said) < len(distinct):
                raise InputError(
                    f'{table.location}: with a question a row, a split must hold yes and no, and "{column}" holds '
                    f"{listed(distinct.sort(), 3)}. If it tells questions apart, {to_state(table, column, 'key')}."
                )
            if column in stated:
                return _side(table, column, said, np.fmax.reduce(forecasts, axis=1, initial=np.nan), False, reader)
            if not all(said.values()):
                raise _doubt(table, column)
    return None


def _by_labels(table: Table, columns: Collection[str]) -> Table:
    meant = [texts.alias(column) for column in columns if (texts := by_value_labels(table, column)) is not None]
    return replace(table, frame=table.frame.with_columns(meant)) if meant else table


def _side(table: Table, column: str, said: dict[str, bool], chances: Floats, twice: bool, reader: Reader) -> Side:
    texts = table.texts(column)
    for row in np.flatnonzero(texts.is_null().to_numpy() & ~np.isnan(chances))[:1]:
        raise table.error(int(row), column, "the cell is empty, so the chance could be of yes or of no. Fill it in.")
    noes = [text for text, is_yes in said.items() if not is_yes]
    reader.account.enter([column], "split", "yes or no")
    reader.notes.append(
        f'{table.location}: each chance is of the answer in "{column}", so those of {listed(noes) or "no"} were taken '
        f"from 1. If all are chances of yes, {to_state(table, column, 'unused')}."
    )
    return Side(column, texts.is_in(noes).fill_null(False).to_numpy(), twice)


def _add_up_to_one(answers: pl.DataFrame) -> bool:
    """Whether nearly every forecast has a row for each of the two answers, with all the chance between them."""
    each = answers.drop_nulls("text").group_by(*_CELL, "text").agg(pl.mean("probability"))
    pairs = each.group_by(_CELL).agg(is_whole=(pl.len() == 2) & ((pl.sum("probability") - 1).abs() <= ROUNDING))
    return pairs["is_whole"].sum() >= 0.9 * pairs.height and bool((each["probability"] != 0.5).any())


def _is_of_the_side(table: Table, column: str, answers: pl.DataFrame) -> bool:
    yes, no = (answers.filter(is_yes=side)["probability"].to_numpy() for side in (True, False))
    if not len(no):
        return False
    key, is_in_order = name_key(column), no.max() <= yes.min(initial=1)
    # Nobody picks a side and gives it less than an even chance.
    is_confident = min(no.min(), yes.min(initial=1)) >= 0.5 < no.max()
    if key in _SIDE:
        if is_confident or (is_in_order and no.max() <= 0.5):
            return bool(is_confident)
        raise _doubt(table, column)
    if is_in_order and len(yes) and not (is_confident and key in _VERDICT):
        return False
    if key in _VERDICT and is_confident:
        return True
    if not _varies(answers):
        return False
    if (is_confident and answers.height >= _LEAST_ROWS) or _agree_once_turned(answers):
        raise _doubt(table, column)
    return False


def _varies(answers: pl.DataFrame) -> bool:
    """Whether the column describes neither the question nor the forecaster."""
    return all(answers.n_unique([owner, "text"]) > answers.n_unique(owner) for owner in _CELL)


def _agree_once_turned(answers: pl.DataFrame) -> bool:
    """Whether the forecasters of each question would be far closer if the rows for no gave the chance of no."""
    chance = pl.col("probability")
    turned = pl.when("is_yes").then(chance).otherwise(1 - chance)
    spreads = answers.group_by("question").agg(written=chance.var(), turned=turned.var())
    return answers.height >= _LEAST_ROWS_TO_COMPARE and 2 * spreads["turned"].sum() < spreads["written"].sum()


def _refuse_other_answers(table: Table, column: str, answers: pl.DataFrame, twice: bool, reader: Reader) -> None:
    """Nothing says which of two answers such as "war" and "peace" is the event."""
    cause = ""
    if twice and (outcome := table.find(reader.options.outcome or "outcome", *names.OUTCOME)):
        resolved = answers.with_columns(outcome=table.texts(outcome).gather(answers["row"])).drop_nulls("outcome")
        if resolved.height and resolved.n_unique(["question", "outcome"]) == resolved.n_unique("question"):
            cause = f'the chances of the two answers in "{column}" add up to 1'
    elif (
        name_key(column) in _SIDE and _varies(answers) and answers.n_unique([*_CELL, "text"]) == answers.n_unique(_CELL)
    ):
        cause = f'forecasters of one question give chances for different answers in "{column}"'
    if cause:
        raise InputError(
            f"{table.location}: {cause} ({listed(answers['text'].drop_nulls().unique().sort(), 3)}), and nothing says "
            f"which is the event. Write yes and no there. If each is a question, {to_state(table, column, 'key')}."
        )


def _doubt(table: Table, column: str) -> InputError:
    return InputError(
        f'{table.location}: each chance may be of the answer in "{column}", and not always of yes. If so, '
        f"{to_state(table, column, 'split')}. If all are chances of yes, {to_state(table, column, 'unused')}."
    )
