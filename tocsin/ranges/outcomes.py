"""Joins a hub's observations to its tasks."""

from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.panels.names import chosen
from tocsin.panels.panel import listed
from tocsin.ranges import names
from tocsin.ranges.answers import OUTCOME, task_cells
from tocsin.ranges.files import numbers_in, words_in
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.layout import name_key
from tocsin.tables.typed import as_text

_EDITION = "_edition"


def outcomes_of(
    tasks: pl.DataFrame, headers: Mapping[str, str], tables: Sequence[Table], named: str | None, notes: list[str]
) -> pl.Series:
    """Each task's outcome. `tasks` has the keys of `headers` as its columns."""
    source = tables[0].location
    due = next((key for key in map(name_key, names.DUE) if key in headers), None)
    rows = pl.concat([_observations(table, list(headers), due, named) for table in tables], how="diagonal")
    keys = [key for key in headers if key in rows.columns]
    if not keys:
        raise InputError(f"{source}: it has none of the tasks' columns, {listed(headers.values())}. Add them.")
    # Forecasts of one quantity differ in when they were made, and in nothing else.
    timing = {*map(name_key, names.ROUND), "horizon"} if due in keys else set()
    for key in headers:
        if key not in (*keys, *timing) and not _follows_from(tasks, key, [*keys, *timing.intersection(headers)]):
            raise InputError(
                f'{source}: it has no column "{headers[key]}", so one outcome would stand for '
                f"{listed(as_text(tasks[key]).drop_nulls().unique().sort(), 3)}. Add that column."
            )
    if _EDITION in rows.columns:
        rows = rows.filter(pl.col(_EDITION).eq_missing(pl.col(_EDITION).max().over(keys)))
    wanted = pl.DataFrame([as_text(tasks[key]) for key in keys])
    rows = rows.select(*keys, OUTCOME).unique(maintain_order=True).join(wanted, keys, "semi", nulls_equal=True)
    if (clashes := rows.filter(rows.select(keys).is_duplicated())).height:
        label = ", ".join(str(cell) for cell in clashes.row(0)[:-1])
        raise InputError(f"{source}: {listed([label])} has more than one outcome. Keep one row for it.")
    outcomes = wanted.join(rows, keys, "left", nulls_equal=True, maintain_order="left")[OUTCOME]
    notes.append(f"{source}: outcomes were matched by {listed(headers[key] for key in keys)}.")
    if outcomes.has_nulls():
        label = ", ".join(str(cell) for cell in wanted.filter(outcomes.is_null()).row(0))
        notes.append(f"{source} has none for {outcomes.null_count():,} of the tasks, such as {listed([label])}.")
    return outcomes


def _observations(table: Table, keys: Sequence[str], due: str | None, named: str | None) -> pl.DataFrame:
    # A hub's oracle-output repeats each observation for every type of forecast.
    if (kind := table.find("output_type")) and (is_quantile := words_in(table, kind) == "quantile").any():
        table = table.filter(is_quantile.fill_null(False))
    value = chosen(table, named, (*names.OUTCOME, "value"))
    if value is None:
        raise InputError(
            f"{table.location}: none of {listed(table.frame.columns)} is known as the outcome. Name it with --outcome."
        )
    columns = {key: table.find(key, *(names.DUE if key == due else ())) for key in keys}
    columns[_EDITION] = table.find("as_of")
    cells = {key: as_text(task_cells(table, column)) for key, column in columns.items() if column}
    return pl.DataFrame({**cells, OUTCOME: numbers_in(table, value)}).drop_nulls(OUTCOME)


def _follows_from(tasks: pl.DataFrame, key: str, others: Sequence[str]) -> bool:
    return tasks.select(*others, key).n_unique() == tasks.select(others).n_unique()
