"""A forecast a row. The Good Judgment Project's surveys are so, with a row for each answer option and update."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import Cells, numbers_in
from tocsin.panels.details import Reader
from tocsin.panels.identity import Answers, describe_parts, other_parts, task_columns
from tocsin.panels.options import PanelOptions
from tocsin.panels.outcome_file import OutcomeFile, completed, one_for_each
from tocsin.panels.outcomes import answer_sides
from tocsin.panels.panel import ForecastPanel, coded, counted, listed, question_table
from tocsin.panels.sides import Side, holds_sides, may_be_a_side, side_of_rows
from tocsin.panels.spellings import refuse_rounded_ids, respelled, rounded_ids
from tocsin.panels.times import closing_times
from tocsin.panels.updates import ordering_column, settled, unnamed_ordering_column
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.account import stated_parts
from tocsin.tables.layout import name_key
from tocsin.tables.numbers import is_missing

_WHO = (*names.FORECASTER, *names.PERHAPS_FORECASTER)


def columns_of_long(table: Table, options: PanelOptions) -> Answers:
    """The columns of the question, the forecaster and the probability, each checked against what it holds."""
    who = _needed(table, "forecaster", options.forecaster, _able_to_name(table, _WHO, options.question))
    usual = _able_to_name(table, names.QUESTION, who)
    # An `id` that never repeats numbers the rows, if another column has the questions.
    usual.sort(key=lambda name: name_key(name) == "id" and names.is_unique(table.texts(name)))
    # Beside a probability, a `prediction` or a `forecast` is often just a yes or a no.
    figures = sorted(filter(None, map(table.find, names.PROBABILITY)), key=lambda name: not _is_graded(table, name))
    stated = stated_parts(table, options.parts)
    figures = [name for name, part in stated.items() if part == "value"] + figures
    if (confidence := table.find("confidence")) and not any(_is_graded(table, name) for name in figures):
        figures = [confidence, *figures] if not figures or _is_graded(table, confidence) else figures
    given = (options.fold, options.outcome or "outcome")
    taken = [table.find(*names.ANSWER_OPTION), *(table.find(name) for name in given if name)]
    taken += [name for name, part in stated.items() if part == "split"]
    is_task = not options.question and not usual and bool(figures or options.probability)
    if is_task:
        value = _needed(table, "probability", options.probability, figures)
        others = [name for name in table.frame.columns if may_be_a_side(table, name)]
        usual = task_columns(table, who, value, [*taken, *others])
        usual += [name for name, part in stated.items() if part == "key" and name not in (*usual, who)]
    parts = names.split_names(table, options.question) if options.question else usual if is_task and usual else [None]
    key = [_needed(table, "question", part, usual) for part in parts]
    value = _needed(table, "probability", options.probability, figures)
    refuse_rounded_ids(table, [*key, who])
    return Answers(table, key, who, value, [*taken, options.time and table.find(options.time)], is_task)


def read_long(table: Table, reader: Reader, outside: OutcomeFile | None) -> ForecastPanel:
    options, roles = reader.options, columns_of_long(table, reader.options)
    key, who, value = list(roles.question), str(roles.forecaster), str(roles.probability)
    option = table.find(*names.ANSWER_OPTION)
    _say_which_columns(table, {"question": key, "forecaster": [who], "probability": [value]}, reader)
    table = _without_empty_rows(roles, reader)
    for column in key[: 1 if roles.is_task else None]:
        _require_filled(table, column, table.texts(column).is_null())
    _require_filled(table, who, table.texts(who).is_null() & table.texts(value).is_not_null())
    if (melted := table.texts(who).str.to_lowercase() == "outcome").any():
        raise table.error(melted.arg_true()[0], who, "outcomes are listed as a forecaster. Give them their own column.")
    if option:
        table = _binary_questions(table, key, option, reader)
    parts = [part for name in reader.question_parts if (part := table.find(name)) and part not in (*key, who)]
    if roles.is_task:
        # Only some tasks have a horizon, say.
        blanks = [column for column in key[1:] if table.texts(column).has_nulls()]
        key, parts = [column for column in key if column not in blanks], [*blanks, *parts]

    variants = [table.require(name) for name in reader.forecaster_parts]
    variants += [name for name in reader.stated(table, "split") if not holds_sides(table, name)]
    people = respelled(names.joined(table, [who], variants), "forecaster", table.location, reader.notes)
    forecasters, forecaster_of = coded(people.fill_null(strategy="forward").fill_null(strategy="backward"))
    chances = Cells.read(table, [value], options).probabilities(options.scale, forecaster_of[:, None], reader.notes)
    entries = pl.DataFrame({"forecaster": forecaster_of, "probability": chances[:, 0]}).with_row_index("row")

    columns = reader.detail_columns(table, guess_outcome=outside is None, lettered=bool(option))
    taken = {*key, who, *variants, value, option, *(column for role, column in columns.items() if role != "time")}
    if option:
        side: Side | None = Side(option, (answer_sides(table.texts(option)) == 0).to_numpy(), is_listed_twice=True)
        reader.account.enter([option], "split", "yes or no")
    else:
        spare = [name for name in table.frame.columns if name not in {*taken, *parts, *table.repeated}]
        side = side_of_rows(table, key, entries, spare, reader)
    entries = entries.with_columns(inferred=False)
    if side:
        taken.add(side.column)
        entries = entries.with_columns(
            probability=np.where(side.is_no, 1 - chances[:, 0], chances[:, 0]),
            inferred=side.is_no & side.is_listed_twice,
        )
    parts += _further_parts(table, entries, key, parts, taken, columns.get("outcome"), reader)
    asked = respelled(names.joined(table, key, parts), "question", table.location, reader.notes)
    questions, question_of = coded(asked)
    entries = entries.with_columns(question=question_of)
    time = ordering_column(table, entries, reader, {*taken, *parts})
    if time and not options.time and not names.is_sequence(time):
        columns["time"] = time
    time = time or unnamed_ordering_column(table, entries, {*taken, *parts})
    reader.account.enter([*key, *parts], "key", "question")
    reader.account.enter([who, *variants], "key", "forecaster")
    reader.account.enter([value], "value", "probability")
    reader.account.complete([time], "label", "time")
    reader.account_for(table, columns)
    _point_at_other_chances(table, value, reader)

    unanswered = entries.select(pl.col("probability").is_nan().all().over("question")).to_series()
    by_row = reader.details(table, columns, bool(option), asked, unanswered)
    if (closes := closing_times(table, reader.notes if time else [])) is not None:
        by_row["closed"] = closes
    known = one_for_each(table, asked, by_row, columns, reader.notes).drop("question").to_dict()
    if outside:
        found = outside.details_of_rows(table, key, parts, bool(option), unanswered)
        found = {role: values.filter(asked.is_first_distinct()) for role, values in found.items()}
        known = completed(known, found, questions.to_list(), table.location, reader.notes)
        if "closed" in found and not options.time:
            known["time"] = _closing_order(found["closed"], known.get("time"))
    forecasts = settled(table, entries, (len(questions), len(forecasters)), time, known.get("closed"), reader)
    return ForecastPanel(question_table(questions, known), forecasters.to_list(), forecasts)


def _without_empty_rows(roles: Answers, reader: Reader) -> Table:
    """A join leaves rows for what was observed and never forecast. They have no forecaster, and half a question."""
    table = roles.table
    who, value = (table.texts(str(column)) for column in (roles.forecaster, roles.probability))
    if not (is_empty := is_missing(who)).any():
        return table
    is_empty &= is_missing(value)
    if not roles.is_task:
        # Under a whole question, such a row may be there to give its outcome.
        outcome = table.find(reader.options.outcome or "outcome", *names.OUTCOME)
        says_nothing = is_missing(table.texts(outcome)) & who.is_not_null() if outcome else who.is_not_null()
        is_empty &= says_nothing | names.joined(table, roles.question).is_null()
    if not is_empty.any() or is_empty.all():
        return table
    reader.notes.append(f"{table.location}: left out {counted(int(is_empty.sum()), 'row')} with no forecast.")
    return table.filter(~is_empty)


def _point_at_other_chances(table: Table, value: str, reader: Reader) -> None:
    rivals = [name for name in map(table.find, names.PROBABILITY) if name in reader.account.having("unused", "")]
    rivals = [name for name in rivals if name and _is_graded(table, name)]
    if rivals and not reader.options.probability and name_key(value) != "probability":
        reader.notes.append(
            f'Warning: {table.location}: the forecasts were taken from "{value}", and {listed(rivals)} could hold '
            "them too. Pass --probability COLUMN to choose."
        )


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
