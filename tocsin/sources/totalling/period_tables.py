"""Tables of values by country and period: counts, labels and context."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_

import polars as pl

from tocsin import countries
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.completeness.coverage import Scope, find_coverage, runs
from tocsin.sources.completeness.short_periods import last_days
from tocsin.sources.data import COVERAGE, TARGET_PREFIX
from tocsin.sources.formats.wide_tables import with_cells_as_rows
from tocsin.sources.parsing.ledger import RENAMED, SUCCEEDED, Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.rows import Rows, month_number, plain_code
from tocsin.sources.parsing.unknown_codes import without_codes
from tocsin.sources.parsing.whereabouts import note_bad_points
from tocsin.sources.totalling.count_tables import WHERE, part_columns
from tocsin.sources.totalling.filters import matching
from tocsin.tables import Table
from tocsin.tables.dates import parse_period
from tocsin.tables.layout import name_key

_CELL = ("country", "month")
_CALENDAR_COLUMNS = {"year", "quarter", "month", "day"}


def read_period_tables(
    tables: Sequence[Table], source: Source, targets: Sequence[Target], ledger: Ledger
) -> list[pl.DataFrame]:
    return [read_period_table(table, source, targets, ledger) for table in tables]


def read_period_table(table: Table, source: Source, targets: Sequence[Target], ledger: Ledger) -> pl.DataFrame:
    """A row for each cell of a value column, blank ones too, with its `file`, `line` and the country as `named`.

    The cells of counts also have what `add_up` needs.
    """
    variable = next(iter((*(source.values or ()), *(target.column for target in targets))), "value")
    table, source = with_cells_as_rows(table, source, variable, ledger)
    mapping, rows = Mapping(source, table), Rows(table, missing=source.missing)
    period, (named,) = mapping.required("period"), mapping.required("country")
    mapping.report(("country", "period"), ledger)
    details = _periods(rows, period, named, source, ledger)
    details |= {"country": mapping.country(rows, details["month"]), "named": table.texts(named).str.to_lowercase()}
    keys = {*period, named, *(c for key in source.columns.keys() - {"period"} for c in mapping.optional(key))}
    variables = _variables(table, source, targets, keys, ledger)
    for target in targets:
        column = _column(table, target.column, f'the target "{target.name}"')
        variables[TARGET_PREFIX + target.name] = _target_values(table, column, target, source, ledger)
    if not variables and source.values is None:
        raise InputError(f"{table.location}: no column holds numbers besides the country and period. Set `values`.")
    is_chosen = dict.fromkeys(variables, pl.lit(True))
    if source.kind == "counts":
        counted = (*(source.values or ()), *(target.column for target in targets))
        details |= part_columns(rows, mapping, {*period, named, *map(table.require, counted)})
        if any(target.level != "country" for target in targets):
            details |= mapping.whereabouts(rows)
        for number, target in enumerate(target for target in targets if target.where):
            picked = {key: _picked_by(rows, mapping, target, key, details["country"]) for key in target.where}
            details |= {WHERE + key: texts for key, texts in picked.items()}
            details[f"chosen {number}"] = reduce(and_, (matching(texts, target, key) for key, texts in picked.items()))
            is_chosen[TARGET_PREFIX + target.name] = pl.col(f"chosen {number}")
    rows.report_doubts(ledger)
    placed = ledger.sift(rows.frame(**details, **{str(i): values for i, values in enumerate(variables.values())}))
    if "bad_point" in placed:
        note_bad_points(placed, ledger)
    shared = placed.select(*details, "file", "line").columns
    parts = [
        placed.select(
            *shared, variable=pl.lit(name), value=pl.when(chosen).then(str(i)).otherwise(0.0), is_chosen=chosen
        )
        for i, (name, chosen) in enumerate(is_chosen.items())
    ]
    return pl.concat(parts or [placed.clear().select(*shared, variable=pl.lit(""), value=pl.lit(0.0))])


def _periods(rows: Rows, columns: Sequence[str], country: str, source: Source, ledger: Ledger) -> dict[str, pl.Series]:
    """`month` and `span`; for counts also the last `day` and the `step` of a row for a day or a week."""
    if source.kind == "counts" and (short := last_days(rows, columns, country, ledger)):
        periods = short[0].to_frame("day")
        return periods.with_columns(
            month=month_number(pl.col("day")), span=pl.lit(1, pl.Int8), step=pl.lit(short[1])
        ).to_dict()
    periods = rows.period(columns[:2])
    span = periods.select(pl.max("span")).item()
    written = rows.table.texts(columns[0]).drop_nulls().head(1)
    if len(columns) == 1 and span in (3, 12) and not parse_period(written[0]):
        unit = "quarter" if span == 3 else "year"
        ledger.note(f'The dates in "{columns[0]}" are a {unit} apart, so each was read as its whole {unit}.')
    if source.kind == "counts":
        periods = periods.with_columns(day=pl.lit(None, pl.Date), step=pl.lit(None, pl.String))
    return periods.to_dict()


def _picked_by(rows: Rows, mapping: Mapping, target: Target, key: str, countries: pl.Series) -> pl.Series:
    if key == "country":
        return countries
    columns = mapping.optional(key) if key in ("type", "province") else ()
    return plain_code(rows.text(*columns or [_column(rows.table, key, f'the target "{target.name}"')]))


def settle_repeats(cells: pl.DataFrame, source: Source, ledger: Ledger) -> pl.DataFrame:
    """One row for each country, month and variable. Files come oldest first, and a later one revises an earlier."""
    key = (*_CELL, "variable")
    if not cells.select(key).is_duplicated().any():
        return cells
    rows_before = cells.n_unique(("file", "line"))
    cells = cells.filter(pl.col("value").is_not_null() | pl.col("value").is_null().all().over(key))
    is_latest = pl.col("file") == pl.col("file").last().over(key)
    if (revised := cells.filter(~is_latest, pl.col("value") != pl.col("value").last().over(key))).height:
        ledger.tally("Where files give different values, the later file's is used", revised, "variable")
    cells = cells.filter(is_latest)
    cells = cells.filter(pl.struct(*key, "named", "span", "value").is_last_distinct())
    ledger.rows_repeated += rows_before - cells.n_unique(("file", "line"))
    cells = _prefer_names_in_use(cells, source, ledger)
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


def zero_coverage(cells: pl.DataFrame, source: Source, whole_months: Collection[int] | None = None) -> pl.DataFrame:
    """Where an unlisted country had none: the files' span, without the cells that are listed but blank."""
    months = pl.int_ranges(pl.col("month") - pl.col("span") + 1, pl.col("month") + 1, dtype=pl.Int32)
    listed = cells.group_by("file", *_CELL, "span").agg(is_blank=pl.col("value").is_null().any())
    listed = listed.with_columns(month=months).explode("month")
    activity = listed.select("file", *_CELL, events=1, day=pl.lit(None, pl.Int8))
    coverage = find_coverage(activity, dict.fromkeys(listed["file"].unique(), Scope(step="month")), source)
    if whole_months is not None:
        rows = [
            (country, *run)
            for country, first, last in coverage.iter_rows()
            for run in runs(month for month in range(first, last + 1) if month in whole_months)
        ]
        coverage = pl.DataFrame(rows, COVERAGE, orient="row")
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


def _prefer_names_in_use(cells: pl.DataFrame, source: Source, ledger: Ledger) -> pl.DataFrame:
    """Files list Zaire and DR Congo side by side, with zeros or copies under the name that the state did not have."""
    key = (*_CELL, "variable")
    cells = cells.with_row_index()
    shared = cells.drop_nulls("value").filter(pl.col("named").n_unique().over(key) > 1)
    if shared.is_empty():
        return cells.drop("index")
    first, last = (countries.was_in_use(shared["named"], shared["month"] - back) for back in (shared["span"] - 1, 0))
    # A name with no dates is today's, which loses to a former name in use and beats one out of use.
    shared = shared.with_columns(rank=(last.cast(pl.Int8) * 2).fill_null(1), is_changing=first.ne_missing(last))
    is_outranked = pl.col("rank") < pl.col("rank").max().over(key)
    if source.kind != "context":
        # In the period of the change each name has its own share of the events, unless one row copies the other.
        is_outranked &= ~pl.col("is_changing").any().over(key) | (pl.col("value").n_unique().over(key) == 1)
    losers = shared.filter(is_outranked)
    if losers.height:
        names = shared.join(losers, on=key, how="semi")["named"].unique().sort().head(8)
        ledger.warn(f"Where one state has rows under two names ({', '.join(names)}), the name then in use was taken.")
        ledger.sift(
            losers.unique(("file", "line"), maintain_order=True).with_columns(reason=pl.lit(RENAMED), written="named")
        )
    return cells.filter(~pl.col("index").is_in(losers["index"].implode())).drop("index")


def _prefer_successors(cells: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """In the year that Serbia succeeds Yugoslavia a file lists both. The newer state's values are the current ones."""
    cells = cells.with_columns(born=pl.col("month").min().over("named"))
    is_former = pl.col("born") < pl.col("born").max().over(*_CELL, "variable")
    former = cells.filter(is_former).unique(("file", "line"), maintain_order=True)
    ledger.sift(former.with_columns(reason=pl.lit(SUCCEEDED), written="named"))
    return cells.filter(~is_former)


def _variables(
    table: Table, source: Source, targets: Sequence[Target], keys: set[str], ledger: Ledger
) -> dict[str, pl.Series]:
    counted = {name_key(target.column) for target in targets if not target.is_flag}

    def read(column: str) -> pl.Series:
        is_flag = source.kind == "labels" and name_key(column) not in counted
        return _values(table, column, is_flag, source, ledger)

    if source.values is not None:
        return {name: read(_column(table, name, f'the source "{source.name}"')) for name in source.values}
    spellings = {name_key(name): name for name in source.fixed}
    variables = {}
    for column in table.frame.columns:
        if column in keys or column in table.unnamed or name_key(column) in _CALENDAR_COLUMNS:
            continue
        # One bad cell must not make a column vanish in silence, so a mostly numeric column has to be all numeric.
        if table.numeric_share(column) > 0.5:
            values = _values(table, column, False, source, ledger)
            if source.kind != "labels" or values.drop_nulls().is_in([0.0, 1.0]).all():
                variables[spellings.get(name_key(column), column.lower().replace(" ", "_"))] = values
    return variables


def _values(table: Table, column: str, is_flag: bool, source: Source, ledger: Ledger) -> pl.Series:
    if not is_flag:
        return without_codes(table, column, table.numbers(column), source, ledger)
    is_code = table.texts(column).cast(pl.Float64, strict=False).is_in(source.missing).fill_null(False)
    texts = table.texts(column).set(is_code, None)
    return replace(table, frame=texts.to_frame(column)).flags(column)


def _target_values(table: Table, column: str, target: Target, source: Source, ledger: Ledger) -> pl.Series:
    if not target.is_flag:
        return _values(table, column, False, source, ledger)
    try:
        return _values(table, column, True, source, ledger)
    except InputError as error:
        raise InputError(f'{error} If the column is a count, give the target "{target.name}" at_least.') from None


def _column(table: Table, name: str, user: str) -> str:
    if column := table.find(name):
        return column
    raise InputError(
        f'{table.location}: there is no column "{name}", which {user} names. {suggest(name, table.frame.columns)}'
    )
