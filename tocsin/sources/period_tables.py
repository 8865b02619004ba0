"""Tables of values by country and period: counts, labels and context."""

from collections.abc import Sequence

import polars as pl

from tocsin import countries
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.coverage import Scope, find_coverage, runs
from tocsin.sources.data import COVERAGE, TARGET_PREFIX
from tocsin.sources.ledger import SUCCEEDED, Ledger
from tocsin.sources.mapping import Mapping
from tocsin.sources.rows import Rows
from tocsin.tables import Table
from tocsin.tables.layout import name_key

_CELL = ("country", "month")
_CALENDAR_COLUMNS = {"year", "quarter", "month", "day"}


def read_period_table(table: Table, source: Source, targets: Sequence[Target], ledger: Ledger) -> pl.DataFrame:
    """A row for each cell of a value column, blank ones too, with its `file`, `line` and the country as `named`."""
    mapping, rows = Mapping(source, table), Rows(table)
    periods = rows.period(mapping.required("period"))
    country = mapping.country(rows, periods["month"])
    keys = {*mapping.required("period"), *mapping.required("country")}
    variables = _variables(table, source, targets, keys)
    for target in targets:
        column = _column(table, target.column, f'the target "{target.name}"')
        variables[TARGET_PREFIX + target.name] = _target_values(table, column, target)
    if not variables and source.values is None:
        raise InputError(f"{table.location}: no column holds numbers besides the country and period. Set `values`.")
    named = table.texts(mapping.required("country")[0]).str.to_lowercase()
    cells = {str(position): values for position, values in enumerate(variables.values())}
    placed = ledger.sift(rows.frame(country=country, named=named, **periods.to_dict(), **cells))
    shared = (*_CELL, "span", "named", "file", "line")
    parts = [placed.select(*shared, variable=pl.lit(name), value=str(i)) for i, name in enumerate(variables)]
    return pl.concat(parts or [placed.clear().select(*shared, variable=pl.lit(""), value=pl.lit(0.0))])


def settle_repeats(cells: pl.DataFrame, source: Source, ledger: Ledger) -> pl.DataFrame:
    """One row for each country, month and variable. Files come oldest first, and a later one revises an earlier."""
    key = (*_CELL, "variable")
    if not cells.select(key).is_duplicated().any():
        return cells
    rows_before = cells.n_unique(("file", "line"))
    cells = cells.filter(pl.col("value").is_not_null() | pl.col("value").is_null().all().over(key))
    cells = cells.filter(pl.col("file") == pl.col("file").last().over(key))
    cells = cells.filter(pl.struct(*key, "named", "span", "value").is_last_distinct())
    ledger.rows_repeated += rows_before - cells.n_unique(("file", "line"))
    parts: tuple[str, ...] = (*key, "named")
    if source.kind == "context":
        cells, parts = _prefer_successors(cells.filter(pl.struct(*key, "value").is_last_distinct()), ledger), key
    elif (shared := cells.filter(pl.col("named").n_unique().over(key) > 1)).height:
        # Two names for one country, such as Gaza and the West Bank, are taken for parts of it.
        ledger.warn(
            f"Rows for {', '.join(shared['named'].unique().sort().head(8))} were merged where they share a country."
        )
    clashes = cells.drop_nulls("value").filter(pl.struct(parts).is_duplicated()).sort(*parts, "line")
    if clashes.height:
        one, other = clashes.head(2).iter_rows(named=True)
        raise InputError(
            f"{one['file']}, lines {one['line']} and {other['line']}: {one['country']} has two values of "
            f'"{one["variable"].removeprefix(TARGET_PREFIX)}" for {Calendar().label(one["month"])}: {one["value"]:g} '
            f"and {other['value']:g}. Keep one row for each country and period, and check columns.period."
        )
    total = pl.col("value").max() if source.kind == "labels" else pl.col("value").sort().sum()
    value = pl.when(pl.col("value").is_not_null().any()).then(total)
    return cells.group_by(key, maintain_order=True).agg(pl.col("span", "file").last(), value=value)


def zero_coverage(cells: pl.DataFrame, source: Source) -> pl.DataFrame:
    """Where an unlisted country had none: the files' span, without the cells that are listed but blank."""
    months = pl.int_ranges(pl.col("month") - pl.col("span") + 1, pl.col("month") + 1, dtype=pl.Int32)
    listed = cells.group_by("file", *_CELL, "span").agg(is_blank=pl.col("value").is_null().any())
    listed = listed.with_columns(month=months).explode("month")
    activity = listed.select("file", *_CELL, events=1, day=pl.lit(None, pl.Int8))
    coverage = find_coverage(activity, dict.fromkeys(listed["file"].unique(), Scope()), source)
    blanks = dict(listed.filter("is_blank").group_by("country").agg("month").iter_rows())
    if not blanks:
        return coverage
    everyone = countries.table()["country"].to_list()
    rows = [
        (country, *run)
        for scope, first, last in coverage.iter_rows()
        for country in ([scope] if scope else everyone)
        for run in runs(set(range(first, last + 1)).difference(blanks.get(country, ())))
    ]
    return pl.DataFrame(rows, COVERAGE, orient="row").sort("country", "first_month")


def _prefer_successors(cells: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """In the year that Serbia succeeds Yugoslavia a file lists both. The newer state's values are the current ones."""
    cells = cells.with_columns(born=pl.col("month").min().over("named"))
    is_former = pl.col("born") < pl.col("born").max().over(*_CELL, "variable")
    former = cells.filter(is_former).unique(("file", "line"), maintain_order=True)
    ledger.sift(former.with_columns(reason=pl.lit(SUCCEEDED), written="named"))
    return cells.filter(~is_former)


def _variables(table: Table, source: Source, targets: Sequence[Target], keys: set[str]) -> dict[str, pl.Series]:
    counted = {name_key(target.column) for target in targets if not target.is_flag}

    def read(column: str) -> pl.Series:
        is_flag = source.kind == "labels" and name_key(column) not in counted
        return table.flags(column) if is_flag else table.numbers(column)

    if source.values is not None:
        return {name: read(_column(table, name, f'the source "{source.name}"')) for name in source.values}
    spellings = {name_key(name): name for name in source.fixed}
    variables = {}
    for column in table.frame.columns:
        if column in keys or column in table.unnamed or name_key(column) in _CALENDAR_COLUMNS:
            continue
        # One bad cell must not make a column vanish in silence, so a mostly numeric column has to be all numeric.
        if table.numeric_share(column) > 0.5:
            values = table.numbers(column)
            if source.kind != "labels" or values.drop_nulls().is_in([0.0, 1.0]).all():
                variables[spellings.get(name_key(column), column.lower().replace(" ", "_"))] = values
    return variables


def _target_values(table: Table, column: str, target: Target) -> pl.Series:
    if not target.is_flag:
        return table.numbers(column)
    try:
        return table.flags(column)
    except InputError as error:
        raise InputError(f'{error} If the column is a count, give the target "{target.name}" at_least.') from None


def _column(table: Table, name: str, user: str) -> str:
    if column := table.find(name):
        return column
    raise InputError(
        f'{table.location}: there is no column "{name}", which {user} names. {suggest(name, table.frame.columns)}'
    )
