"""Opens the files of a panel, tells their layout, and joins them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.details import Reader
from tocsin.panels.forecaster_rows import outcome_names, read_forecaster_rows, rows_named
from tocsin.panels.long import read_long
from tocsin.panels.options import Layout, PanelOptions
from tocsin.panels.outcome_file import OutcomeFile
from tocsin.panels.panel import DETAILS, Panel, coded, counted, empty_matrix, listed
from tocsin.panels.wide import read_wide
from tocsin.schemas.errors import InputError, suggest
from tocsin.tables import ReadOptions, Table, open_table
from tocsin.tables.layout import name_key

_LAYOUT_WORDS = {"wide": "a question", "long": "a forecast", "forecaster-rows": "a forecaster"}
_LEAST_OUTCOMES_TO_SUSPECT_A_COPY = 5


def read_panel(paths: Path | str | Sequence[Path | str], options: PanelOptions | None = None) -> Panel:
    """One panel from one or more files. Questions and forecasters of the same name are the same in all of them."""
    files = [Path(paths)] if isinstance(paths, Path | str) else list(dict.fromkeys(map(Path, paths)))
    if not files:
        raise InputError("Name a file of forecasts.")
    reader = Reader(options or PanelOptions())
    files += filter(None, [reader.options.test])
    outside = None
    if reader.options.outcomes:
        try:
            outside = OutcomeFile(_open(reader.options.outcomes, reader.options.outcomes_sheet, reader), reader)
        except InputError as error:
            raise InputError(str(error).replace("Pass --sheet", "Pass --outcomes-sheet")) from None
    parts = [_read_file(path, reader, outside, f"{path}: " if len(files) > 1 else "") for path in files]
    _require_named_columns(reader, files[0])
    if reader.options.test:
        parts = _marked_for_testing(parts, reader.options.test)
    panel = parts[0] if len(parts) == 1 else _joined(parts, files, reader)
    if panel.time is None and panel.questions["time"].count():
        reader.notes.append("Times were not used, as some questions have none.")
    _point_at_copies_of_the_outcomes(panel, reader)
    return replace(_without_the_silent(panel, reader), notes=tuple(dict.fromkeys(reader.notes)))


def _open(path: Path, sheet: str | None, reader: Reader) -> Table:
    options = reader.options
    table = open_table(
        path, ReadOptions(encoding=options.encoding, date_order=options.date_order, sheet=sheet, set_by="flags")
    )
    reader.notes += table.warnings
    reader.columns.update(table.frame.columns)
    if table.frame.is_empty():
        raise InputError(f"{table.location}: there is a header and no rows. Check that the file is complete.")
    ignored = {table.find(name) for given in options.ignore for name in names.split_names(table, given)}
    if not ignored - {None}:
        return table
    if ignored.issuperset(table.frame.columns):
        raise InputError(f"{table.location}: --ignore leaves no column. Ignore fewer.")
    return replace(table, frame=pl.DataFrame([column for column in table.frame if column.name not in ignored]))


def _read_file(path: Path, reader: Reader, outside: OutcomeFile | None, row_prefix: str) -> Panel:
    table = _open(path, reader.options.sheet, reader)
    layout = reader.options.layout or _layout(table, reader.options, outside)
    if layout == "long":
        panel = read_long(table, reader, outside)
    else:
        panel = (read_wide if layout == "wide" else read_forecaster_rows)(table, reader, outside, row_prefix)
    answered = ~np.isnan(panel.forecasts)
    if not answered.any():
        raise InputError(
            f"{table.location}: read with {_LAYOUT_WORDS[layout]} a row, it holds no forecasts. Its columns are "
            f"{listed(table.frame.columns)}. "
            "Give probabilities as numbers, or pass another --layout."
        )
    size = f"{counted(len(answered), 'question')} and {counted(int(answered.any(axis=0).sum()), 'forecaster')}"
    reader.notes.append(f"{table.location}: read {size}, with {_LAYOUT_WORDS[layout]} a row.")
    return panel


def _layout(table: Table, options: PanelOptions, outside: OutcomeFile | None) -> Layout:
    if options.probability:
        return "long"
    question = options.question or table.find(*names.QUESTION)
    who = names.chosen(table, options.forecaster, names.FORECASTER)
    # A wide panel may well have forecasters called "model", "expert" or "team".
    is_named = who and (options.forecaster or name_key(who).endswith(("id", "forecaster")) or not table.is_numeric(who))
    someone = who or table.find(*names.PERHAPS_FORECASTER)
    if someone and table.find(*names.PROBABILITY):
        repeats = question and (column := table.find(question)) and not names.is_unique(table.texts(column))
        if is_named or repeats:
            return "long"
    if rows_named(table, table.frame.columns[0], outcome_names(options)).any() and not table.find("outcome"):
        return "forecaster-rows"
    if is_named:
        return "long" if question and name_key(question) != "id" else "forecaster-rows"
    if outside and outside.recognises(table.frame.columns):
        return "forecaster-rows"
    return "wide"


def _require_named_columns(reader: Reader, source: Path) -> None:
    options, known = reader.options, {name_key(name) for name in reader.columns}
    wanted = [getattr(options, role) for role in DETAILS if role not in reader.found]
    for given in options.ignore:
        if name_key(given) not in known:
            wanted += [name.strip() for name in given.split(",") if name_key(name) not in known]
    for name in filter(None, wanted):
        raise InputError(f'{source}: there is no column "{name}". {suggest(name, reader.columns)}')


def _marked_for_testing(parts: list[Panel], test: Path) -> list[Panel]:
    """A question of the test file is another question than any of the training files, even under the same name."""
    *training, last = parts
    if {name for part in training for name in part.forecasters}.isdisjoint(last.forecasters):
        raise InputError(f"{test}: none of its forecasters is in the panel. Give them the same names in both.")
    tested = last.questions.with_columns(question=f"{test}: " + pl.col("question"), fold=pl.lit("test"))
    trained = [replace(part, questions=part.questions.with_columns(fold=pl.lit("train"))) for part in training]
    return [*trained, replace(last, questions=tested)]


def _joined(parts: list[Panel], files: list[Path], reader: Reader) -> Panel:
    rows = pl.concat(part.questions for part in parts)
    source = " and ".join(map(str, files))
    clashes = rows.filter(pl.col("outcome").drop_nulls().n_unique().over("question") > 1)
    if clashes.height:
        raise InputError(
            f"{source}: the question {listed(clashes['question'][:1])} has different outcomes. "
            "Correct one, or give different questions different names."
        )
    questions, question_of = coded(rows["question"])
    forecasters, forecaster_of = coded(pl.Series([name for part in parts for name in part.forecasters]))
    forecasts, repeats = empty_matrix(len(questions), len(forecasters), source), 0
    for part in parts:
        height, width = part.forecasts.shape
        cells = np.ix_(question_of[:height], forecaster_of[:width])
        question_of, forecaster_of = question_of[height:], forecaster_of[width:]
        earlier = forecasts[cells]
        repeats += int(np.count_nonzero(~np.isnan(earlier + part.forecasts)))
        kept, other = (part.forecasts, earlier) if reader.options.updates == "last" else (earlier, part.forecasts)
        forecasts[cells] = np.where(np.isnan(kept), other, kept)
    if repeats:
        reader.notes.append(
            f"Several files hold the same forecaster's answer to the same question, {counted(repeats, 'time')}. "
            f"The {reader.options.updates} file counts."
        )
    details = rows.group_by("question", maintain_order=True).agg(pl.col(role).drop_nulls().last() for role in DETAILS)
    return Panel(details, forecasters.to_list(), forecasts)


def _point_at_copies_of_the_outcomes(panel: Panel, reader: Reader) -> None:
    outcomes = panel.outcomes
    known = np.count_nonzero(~np.isnan(outcomes))
    copies = np.count_nonzero(panel.forecasts == outcomes[:, None], axis=0) == known
    if known >= _LEAST_OUTCOMES_TO_SUSPECT_A_COPY and 0 < np.nansum(outcomes) < known and copies.any():
        suspects = listed(panel.forecasters[column] for column in np.flatnonzero(copies))
        reader.notes.append(f"Every outcome is given exactly by {suspects}. If that is no forecaster, pass --ignore.")


def _without_the_silent(panel: Panel, reader: Reader) -> Panel:
    heard = ~np.isnan(panel.forecasts).all(axis=0)
    if heard.all():
        return panel
    forecasters = np.array(panel.forecasters, dtype=object)
    reader.notes.append(f"Left out, for having no forecasts: {listed(forecasters[~heard])}.")
    return Panel(panel.questions, forecasters[heard].tolist(), panel.forecasts[:, heard])
