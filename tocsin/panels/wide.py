"""A question a row, and a forecaster a column."""

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import Cells
from tocsin.panels.details import Reader
from tocsin.panels.outcome_file import OutcomeFile, completed
from tocsin.panels.outcomes import could_be_outcomes
from tocsin.panels.panel import Panel, listed, question_table
from tocsin.tables import Table

_LEAST_ROWS_TO_SUSPECT_OUTCOMES = 5


def read_wide(table: Table, reader: Reader, outside: OutcomeFile | None, row_prefix: str) -> Panel:
    options = reader.options
    columns = reader.detail_columns(table, guess_outcome=outside is None)
    given = [table.require(name) for name in names.split_names(table, options.question)] if options.question else []
    usual = list(filter(None, map(table.find, names.QUESTION)))
    reserved = {*columns.values(), *given, *usual, *map(table.find, ("outcome", *names.NEVER_FORECASTERS))}
    cells = Cells.read(table, [name for name in table.frame.columns if name not in reserved], options)
    cells = cells.without_labels()
    details = {columns.get("outcome"), columns.get("fold"), *map(table.find, ("outcome", "fold"))}
    taken = {*cells.columns, *details}
    spare = [name for name in table.frame.columns if name not in taken]
    key = given or _key(table, usual, spare, outside)
    if unused := [name for name in spare if name not in {*key, *columns.values(), *table.unnamed}]:
        reader.notes.append(f"{table.location}: not read as forecasters: {listed(unused)}.")
    if "outcome" not in columns and outside is None:
        _point_at_outcomes(cells, unused, reader)

    forecasts = cells.probabilities(options.scale, np.arange(len(cells.columns)), reader.notes)
    questions = _questions(table, key, row_prefix)
    known = reader.details(table, columns)
    if outside:
        known = completed(known, outside.details(questions.to_list(), key), questions.to_list(), table.location)
        if "closed" in known:
            known.setdefault("time", known["closed"])
    return Panel(question_table(questions, known), cells.columns, forecasts)


def _key(table: Table, usual: list[str], spare: list[str], outside: OutcomeFile | None) -> list[str]:
    """The columns that tell the rows apart. With none, the rows are numbered."""
    if usual == [table.find("question")]:
        return usual
    named = [name for name in spare if name not in table.unnamed and not table.texts(name).has_nulls()]
    shared = [name for name in named if outside and outside.table.find(name)]
    index = [name for name in spare if name in table.unnamed]
    choices = [*([name] for name in usual), shared, *([name] for name in named), named, index[:1]]
    return next((key for key in choices if key and names.is_unique(names.joined(table, key))), [])


def _questions(table: Table, key: list[str], row_prefix: str) -> pl.Series:
    if not key:
        return row_prefix + pl.int_range(1, table.frame.height + 1, eager=True).cast(pl.String)
    questions = names.joined(table, key)
    if questions.has_nulls():
        raise table.error(questions.is_null().arg_true()[0], key[0], "the question has no name. Give it one.")
    if not (first := questions.is_first_distinct()).all():
        row = (~first).arg_true()[0]
        raise table.error(
            row,
            key[0],
            f"the question {listed([questions[row]])} is also on line "
            f"{table.lines[questions.index_of(questions[row]) or 0]}. Keep one row, or name the columns that tell "
            "rows apart, as in --question country,month. If a row is one forecast, pass --layout long.",
        )
    return questions


def _point_at_outcomes(cells: Cells, unused: list[str], reader: Reader) -> None:
    """Outcomes under an unusual name would pass for a perfect forecaster."""
    table, values = cells.table, cells.values
    binary = ((values == 0) | (values == 1) | np.isnan(values)).all(axis=0) & ~np.isnan(values).all(axis=0)
    words = [name for name in unused if table.texts(name).count() and could_be_outcomes(table, name, ())]
    if len(values) >= _LEAST_ROWS_TO_SUSPECT_OUTCOMES and (suspects := cells.named(binary) + words):
        reader.notes.append(
            f"{table.location}: nothing but yes and no, or 1 and 0, is in {listed(suspects)}. "
            "If the outcomes are there, pass --outcome COLUMN."
        )
