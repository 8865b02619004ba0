"""A forecast a row. The Good Judgment Project's surveys are so, with a row for each answer option and update."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import Cells, numbers_in
from tocsin.panels.details import Reader
from tocsin.panels.identity import Answers, describe_parts, other_parts
from tocsin.panels.options import PanelOptions
from tocsin.panels.outcome_file import OutcomeFile, completed, one_for_each
from tocsin.panels.outcomes import answer_sides
from tocsin.panels.panel import ForecastPanel, coded, counted, listed, question_table
from tocsin.panels.spellings import refuse_rounded_ids, respelled, rounded_ids
from tocsin.panels.times import closing_times
from tocsin.panels.updates import ordering_column, settled, unnamed_ordering_column
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.layout import name_key

_WHO = (*names.FORECASTER, *names.PERHAPS_FORECASTER)


def columns_of_long(table: Table, options: PanelOptions) -> Answers:
    """The columns of the question, the forecaster and the probability, each checked against what it holds."""
    who = _needed(table, "forecaster", options.forecaster, _able_to_name(table, _WHO, options.question))
    usual = _able_to_name(table, names.QUESTION, who)
    # An `id` that never repeats numbers the rows, if another column has the questions.
    usual.sort(key=lambda name: name_key(name) == "id" and names.is_unique(table.texts(name)))
    parts = names.split_names(table, options.question) if options.question else [None]
    key = [_needed(table, "question", part, usual) for part in parts]
    # Beside a probability, a `prediction` or a `forecast` is often just a yes or a no.
    figures = sorted(filter(None, map(table.find, names.PROBABILITY)), key=lambda name: not _is_graded(table, name))
    value = _needed(table, "probability", options.probability, figures)
    refuse_rounded_ids(table, [*key, who])
    given = (options.time, options.fold, options.outcome or "outcome")
    taken = [table.find(*names.ANSWER_OPTION), *(table.find(name) for name in given if name)]
    return Answers(table, key, who, value, taken)


def read_long(table: Table, reader: Reader, outside: OutcomeFile | None) -> ForecastPanel:
    options, roles = reader.options, columns_of_long(table, reader.options)
    key, who, value = list(roles.question), str(roles.forecaster), str(roles.probability)
    option = table.find(*names.ANSWER_OPTION)
    _say_which_columns(table, {"question": key, "forecaster": [who], "probability": [value]}, reader)
    for column in key:
        _require_filled(table, column, table.texts(column).is_null())
    _require_filled(table, who, table.texts(who).is_null() & table.texts(value).is_not_null())
    if (melted := table.texts(who).str.to_lowercase() == "outcome").any():
        raise table.error(melted.arg_true()[0], who, "outcomes are listed as a forecaster. Give them their own column.")
    if option:
        table = _binary_questions(table, key, option, reader)

    variants = [table.require(name) for name in reader.forecaster_parts]
    people = respelled(names.joined(table, [who], variants), "forecaster", table.location, reader.notes)
    forecasters, forecaster_of = coded(people.fill_null(strategy="forward").fill_null(strategy="backward"))
    chances = Cells.read(table, [value], options).probabilities(options.scale, forecaster_of[:, None], reader.notes)
    inferred = (answer_sides(table.texts(option)) == 0).to_numpy() if option else np.zeros(len(people), dtype=bool)
    entries = pl.DataFrame(
        {
            "forecaster": forecaster_of,
            "probability": np.where(inferred, 1 - chances[:, 0], chances[:, 0]),
            "inferred": inferred,
        }
    ).with_row_index("row")

    columns = reader.detail_columns(table, guess_outcome=outside is None, lettered=bool(option))
    parts = [part for name in reader.question_parts if (part := table.find(name)) and part not in key]
    taken = {*key, who, *variants, value, option, *(column for role, column in columns.items() if role != "time")}
    parts += _further_parts(table, entries, key, parts, taken, columns.get("outcome"), reader)
    asked = respelled(names.joined(table, key, parts), "question", table.location, reader.notes)
    questions, question_of = coded(asked)
    entries = entries.with_columns(question=question_of)
    time = ordering_column(table, entries, reader, {*taken, *parts})
    if time and not options.time and not names.is_sequence(time):
        columns["time"] = time
    time = time or unnamed_ordering_column(table, entries, {*taken, *parts})

    unanswered = entries.select(pl.col("probability").is_nan().all().over("question")).to_series()
    by_row = reader.details(table, columns, bool(option), asked, unanswered)
    if (closes := closing_times(table, reader.notes if time else [])) is not None:
        by_row["closed"] = closes
    known = one_for_each(table, asked, by_row, columns).drop("question").to_dict()
    if outside:
        found = outside.details_of_rows(table, key, parts, bool(option), unanswered)
        found = {role: values.filter(asked.is_first_distinct()) for role, values in found.items()}
        known = completed(known, found, questions.to_list(), table.location)
        if "closed" in found and not options.time:
            known["time"] = _closing_order(found["closed"], known.get("time"))
    forecasts = settled(table, entries, (len(questions), len(forecasters)), time, known.get("closed"), reader)
    return ForecastPanel(question_table(questions, known), forecasters.to_list(), forecasts)


def _closing_order(closed: pl.Series, answered: pl.Series | None) -> pl.Series:
    """Questions are in the order in which they closed. One without that date takes the day of its last answer."""
    return closed if answered is None else closed.fill_null(answered)


def _further_parts(
    table: Table,
    entries: pl.DataFrame,
    key: list[str],
    parts: list[str],
    taken: set[str | None],
    outcome: str | None,
    reader: Reader,
) -> list[str]:
    """The columns that only the data show to be part of the question."""
    entries = entries.with_columns(question=coded(names.joined(table, key, parts))[1])
    stated = entries.filter(pl.col("probability").is_not_nan(), ~pl.col("inferred"))
    if stated.n_unique(["question", "forecaster"]) == stated.height:
        return []
    time = ordering_column(table, entries, replace(reader, notes=[]), {*taken, *parts})
    cells = stated.with_columns(
        time=table.texts(time).gather(stated["row"]) if time else None,
        outcome=table.texts(outcome).str.to_lowercase().gather(stated["row"]) if outcome else None,
    )
    found, possible = other_parts(table, cells, {*taken, *parts, time})
    if found and reader.options.question:
        found, possible = [], found
    if found:
        reader.notes.append(describe_parts(table.location, found, "question"))
    elif possible:
        reader.notes.append(
            f"{table.location}: repeated answers also differ in {listed(possible)}. If that makes them different "
            f'questions, pass --question "{",".join([*key, possible[0]])}".'
        )
    return found


def _able_to_name(table: Table, usual: Sequence[str], other: str | None) -> list[str]:
    """The columns of these names. One that is empty, or that a spreadsheet has rounded, gives way to the next."""

    def is_spoilt(name: str) -> bool:
        return not table.texts(name).count() or rounded_ids(table.texts(name)).any()

    columns = [column for column in map(table.find, usual) if column and column != other]
    stand_ins = names.keys("id", *names.PERHAPS_FORECASTER, "model", "model_id")
    if columns and is_spoilt(columns[0]):
        return [name for name in columns if not is_spoilt(name) and name_key(name) not in stand_ins] or columns
    return columns


def _is_graded(table: Table, column: str) -> bool:
    numbers = numbers_in(table.texts(column).drop_nulls().unique().sort().head(1000))
    return (numbers.is_between(0, 100) & ~numbers.is_in([0.0, 1.0])).any()


def _say_which_columns(table: Table, chosen: dict[str, list[str]], reader: Reader) -> None:
    guesses = [
        f"the {role} from {listed(columns)}"
        for role, columns in chosen.items()
        if not getattr(reader.options, role) and name_key(columns[0]) != role
    ]
    if guesses:
        reader.notes.append(f"{table.location}: took {', '.join(guesses)}.")


def _needed(table: Table, role: str, given: str | None, usual: Sequence[str]) -> str:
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
