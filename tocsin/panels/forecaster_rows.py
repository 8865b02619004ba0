"""A forecaster a row, and a question a column, as survey tools export."""

from dataclasses import replace

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import Cells
from tocsin.panels.details import Reader
from tocsin.panels.options import PanelOptions
from tocsin.panels.outcome_file import OutcomeFile, completed
from tocsin.panels.panel import Details, ForecastPanel, coded, listed, question_table
from tocsin.panels.spellings import refuse_rounded_ids, respelled
from tocsin.panels.updates import ordering_column, settled
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.layout import name_key


def outcome_names(options: PanelOptions) -> list[str]:
    usual = [name for name in names.OUTCOME if name not in names.DOUBTFUL_OUTCOME]
    return [options.outcome] if options.outcome else usual


def rows_named(table: Table, column: str, wanted: list[str]) -> pl.Series:
    keys = table.texts(column).str.to_lowercase().str.replace_all(r"[\s_]+", "")
    return keys.is_in([name_key(name) for name in wanted]).fill_null(False)


def read_forecaster_rows(table: Table, reader: Reader, outside: OutcomeFile | None, row_prefix: str) -> ForecastPanel:
    options = reader.options
    who = names.chosen(table, options.forecaster, (*names.FORECASTER, *names.PERHAPS_FORECASTER, "id"))
    about = [*outcome_names(options), "fold", "date", *filter(None, (options.time, options.group, options.fold))]
    titles = who or table.frame.columns[0]
    described = rows_named(table, titles, about)
    described_by, table = table.filter(described), table.filter(~described)
    if table.frame.is_empty():
        raise InputError(f"{table.location}: no row is a forecaster's. Add their rows, or pass another --layout.")
    who = titles if described.any() else who

    time = table.find(options.time) if options.time else table.find(*names.TIME)
    skipped = {who, time, *map(table.find, names.TIME)}
    for column in reader.stated(table, "key") + reader.stated(table, "split"):
        if column != who:
            raise InputError(
                f'{table.location}: with a forecaster a row, "{column}" can only be a value, a label or unused. '
                "If it names the forecasters, give it to --forecaster."
            )
    cells = Cells.read(table, [name for name in table.frame.columns if name not in skipped], options)
    labels = cells.named(cells.labels)
    who = who or next((name for name in labels if names.is_unique(table.texts(name))), None)
    if unused := [name for name in labels if name != who]:
        reader.notes.append(f"{table.location}: not read as questions: {listed(unused)}.")
    cells = cells.without_labels()

    rows, width = cells.values.shape
    numbered = row_prefix + "row " + pl.int_range(1, rows + 1, eager=True).cast(pl.String)
    refuse_rounded_ids(table, filter(None, [who]))
    if not options.forecaster and name_key(who or "") != "forecaster":
        named = f"named by {listed([who])}" if who else "numbered by row, as no column tells them apart"
        reader.notes.append(f"{table.location}: the forecasters are {named}.")
    people = table.texts(who).fill_null(numbered) if who else numbered
    forecasters, forecaster_of = coded(respelled(people, "forecaster", table.location, reader.notes))
    entries = pl.DataFrame(
        {
            "question": np.tile(np.arange(width), rows),
            "forecaster": np.repeat(forecaster_of, width),
            "probability": cells.probabilities(options.scale, forecaster_of[:, None], reader.notes).ravel(),
            "row": np.repeat(np.arange(rows), width),
        }
    ).with_columns(inferred=False)

    known = _details(described_by, titles, cells.columns, reader)
    if outside and width:
        known = completed(known, outside.details(cells.columns), cells.columns, table.location, reader.notes)
    time = ordering_column(table, entries, reader, {who, *cells.columns})
    forecasts = settled(table, entries, (width, len(forecasters)), time, known.get("closed"), reader)
    if time:
        reader.found.add("time")
    reader.account.enter([who], "key", "forecaster")
    reader.account.enter(cells.columns, "value", "questions")
    reader.account_for(table, {"time": time} if time else {})
    if "closed" in known:
        known.setdefault("time", known["closed"])
    return ForecastPanel(
        question_table(pl.Series(cells.columns, dtype=pl.String), known), forecasters.to_list(), forecasts
    )


def _details(rows: Table, titles: str, questions: list[str], reader: Reader) -> Details:
    """Each row that describes the questions is read as a table of one column, all of it on that row's line."""
    details: Details = {}
    for row, (title, line) in enumerate(zip(rows.texts(titles), rows.lines, strict=True)):
        cells = rows.frame.row(row, named=True)
        column = pl.Series(title, [cells[question] for question in questions], pl.String)
        turned = replace(rows, frame=column.to_frame(), lines=pl.Series([line] * len(column)), unnamed=(), repeated=())
        details |= reader.details(
            turned, reader.detail_columns(turned, guess_outcome=True), questions=pl.Series(questions, dtype=pl.String)
        )
    return details
