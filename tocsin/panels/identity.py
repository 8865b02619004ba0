"""Finds the columns that make rows different questions, or different forecasters, and not updates."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.panels import names
from tocsin.panels.outcomes import could_be_outcomes
from tocsin.panels.panel import listed
from tocsin.panels.spellings import spelling_key
from tocsin.tables import Table
from tocsin.tables.distinct import translate
from tocsin.tables.layout import name_key
from tocsin.tables.numbers import is_missing

_HORIZON = re.compile(r".*horizon.*|lead(time|days|weeks|months)?|(steps?|days|weeks|months|years)ahead")
_ASKS_ABOUT = names.keys(
    *("target", "target_date", "target_end_date", "target_period", "target_month", "target_year", "threshold"),
    *("period", "valid_date", "resolution_date", "question_id", "qid", "ifp_id", "question_set"),
)
_ORIGINS = names.keys("origin", "origin_date", "reference_date", "forecast_due_date")
# These may just as well describe the forecaster or the question, so they count only where one person's answers differ.
_SUBJECTS = names.keys(
    *("country", "iso3", "region", "location", "place", "province", "city", "scenario", "variable", "indicator")
)
_TASKS = _ORIGINS | _SUBJECTS | names.keys("forecast_date", "target_type", "year", "quarter", "month", "week")
_VARIANTS = names.keys("model", "model_id", "prompt", "variant", "method", "strategy", "temperature")
_OWNERS = names.keys("forecaster_id", "user_id", "participant_id", "respondent_id", "expert_id", "organization")
_ASKED, _WHO = "the question", "the forecaster"


@dataclass(frozen=True)
class Answers:
    """One file's rows, before it is known which of them are about the same thing."""

    table: Table
    question: Sequence[str]
    forecaster: str | None
    probability: str | None
    """Both are None where a row holds every forecaster's answer."""
    taken: Collection[str | None]
    """Columns that have another role."""
    is_task: bool = False
    """Whether the question is made up of the columns that describe it, for want of one that names it."""


def is_about_the_question(column: str) -> bool:
    """Whether a column of this name says what is asked, and so is never a forecaster."""
    return bool(_HORIZON.fullmatch(name_key(column))) or name_key(column) in _ASKS_ABOUT - {"target"}


def named_parts(files: Sequence[Answers]) -> tuple[list[str], list[str]]:
    """Columns with telling names that split a question, and a forecaster.

    All files are looked at together, since each may hold one horizon.
    """
    spare = [{name_key(name): name for name in _spare(file)} for file in files]
    shared = [key for key in spare[0] if all(key in columns for columns in spare)]
    has_horizon = any(map(_HORIZON.fullmatch, shared))
    telling = _ASKS_ABOUT | _SUBJECTS | _VARIANTS | _OWNERS | (_ORIGINS if has_horizon else set())
    if not (shared := [key for key in shared if key in telling or _HORIZON.fullmatch(key)]):
        return [], []
    rows = pl.concat(
        pl.DataFrame({key: _keys(file.table.texts(columns[key])) for key in shared}).with_columns(
            _keys(names.joined(file.table, file.question)).alias(_ASKED),
            (_keys(file.table.texts(file.forecaster)) if file.forecaster else pl.lit("")).alias(_WHO),
        )
        for file, columns in zip(files, spare, strict=True)
    )
    is_timed = any(names.is_time(key) and key not in shared for key in spare[0])
    question, who = [_ASKED], [_WHO]
    is_long = all(file.forecaster for file in files)
    who += [key for key in shared if is_long and key in _OWNERS and _splits(rows, who, key)][:1]
    for key in shared:
        if key in _VARIANTS | _OWNERS | _SUBJECTS or not _splits(rows, question, key):
            continue
        # Periods 1, 2 and 3 are rounds of one question. Days left to the close differ for every answer.
        is_round = key == "period" and rows[key].str.contains(r"^\d{1,3}$").all()
        if not is_round and (not is_timed or _is_asked_of_all(rows, question, key)):
            question.append(key)
    for key in shared:
        if (key in _SUBJECTS or (is_long and key in _VARIANTS)) and _splits(rows, [*question, *who], key):
            (question if key in _SUBJECTS else who).append(key)
    return [spare[0][key] for key in question[1:]], [spare[0][key] for key in who[1:]]


def task_columns(table: Table, forecaster: str, probability: str, taken: Collection[str | None]) -> list[str]:
    """What is asked, where no column names the question: a place, a date and a horizon, say."""
    table = table.filter(~is_missing(table.texts(probability)))
    spare = [name for name in table.frame.columns if name not in {forecaster, probability, *taken, *table.unnamed}]
    rows = pl.DataFrame({_WHO: table.texts(forecaster), _ASKED: pl.repeat("", table.frame.height, eager=True)})
    question = [_ASKED]
    is_telling = {name: is_about_the_question(name) or name_key(name) in _TASKS for name in spare}
    for column in sorted(spare, key=lambda name: not is_telling[name]):
        key, texts = str(table.frame.columns.index(column)), table.texts(column)
        rows = rows.with_columns(texts.alias(key))
        if is_telling[column]:
            # A country that never changes for a forecaster is the forecaster's own, unless they all share it.
            is_theirs = name_key(column) in _SUBJECTS and not _splits(rows, [_WHO], key) and texts.n_unique() > 1
            is_part = not is_theirs or _is_asked_of_all(rows, question, key)
        else:
            is_figure = texts.str.contains(r"^-?\d*[.,]\d*[1-9]").any() or name_key(column) in names.keys(
                *names.OUTCOME
            )
            is_part = not is_figure and not names.is_sequence(column) and _splits(rows, [*question, _WHO], key)
            is_part = is_part and _is_asked_of_all(rows, question, key)
        if is_part and texts.count() and (is_telling[column] or not texts.has_nulls()):
            question.append(key)
    # In one order, so that files whose columns are in another give their questions the same names.
    columns = {name_key(name): name for name in (table.frame.columns[int(key)] for key in question[1:])}
    return [
        columns[key]
        for key in sorted(columns, key=lambda key: (key not in _SUBJECTS, bool(_HORIZON.fullmatch(key)), key))
    ]


def other_parts(table: Table, cells: pl.DataFrame, taken: Collection[str | None]) -> tuple[list[str], list[str]]:
    """Columns of any name that set apart one person's answers to a question: those that must, and those that may.

    `cells` has each answer's `row`, `question`, `forecaster`, `probability`, `time` and `outcome`. A column must, if
    time does not set the answers apart or if their outcomes differ.
    """
    rows = cells.rename({"question": _ASKED, "forecaster": _WHO})
    question, possible = [_ASKED], []
    for position, column in enumerate(table.frame.columns):
        cell = [*question, _WHO]
        if not (repeats := rows.height - rows.n_unique(cell)):
            break
        if column in taken or column in table.unnamed or names.is_moment(column) or names.is_sequence(column):
            continue
        key = str(position)
        rows = rows.with_columns(table.texts(column).gather(rows["row"]).alias(key))
        sets_apart = 2 * (rows.n_unique([*cell, key]) - rows.n_unique(cell)) >= repeats
        is_label = 2 * rows[key].n_unique() <= rows.height and not rows[key].str.contains(r"^-?0[.,]\d+$").any()
        if not (sets_apart and is_label and _is_asked_of_all(rows, question, key)):
            continue
        resolved = rows.drop_nulls("outcome")
        explains = _splits(resolved, question, "outcome") and not _splits(resolved, [*question, key], "outcome")
        is_simultaneous = 2 * (rows.height - rows.n_unique([*cell, "time"])) > repeats
        if explains or (is_simultaneous and _is_a_design(rows, question, key)):
            question.append(key)
        else:
            possible.append(column)
    return [table.frame.columns[int(key)] for key in question[1:]], possible


def describe_parts(source: object, parts: Sequence[str], role: str) -> str:
    return (
        f"{source}: rows that differ in {listed(parts)} are different {role}s. "
        "If they are updates of one answer, pass --ignore COLUMN or --time COLUMN."
    )


def _spare(file: Answers) -> list[str]:
    table, taken = file.table, {*file.question, file.forecaster, file.probability, *file.taken}
    spare = [name for name in table.frame.columns if name not in taken and name not in table.repeated]
    return [name for name in spare if name_key(name) != "target" or not could_be_outcomes(table, name, ())]


def _keys(labels: pl.Series) -> pl.Series:
    return translate(labels, spelling_key, pl.String)


def _splits(rows: pl.DataFrame, groups: Sequence[str], column: str) -> bool:
    """Whether the column has several values within any group. A blank is no value."""
    filled = rows.drop_nulls(column)
    return not filled.is_empty() and filled.n_unique([*groups, column]) > filled.n_unique(list(groups))


def _is_asked_of_all(rows: pl.DataFrame, question: Sequence[str], column: str) -> bool:
    """Different questions are put to the same people, so splitting them must not leave each forecaster alone."""

    def in_company(groups: list[str]) -> int:
        return int(rows.select((pl.col(_WHO).n_unique().over(groups) > 1).sum()).item())

    return 2 * in_company([*question, column]) >= in_company(list(question))


def _is_a_design(rows: pl.DataFrame, question: Sequence[str], column: str) -> bool:
    """Whether nearly everyone answers once for each value, which a remark or a confidence would not."""
    answers = rows.n_unique([*question, _WHO, column])
    sizes = rows.group_by(question).agg(places=pl.col(_WHO).n_unique() * pl.col(column).n_unique())
    places = int(sizes["places"].sum())
    return answers >= 0.9 * max(rows.n_unique([*question, _WHO, column, "time", "probability"]), places)
