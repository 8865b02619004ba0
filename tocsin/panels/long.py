"""A forecast a row. The Good Judgment Project's surveys are so, with a row for each answer option and update."""

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import Cells
from tocsin.panels.details import Reader
from tocsin.panels.outcome_file import OutcomeFile, completed, one_for_each
from tocsin.panels.outcomes import answer_sides
from tocsin.panels.panel import Panel, coded, counted, listed, question_table
from tocsin.panels.updates import settled
from tocsin.schemas.errors import InputError
from tocsin.tables import Table


def read_long(table: Table, reader: Reader, outside: OutcomeFile | None) -> Panel:
    options = reader.options
    who = _needed(table, "forecaster", options.forecaster, names.FORECASTER + names.PERHAPS_FORECASTER)
    value = _needed(table, "probability", options.probability, names.PROBABILITY)
    parts = names.split_names(table, options.question) if options.question else [None]
    key = [_needed(table, "question", part, names.QUESTION) for part in parts]
    for column in key:
        _require_filled(table, column, table.texts(column).is_null())
    _require_filled(table, who, table.texts(who).is_null() & table.texts(value).is_not_null())
    if (melted := table.texts(who).str.to_lowercase() == "outcome").any():
        raise table.error(melted.arg_true()[0], who, "outcomes are listed as a forecaster. Give them their own column.")
    option = table.find(*names.ANSWER_OPTION)
    if option:
        table = _binary_questions(table, key, option, reader)

    asked = names.joined(table, key)
    questions, question_of = coded(asked)
    forecasters, forecaster_of = coded(table.texts(who).fill_null(strategy="forward").fill_null(strategy="backward"))
    chances = Cells.read(table, [value], options).probabilities(options.scale, forecaster_of[:, None], reader.notes)
    inferred = (answer_sides(table.texts(option)) == 0).to_numpy() if option else np.zeros(len(asked), dtype=bool)
    entries = pl.DataFrame(
        {
            "question": question_of,
            "forecaster": forecaster_of,
            "probability": np.where(inferred, 1 - chances[:, 0], chances[:, 0]),
            "inferred": inferred,
        }
    ).with_row_index("row")

    columns = reader.detail_columns(table, guess_outcome=outside is None, lettered=bool(option))
    by_row = reader.details(table, columns, bool(option))
    known = one_for_each(table, asked, by_row, columns).drop("question").to_dict()
    if outside:
        labels = questions.to_list()
        known = completed(known, outside.details(labels, key, bool(option)), labels, table.location)
    shape, closed = (len(questions), len(forecasters)), known.get("closed")
    forecasts = settled(table, entries, shape, columns.get("time"), closed, reader)
    if closed is not None and not options.time:
        known["time"] = closed
    return Panel(question_table(questions, known), forecasters.to_list(), forecasts)


def _needed(table: Table, role: str, given: str | None, usual: tuple[str, ...]) -> str:
    if (column := names.chosen(table, given, usual)) is None:
        raise InputError(
            f"{table.location}: a panel with a forecast a row needs a {role} column, and this has "
            f"{listed(table.frame.columns, 12)}. Pass --{role} COLUMN, or another --layout."
        )
    return column


def _require_filled(table: Table, column: str, blank: pl.Series) -> None:
    if blank.any():
        raise table.error(blank.arg_true()[0], column, "the cell is empty. Fill it in, or delete the row.")


def _binary_questions(table: Table, key: list[str], option: str, reader: Reader) -> Table:
    asked = names.joined(table, key)
    others = asked.filter(answer_sides(table.texts(option)).is_null()).unique(maintain_order=True).to_list()
    table = table.filter(~asked.is_in(others))
    if table.frame.is_empty():
        raise InputError(
            f'{table.location}: in "{option}", no question has just the answers a and b, or yes and no. '
            f'Only such questions can be combined. If the column holds something else, pass --ignore "{option}".'
        )
    reader.notes.append(f'{table.location}: the event is the first answer in "{option}" (a, or yes).')
    if others:
        what = counted(len(others), "question")
        reader.notes.append(f"{table.location}: left out {what} with more than two answers: {listed(others)}.")
    return table
