"""One file of quantiles as rows of one number each."""

from dataclasses import dataclass

import polars as pl

from tocsin.panels.names import chosen, split_names
from tocsin.panels.options import PanelOptions
from tocsin.panels.panel import counted, listed
from tocsin.ranges import names
from tocsin.ranges.files import as_texts, author_of, numbers_in, words_in
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.account import Account, stated_parts
from tocsin.tables.layout import name_key
from tocsin.tables.numbers import is_missing
from tocsin.tables.typed import as_text

# The user's columns are kept under their keys, which have no underscore.
WHO, LEVEL, VALUE, OUTCOME = "_who", "_level", "_value", "_outcome"


@dataclass(frozen=True)
class Answers:
    rows: pl.DataFrame
    """`WHO`, `LEVEL`, `VALUE`, `OUTCOME`, and the columns that name the task, by their keys."""
    headers: dict[str, str]
    """How the file spells each of those keys."""
    left_out: dict[str, int]
    """How many rows were not used, for each reason."""
    account: Account


def read_answers(table: Table, options: PanelOptions) -> Answers:
    kind, level = table.find(*names.OUTPUT_TYPE), table.find(*names.LEVEL)
    who = chosen(table, options.forecaster, names.FORECASTER)
    outcome = table.find(options.outcome) if options.outcome else table.find(*names.OUTCOME)
    left_out: dict[str, int] = {}
    if level and kind and (name_key(kind) != "type" or "quantile" in words_in(table, kind)):
        kinds = words_in(table, kind).fill_null("blank")
        if (others := kinds != "quantile").any():
            left_out = {f'the type "{name}"': count for name, count in kinds.filter(others).value_counts().rows()}
            table = table.filter(~others)
    else:
        kind = None
    shared = {
        WHO: _forecasters(table, who),
        OUTCOME: numbers_in(table, outcome)
        if outcome
        else pl.repeat(None, len(table.lines), dtype=pl.Float64, eager=True),
    }
    if level:
        value = chosen(table, options.probability, names.VALUE) or table.require(names.VALUE[0])
        numbers = [(_levels(table, level), numbers_in(table, value))]
        taken = [level, value]
    else:
        wide = _wide_levels(table)
        numbers = [(pl.repeat(share, len(table.lines), eager=True), numbers_in(table, c)) for c, share in wide.items()]
        taken = list(wide)
    ignored = [table.find(name) for given in options.ignore for name in split_names(table, given)]
    stated = stated_parts(table, options.parts)
    ignored += [column for column, part in stated.items() if part in ("label", "unused")]
    if wrong := [column for column, part in stated.items() if part in ("value", "split")]:
        raise InputError(
            f'{table.location}: beside quantiles, "{wrong[0]}" can be a key, a label or unused. Change --part.'
        )
    rest = [column for column in table.frame.columns if column not in (*taken, kind, who, outcome, *ignored)]
    task = [column for column in rest if column not in table.unnamed]
    if options.question:
        task = [table.require(name) for name in split_names(table, options.question)]
        task += filter(None, (table.find(options.time) if options.time else None, table.find(*names.ROUND)))
    task += [column for column in rest if stated.get(column) == "key"]
    headers = {key: column for column in task if (key := name_key(column))}
    shared |= {key: task_cells(table, table.require(column)) for key, column in headers.items()}
    rows = pl.concat(pl.DataFrame({**shared, LEVEL: levels, VALUE: values}) for levels, values in numbers)
    if options.missing:
        markers = pl.Series(options.missing).cast(pl.Float64, strict=False).drop_nulls().to_list()
        rows = rows.with_columns(pl.when(~pl.col(name).is_in(markers)).then(name) for name in (VALUE, OUTCOME))
    if blank := rows[VALUE].null_count():
        rows = rows.drop_nulls(VALUE)
        left_out |= {"no value": blank} if level else {}
    account = Account()
    account.enter(headers.values(), "key", "task")
    account.enter([who], "key", "forecaster")
    account.enter([kind, level], "key", "level")
    account.enter([column for column in taken if column != level], "value")
    account.enter([outcome], "value", "outcome")
    account.complete([column for column, part in stated.items() if part == "label"], "label")
    account.complete(table.frame.columns)
    return Answers(rows, headers, left_out, account)


def task_cells(table: Table, column: str) -> pl.Series:
    """Days and horizons by their values, so that files may write them differently. Others as they are: 01 is not 1."""
    cells, key = table.texts(column), name_key(column)
    if cells.dtype != pl.String:
        return cells
    if key.endswith("date") or key in map(name_key, (*names.ROUND, *names.DUE)):
        if (plain := cells.str.to_date("%Y-%m-%d", strict=False)).count() == cells.count() and (
            cells.str.len_bytes() == len("2021-03-31")
        ).all():
            return plain
        days = table.dates(column, strict=False)
        if not table.is_numeric(column) and days.count() == (~is_missing(cells)).sum():
            return days
    if key == "horizon" and table.numbers(column, strict=False).count() == (~is_missing(cells)).sum():
        steps = table.numbers(column)
        return steps.cast(pl.Int32) if ((steps % 1 == 0) & (steps.abs() < 2**31)).all() else steps
    # R writes NA where a target has no such column. In a column of places it may be Namibia.
    return cells.set(cells == "NA", None) if key not in ("location", "country", "place") else cells


def _forecasters(table: Table, column: str | None) -> pl.Series:
    if column is None:
        return pl.repeat(author_of(table.path), len(table.lines), eager=True)
    authors = as_text(table.texts(column))
    if authors.has_nulls():
        raise table.error(authors.is_null().arg_true()[0], column, "no forecaster is named. Fill the cell in.")
    return authors


def _levels(table: Table, column: str) -> pl.Series:
    levels = numbers_in(table, column).round(6)
    if (wrong := ~levels.is_between(0, 1, closed="none").fill_null(False)).any():
        row = wrong.arg_true()[0]
        cell = as_texts(table, column).texts(column)[row] or ""
        raise table.error(row, column, f"{listed([cell])} is not a level between 0 and 1. Write the median as 0.5.")
    return levels


def _wide_levels(table: Table) -> dict[str, float]:
    levels = names.levels_named(table.frame.columns)
    if len(set(levels.values())) < max(2, len(levels)):
        raise InputError(
            f"{table.location}: there are no quantiles, or a level has two columns, among its "
            f"{counted(table.frame.width, 'column')} {listed(table.frame.columns)}. Give output_type_id and value, or "
            "a column a level, such as low, best and high, or q05, q50 and q95."
        )
    return levels
