"""Tables of values by country and period: counts, labels and context."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import polars as pl

from tocsin import countries
from tocsin.countries.lookup import in_one_spelling, is_part
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.completeness.coverage import Scope, find_coverage, runs
from tocsin.sources.completeness.short_periods import last_days
from tocsin.sources.data import COVERAGE
from tocsin.sources.formats.wide_tables import with_cells_as_rows
from tocsin.sources.parsing.ledger import RENAMED, SUBNATIONAL, SUCCEEDED, Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.rows import Rows, month_number
from tocsin.sources.parsing.whereabouts import note_bad_points
from tocsin.sources.totalling.clashes import set_clashes_aside, without_two_names
from tocsin.sources.totalling.column_parts import ColumnParts, find_parts
from tocsin.sources.totalling.splits import CODE, PART
from tocsin.sources.totalling.survey import Survey, snake
from tocsin.sources.totalling.variables import Variables
from tocsin.tables import Table
from tocsin.tables.account import require_stated
from tocsin.tables.dates import parse_period
from tocsin.tables.table import printable

_CELL = ("country", "month")
_YEARS = r"^((?:19|20)\d\d) ?[-\x{2013}/] ?((?:19|20)\d\d)$"


def read_period_tables(
    tables: Sequence[Table], source: Source, targets: Sequence[Target], ledger: Ledger
) -> list[pl.DataFrame]:
    """Each table's cells. A long table need not have every indicator that is asked for, but one of them must."""
    if not tables:
        return []
    read = [_read(table, source, targets, ledger) for table in tables]
    require_stated(
        source.parts, {*ledger.account.uses, *(c for t in tables for c in t.frame.columns)}, tables[0].location
    )
    lacking = [variables.lacking for _, variables in read]
    for name, user in lacking[0].items():
        if all(name in others for others in lacking):
            known = {known for _, variables in read for known in variables.choices()}
            raise InputError(
                f'{tables[0].location}: there is no column or indicator "{name}", which {user} names. '
                + suggest(name, known)
            )
    _refuse_mixed_series([cells for cells, _ in read if "series" in cells])
    return [cells.drop("series", strict=False) for cells, _ in read]


def _refuse_mixed_series(files: Sequence[pl.DataFrame]) -> None:
    """Files of one indicator each all call their column "value"."""
    if len(files) > 1:
        firsts = pl.concat(cells.select("variable", "series", "file") for cells in files).unique(["variable", "series"])
        if (mixed := firsts.filter(pl.col("variable").is_duplicated()).sort("variable", "series")).height:
            (_, one, first), (_, other, second) = mixed.head(2).rows()
            raise InputError(
                f'{first} holds "{printable(one)}" and {second} holds "{printable(other)}", under one column\'s name. '
                "Name the indicators, and not that column, in values and in the targets."
            )


def read_period_table(table: Table, source: Source, targets: Sequence[Target], ledger: Ledger) -> pl.DataFrame:
    """A row for each cell of a value column, blank ones too, with its `file`, `line` and the country as `named`.

    The cells of counts also have what `add_up` needs.
    """
    return read_period_tables([table], source, targets, ledger)[0]


def periods_of_rows(table: Table, source: Source, targets: Sequence[Target]) -> pl.DataFrame:
    """Only each row's `line`, `month` and `span`, and for counts its `day`."""
    table, source = with_cells_as_rows(table, source, _cell_name(source, targets), Ledger())
    mapping = Mapping(source, table)
    periods = _periods(Rows(table), mapping.required("period"), mapping.required("country")[0], source, Ledger())
    return pl.DataFrame({**periods, "line": table.lines})


def _cell_name(source: Source, targets: Sequence[Target]) -> str:
    return next(iter((*(source.values or ()), *(target.column for target in targets))), "value")


def _read(table: Table, source: Source, targets: Sequence[Target], ledger: Ledger) -> tuple[pl.DataFrame, Variables]:
    written = set(table.frame.columns)
    table, source = with_cells_as_rows(table, source, _cell_name(source, targets), ledger)
    mapping, rows = Mapping(source, table), Rows(table, missing=source.missing)
    period, (named,) = mapping.required("period"), mapping.required("country")
    mapping.report(("country", "period"), ledger)
    details = _periods(rows, period, named, source, ledger)
    details |= {"country": mapping.country(rows, details["month"]), "named": in_one_spelling(table.texts(named))}
    keys = [*source.columns, *(("province", "type") if source.kind == "counts" else ()), "country", "period"]
    mapped = {column: key for key in keys for column in mapping.optional(key)}
    survey = Survey(table, pl.DataFrame(details))
    asked = (*(source.values or ()), *(target.column for target in targets))
    parts = find_parts(survey, source, mapped, set(filter(None, map(table.find, asked))))
    variables = Variables(survey, parts, source, ledger)
    variables.add_values(targets)
    for target in targets:
        details |= variables.add_target(target, rows, mapping, details["country"])
    if source.kind == "counts":
        details |= _splits(survey, parts, mapped)
        if any(target.type.level.has_places for target in targets):
            details |= mapping.whereabouts(rows)
    if parts.is_subnational is not None:
        rows.reject(parts.is_subnational, SUBNATIONAL, table.texts(named))
    parts.account.complete(mapping.beside_country, "label", "country")
    parts.account.complete(table.frame.columns)
    parts.account.uses = {name: parts.account.uses[name] for name in table.frame.columns if name in written}
    ledger.account.merge(parts.account)
    for warning in parts.warnings:
        ledger.warn(warning)
    for note in parts.notes:
        ledger.note(note)
    rows.report_doubts(ledger)
    placed = ledger.sift(rows.frame(**details, row=pl.int_range(table.frame.height, dtype=pl.UInt32, eager=True)))
    if "bad_point" in placed:
        note_bad_points(placed, ledger)
    if parts.differences:
        placed = placed.with_columns(differences=pl.lit(parts.differences))
    return variables.cells(placed), variables


def _splits(survey: Survey, parts: ColumnParts, mapped: dict[str, str]) -> dict[str, pl.Series]:
    columns = {
        prefix + (mapped.get(column) or snake(column)): survey.words(column)
        for prefix, group in ((PART, parts.splits), (CODE, parts.codes))
        for column in group
    }
    return columns | ({"round": survey.words(parts.rounds)} if parts.rounds else {})


def _periods(rows: Rows, columns: Sequence[str], country: str, source: Source, ledger: Ledger) -> dict[str, pl.Series]:
    """`month` and `span`; for counts also the last `day` and the `step` of a row for a day or a week."""
    if source.kind == "counts" and (short := last_days(rows, columns, country, ledger)):
        periods = short[0].to_frame("day")
        return periods.with_columns(
            month=month_number(pl.col("day")), span=pl.lit(1, pl.Int8), step=pl.lit(short[1])
        ).to_dict()
    if (
        source.kind == "context"
        and len(columns) == 1
        and (texts := rows.table.texts(columns[0])).str.contains(_YEARS).any()
    ):
        # In an earlier year it would bring in figures that were not yet known.
        ledger.note("A figure for several years, such as 2019-2021, counts in the last of them.")
        rows.table = replace(
            rows.table, frame=rows.table.frame.with_columns(texts.str.replace(_YEARS, "$2").alias(columns[0]))
        )
    periods = rows.period(columns[:2])
    span = periods.select(pl.max("span")).item()
    written = rows.table.texts(columns[0]).drop_nulls().head(1)
    if len(columns) == 1 and span in (3, 12) and not parse_period(written[0]):
        unit = "quarter" if span == 3 else "year"
        ledger.note(f'The dates in "{columns[0]}" are a {unit} apart, so each was read as its whole {unit}.')
    if source.kind == "counts":
        periods = periods.with_columns(day=pl.lit(None, pl.Date), step=pl.lit(None, pl.String))
    return periods.to_dict()


def settle_repeats(cells: pl.DataFrame, source: Source, ledger: Ledger) -> pl.DataFrame:
    """One row for each country, month and variable. Files come oldest first, and a later one revises an earlier."""
    key = (*_CELL, "variable")
    if not (is_repeat := cells.select(key).is_duplicated()).any():
        return cells
    # Most countries have no repeat, and need none of what follows.
    is_affected = cells["country"].is_in(cells["country"].filter(is_repeat).unique().implode())
    cells, others = cells.filter(is_affected), cells.filter(~is_affected).select(*key, "span", "file", "value")
    rows_before = cells.n_unique(("file", "line"))
    cells = cells.filter(pl.col("value").is_not_null() | pl.col("value").is_null().all().over(key))
    is_latest = pl.col("file") == pl.col("file").last().over(key)
    if (revised := cells.filter(~is_latest, pl.col("value") != pl.col("value").last().over(key))).height:
        ledger.tally("Where files give different values, the later file's is used", revised, "variable")
    cells = cells.filter(is_latest)
    cells = cells.filter(pl.struct(*key, "named", "span", "value").is_last_distinct())
    ledger.rows_repeated += rows_before - cells.n_unique(("file", "line"))
    cells = _prefer_names_in_use(cells, source, ledger)
    has_two_names = pl.col("named").filter(pl.col("value").is_not_null()).n_unique().over(key) > 1
    if source.kind == "context":
        cells = _prefer_successors(cells.filter(pl.struct(*key, "value").is_last_distinct()), ledger)
        cells = without_two_names(cells, has_two_names, others, ledger)
    elif cells.select(has_two_names.any()).item():
        # Gaza and the West Bank add up to Palestine, but mainland China is not to be added to China.
        cells = cells.with_columns(is_part=is_part(cells["named"]))
        is_mixed = pl.col("is_part").filter(pl.col("value").is_not_null()).n_unique().over(key) > 1
        cells = without_two_names(cells, is_mixed, others, ledger) if source.kind == "counts" else cells
        if (shared := cells.filter(has_two_names)).height:
            names = ", ".join(shared["named"].unique().sort().head(8))
            ledger.warn(f"Rows for {names} were merged where they share a country.")
    is_clash = pl.col("value").count().over(*key, "named") > 1
    if (clashes := cells.filter(is_clash, pl.col("value").is_not_null())).height:
        set_clashes_aside(clashes, pl.concat([cells.select(others.columns), others]), (*key, "named"), ledger)
        cells = cells.join(clashes.select(*key, is_lost=True).unique(), key, "left", maintain_order="left")
        cells = cells.with_columns(value=pl.when(pl.col("is_lost").is_null()).then("value"))
    total = pl.col("value").max() if source.kind == "labels" else pl.col("value").sort().sum()
    value = pl.when(pl.col("value").is_not_null().any()).then(total)
    return pl.concat([others, cells.group_by(key, maintain_order=True).agg(pl.col("span", "file").last(), value=value)])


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
    month, key = pl.col("month"), (*_CELL, "variable")
    cells = cells.with_columns(
        born=month.min().over("named"), ended=month.max().over("named"), is_part=is_part(cells["named"])
    )
    born, ended = pl.col("born"), pl.col("ended")
    # Names that run side by side to the end are parts or copies, and neither succeeds the other.
    is_former = (born < born.max().over(key)) & ((ended < ended.max().over(key)) | (ended == born.max().over(key)))
    is_former &= ~pl.col("is_part").any().over(key)
    former = cells.filter(is_former).unique(("file", "line"), maintain_order=True)
    ledger.sift(former.with_columns(reason=pl.lit(SUCCEEDED), written="named"))
    return cells.filter(~is_former)
