"""Writes the sheet of `tocsin desk`."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from tocsin.desk.sheet import QUESTION, answer_headers, as_table, as_workbook
from tocsin.ensemble.models import check_name
from tocsin.schemas.errors import InputError
from tocsin.sources.formats.answer_columns import is_context
from tocsin.tables import open_table, write_file, write_table


def write_sheet(questions: pl.DataFrame, people: Sequence[str], out: Path) -> None:
    if out.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{out}: cannot tell the format from this name. End it in .xlsx or .csv.")
    if out.exists() and not _is_blank_sheet(out):
        raise InputError(f"{out}: this may hold somebody's answers, and was left as it is. Choose another name.")
    for person in people:
        check_name(person, "--person")
        if not person[:1].isalpha() or person.lower().split()[0] == "tocsin":
            raise InputError(
                f'--person: "{person}" would not be read back as a name. Begin with a letter, and not with "Tocsin".'
            )
    if len({header.lower() for header in answer_headers(questions, people)}) < len(answer_headers(questions, people)):
        raise InputError("--person: two names differ only in case. Give each person a name of their own.")
    if out.suffix.lower() == ".xlsx":
        write_file(as_workbook(questions, people), out)
    else:
        write_table(as_table(questions, people), out)


def _is_blank_sheet(path: Path) -> bool:
    try:
        table = open_table(path)
    except InputError:
        return False
    own = [
        column
        for column in table.frame.columns
        if column not in QUESTION and (column == "reason" or not is_context(column))
    ]
    return set(QUESTION) <= set(table.frame.columns) and not any(table.texts(column).count() for column in own)
