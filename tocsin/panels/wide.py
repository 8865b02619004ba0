"""A question a row, and a forecaster a column."""

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import Cells
from tocsin.panels.details import Reader
from tocsin.panels.identity import is_about_the_question
from tocsin.panels.outcome_file import OutcomeFile, completed
from tocsin.panels.outcomes import could_be_outcomes
from tocsin.panels.panel import Floats, ForecastPanel, counted, listed, question_table
from tocsin.panels.sides import side_of_questions
from tocsin.panels.spellings import first_spellings, refuse_rounded_ids, rounded_ids
from tocsin.tables import Table
from tocsin.tables.account import are_few

_LEAST_ROWS_TO_SUSPECT_OUTCOMES = 5
_LEAST_ROWS_A_PLACE = 4
_PLACES = ("country", "country_name", "iso3", "gwno", "ccode", "region", "province", "district", "location", "place")


def read_wide(table: Table, reader: Reader, outside: OutcomeFile | None, row_prefix: str) -> ForecastPanel:
    options = reader.options
    columns = reader.detail_columns(table, guess_outcome=outside is None)
    given = [table.require(name) for name in names.split_names(table, options.question)] if options.question else []
    usual = list(filter(None, map(table.find, names.QUESTION)))
    reserved = {*columns.values(), *given, *usual, *map(table.find, ("outcome", *names.NEVER_FORECASTERS))}
    reserved |= {name for name in table.frame.columns if is_about_the_question(name) or names.is_score(name)}
    reserved -= set(reader.stated(table, "value")) - {*columns.values(), *given}
    reserved |= {*reader.stated(table, "key"), *reader.stated(table, "split")}
    cells = Cells.read(table, [name for name in table.frame.columns if name not in reserved], options)
    cells = cells.without_labels()
    details = {columns.get("outcome"), columns.get("fold"), *map(table.find, ("outcome", "fold"))}
    details.add(table.find(f"{columns['outcome']}_label") if "outcome" in columns else None)
    taken = {*cells.columns, *details}
    spare = [name for name in table.frame.columns if name not in taken]
    parts = [column for name in reader.question_parts if (column := table.find(name)) and column not in given]
    key = given or (usual[:1] if parts else _key(table, usual, spare, outside, reader.is_one_of_several))
    if not given and key != [table.find("question")]:
        named = f"are named by {listed(key)}" if key else "are numbered by row, as no column tells them apart"
        reader.notes.append(f"{table.location}: the questions {named}.")
    forecasts = cells.probabilities(options.scale, np.arange(len(cells.columns)), reader.notes)
    unused = [name for name in spare if name not in {*key, *parts, *columns.values(), *table.unnamed}]
    if side := side_of_questions(table, forecasts, unused, reader):
        forecasts = np.where(side.is_no[:, None], 1 - forecasts, forecasts)
        unused.remove(side.column)
    if unused:
        reader.notes.append(f"{table.location}: not read as forecasters: {listed(unused)}.")
    if "outcome" not in columns and outside is None:
        _point_at_outcomes(cells, unused, reader)
    for places in filter(None, [columns.get("group"), *map(table.find, _PLACES)]):
        reader.unchanging.update(dict.fromkeys(_fixed_by(table.texts(places), cells), places))

    reader.account.enter([*key, *parts], "key", "question")
    reader.account.enter(cells.columns, "value", "forecasters")
    reader.account_for(table, columns)
    if key and (is_kept := _without_repeats(table, key, parts, reader)) is not None:
        table, forecasts = table.filter(is_kept), forecasts[is_kept.to_numpy()]
    questions = _questions(table, key, parts, row_prefix)
    unanswered = pl.Series(np.asarray(np.isnan(forecasts).all(axis=1)))
    known = reader.details(table, columns, questions=questions, unanswered=unanswered)
    if outside:
        if parts:
            found = outside.details_of_rows(table, key, parts, False, unanswered)
        else:
            found = outside.details(questions.to_list(), key, unanswered=set(questions.filter(unanswered)))
        known = completed(known, found, questions.to_list(), table.location, reader.notes)
        if "closed" in known:
            known.setdefault("time", known["closed"])
    return ForecastPanel(question_table(questions, known), *_one_column_each(cells, forecasts, reader))


def _one_column_each(cells: Cells, forecasts: Floats, reader: Reader) -> tuple[list[str], Floats]:
    """Joins the columns of one name in two spellings, unless they answer the same question differently."""
    places = {name: place for place, name in enumerate(cells.columns)}
    for name, first in first_spellings(cells.columns).items():
        if name != first:
            own, other = forecasts[:, places[first]], forecasts[:, places[name]]
            pair = f"{cells.table.location}: the columns {listed([first])} and {listed([name])}"
            if (np.abs(own - other) > 0).any():
                reader.notes.append(f"{pair} answer the same questions differently, so they are two forecasters.")
            else:
                reader.notes.append(f"{pair} were read as one forecaster.")
                forecasts[:, places[first]] = np.fmax(own, other)
                del places[name]
    return list(places), forecasts if len(places) == len(cells.columns) else forecasts[:, list(places.values())]


def _key(
    table: Table, usual: list[str], spare: list[str], outside: OutcomeFile | None, is_one_of_several: bool
) -> list[str]:
    """The columns that tell the rows apart. With none, the rows are numbered."""
    if usual == [table.find("question")]:
        return usual
    spoilt = [name for name in usual if rounded_ids(table.texts(name)).any()]
    usual, spare = ([name for name in columns if name not in spoilt] for columns in (usual, spare))
    named = [name for name in spare if name not in table.unnamed and not table.texts(name).has_nulls()]
    shared = [name for name in named if outside and outside.table.find(name)]
    if not is_one_of_several:
        # What is the same in every row can only tell its questions from those of another file.
        named = [name for name in named if name in shared or table.texts(name).n_unique() > 1] or named
    index = [name for name in spare if name in table.unnamed]
    choices = [*([name] for name in usual), shared, *([name] for name in named), named, index[:1]]
    return next((key for key in choices if key and names.is_unique(names.joined(table, key))), [])


def _without_repeats(table: Table, key: list[str], parts: list[str], reader: Reader) -> pl.Series | None:
    """The rows to keep, where a few questions have several. Copies count once, and rows that differ not at all."""
    questions = names.joined(table, key, parts)
    repeated = questions.filter(questions.is_duplicated()).drop_nulls().unique(maintain_order=True)
    if repeated.is_empty() or not are_few(len(repeated), questions.n_unique()):
        return None
    refuse_rounded_ids(table, key)
    named = [name for name in table.frame.columns if name not in table.unnamed]
    cells = pl.DataFrame([table.texts(name).alias(str(place)) for place, name in enumerate(named)])
    is_first = cells.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    distinct = questions.filter(is_first)
    clashing = distinct.filter(distinct.is_duplicated()).drop_nulls().unique(maintain_order=True)
    if len(clashing):
        reader.notes.append(
            f"Warning: {table.location}: left out {listed(clashing)}, for having several rows that differ. Keep one "
            "row, or name the columns that tell rows apart, as in --question country,month."
        )
    if not is_first.all():
        reader.notes.append(f"{table.location}: {counted(int((~is_first).sum()), 'row')} only repeated another.")
    return is_first & ~questions.is_in(clashing.implode()).fill_null(False)


def _questions(table: Table, key: list[str], parts: list[str], row_prefix: str) -> pl.Series:
    if not key:
        return row_prefix + pl.int_range(1, table.frame.height + 1, eager=True).cast(pl.String)
    questions = names.joined(table, key, parts)
    if questions.has_nulls():
        raise table.error(questions.is_null().arg_true()[0], key[0], "the question has no name. Give it one.")
    if not (first := questions.is_first_distinct()).all():
        refuse_rounded_ids(table, key)
        row = (~first).arg_true()[0]
        raise table.error(
            row,
            key[0],
            f"the question {listed([questions[row]])} is also on line "
            f"{table.lines[questions.index_of(questions[row]) or 0]}. Keep one row, or name the columns that tell "
            "rows apart, as in --question country,month. If a row is one forecast, pass --layout long.",
        )
    return questions


def _fixed_by(places: pl.Series, cells: Cells) -> list[str]:
    """The columns that differ between places and never within one, where others do."""
    if places.has_nulls() or not 1 < places.n_unique() <= len(places) / _LEAST_ROWS_A_PLACE:
        return []
    _, firsts, place_of = np.unique(places.rank("dense").to_numpy(), return_index=True, return_inverse=True)
    values = cells.values
    is_fixed = (values == values[firsts[place_of]]).all(axis=0)
    return [] if is_fixed.all() else cells.named(is_fixed & (values != values[0]).any(axis=0))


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
