"""Adds up a table of counts over its days, weeks, provinces and types, into one value a country and month."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.completeness.coverage import Scope, describe_months, find_coverage
from tocsin.sources.data import LOCATED, TARGET_PREFIX
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.parts import TOTAL, category_in, in_widest_category, latest_parts
from tocsin.sources.parsing.whereabouts import PLACE
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.clashes import set_clashes_aside
from tocsin.sources.totalling.filters import check_choices
from tocsin.sources.totalling.levels import on_one_level, without_subtotals
from tocsin.sources.totalling.series import JOINT
from tocsin.sources.totalling.splits import CODE, PART, Splits, title
from tocsin.sources.totalling.survey import snake
from tocsin.sources.totalling.total_rows import (
    with_blanks_settled,
    with_totals_named,
    without_included,
    without_shares_of_rows,
)
from tocsin.tables.distinct import translate
from tocsin.tables.layout import name_key

WHERE = "where:"
"""The prefix of the columns by which a target picks rows."""

_CELL = ("country", "month", "variable")
_DAY = (*_CELL, "named", "day")
_RISES_OF_A_RUNNING_TOTAL = 20


class Sums(NamedTuple):
    cells: pl.DataFrame
    located: pl.DataFrame
    whole_months: set[int] | None = None
    """For a table of days or weeks, the months that it has in full."""


def add_up(cells: pl.DataFrame, source: Source, targets: Sequence[Target], ledger: Ledger) -> Sums:
    """`cells` are those of `read_period_table`. A table with one row a country and period comes back as it is."""
    for target in targets:
        for by in target.where:
            check_choices(target, by, cells[WHERE + by].drop_nulls().unique().to_list(), ledger)
    splits = Splits.of(cells, source, ledger.account)
    parts = splits.every
    _account_for_splits(splits, ledger)
    _point_at_running_totals(cells, parts, ledger)
    is_dated, is_located = cells["day"].count() > 0, "precision" in cells
    if not (parts or is_dated or is_located):
        return Sums(cells, LOCATED.to_frame())
    whole_months = _whole_months(cells, source) if is_dated else None
    if parts or is_dated:
        cells = _only_counts(cells, source, ledger)
        over = [*cells["step"].drop_nulls().unique().sort(), *map(title, splits.named)]
        ledger.note(f"Rows were added up over {', '.join(over)}.")
    before = cells.n_unique(("file", "line"))
    # A file of months replaces whole months of a file of days, and the reverse.
    unit = (*_CELL, "day") if cells["step"].n_unique() == 1 else _CELL
    cells = cells.filter(latest_parts(cells, unit, parts))
    key = ("file", *_DAY, *parts)
    if not (parts or is_dated):
        cells = cells.filter(pl.struct(*key, "value").is_last_distinct())
    ledger.rows_repeated += before - cells.n_unique(("file", "line"))
    cells = without_shares_of_rows(cells, splits, ledger)
    cells = with_totals_named(cells.with_columns(is_clash=pl.struct(key).is_duplicated()), splits, ledger)
    counted = _counted(cells, splits, ledger)
    # A clash among rows that a total stands for changes nothing.
    if (clashes := counted.filter("is_clash", "is_chosen")).height:
        set_clashes_aside(clashes, cells, key, ledger)
        counted = counted.with_columns(
            value=pl.when(~(pl.col("is_clash") & pl.col("is_chosen")).any().over(_CELL)).then("value")
        )
        cells = cells.join(clashes, _CELL, "anti", maintain_order="left")
    _point_at_rounds(counted, parts, ledger)
    is_partly_known = pl.col("value").is_null() & pl.col("value").is_not_null().any().over(_CELL)
    if (blank := counted.filter(is_partly_known)).height:
        ledger.tally("Where a value is unknown, its month is the sum of the other rows", blank, "variable")
    flags = [TARGET_PREFIX + target.name for target in targets if target.is_flag]
    sums = _summed(counted, (*_CELL, "named"), flags, pl.col("span", "file", "line").last())
    located = LOCATED.to_frame()
    if is_located:
        if (unplaced := cells.filter("is_clash")).height:
            ledger.tally("Where a place has two rows, its share of the country's total is unknown", unplaced, "named")
        located = _located(cells.filter(~pl.col("is_clash")), sums, splits, targets, flags)
    return Sums(sums.with_columns(pl.col("file").last().over(_CELL)), located, whole_months)


def _account_for_splits(splits: Splits, ledger: Ledger) -> None:
    """Only all the files together show which columns split anything."""
    account, splitting, named = ledger.account, set(map(title, splits.every)), set(map(title, splits.named))
    for column in account.having("split"):
        name = account.uses[column].detail or snake(column)
        if name not in splitting:
            account.enter([column], "label", account.uses[column].detail)
        elif name not in named and not account.uses[column].detail:
            account.enter([column], "split", "a level" if names.LEVEL.search(name) else "a code")


def _point_at_rounds(counted: pl.DataFrame, parts: Sequence[str], ledger: Ledger) -> None:
    """Each round of a survey counts everyone afresh."""
    if "round" not in counted:
        return
    named = [part for part in parts if part.startswith(PART)]
    twice = counted.filter("is_chosen", pl.col("round").drop_nulls().n_unique().over(*_CELL, *named) > 1)
    if twice.height:
        first = twice.sort("country", "month").row(0, named=True)
        ledger.warn(
            f"Several rounds were added up in {twice.n_unique(('country', 'month')):,} of the countries' months, such "
            f"as {Calendar().label(first['month'])} for {first['country']}. If each round counts everyone again, keep "
            "only a month's last."
        )


def _point_at_running_totals(cells: pl.DataFrame, parts: Sequence[str], ledger: Ledger) -> None:
    """A series of counts falls about as often as it rises. One that hardly ever falls is a total so far."""
    series = ("file", "named", "variable", *parts)
    # The countries with the largest values show it best, and a few are quicker to sort than all.
    largest = cells.select(pl.col("country").top_k_by("value", 5)).to_series().to_list()
    known = cells.filter(pl.col("country").is_in(largest), pl.col("value").is_not_null(), "is_chosen", span=1)
    values = known.sort("month", "day").group_by(series).agg(step=pl.col("value").diff()).explode("step")
    moves = values.group_by("variable").agg(rises=(pl.col("step") > 0).sum(), falls=(pl.col("step") < 0).sum())
    rising = moves.filter(pl.col("rises") >= _RISES_OF_A_RUNNING_TOTAL * (pl.col("falls") + 1))["variable"].sort()
    counts = [name for name in rising if not name.startswith(TARGET_PREFIX) and not _is_named_as_no_count(name)]
    if counts:
        ledger.warn(
            f"The values of {', '.join(counts)} hardly ever fall, as if each were the total so far. They were read as "
            "each period's own count. If they are running totals, give their differences instead."
        )


def _is_named_as_no_count(variable: str) -> bool:
    name = snake(variable)
    return bool(
        names.RATE.search(name) or names.POPULATION.search(name) or names.is_code(name) or names.ROUND.search(name)
    )


def _only_counts(cells: pl.DataFrame, source: Source, ledger: Ledger) -> pl.DataFrame:
    """Codes, rates and populations do not add up. What the user asked for stays."""
    if source.values is not None:
        return cells
    fractions = set(cells.filter(pl.col("value") % 1 != 0)["variable"].unique())
    codes = {name_key(title(name)) for name in cells.columns if name.startswith((PART, CODE))}
    stated = {name_key(column) for column, part in source.parts.items() if part == "value"}
    variables = cells["variable"].unique(maintain_order=True)
    others = [
        name
        for name in variables
        if not name.startswith(TARGET_PREFIX) and name_key(name.partition(JOINT)[0]) not in stated
        if name in fractions or name_key(name) in codes or _is_named_as_no_count(name)
    ]
    if len(others) == len(variables):
        # With nothing else to count, a population is the people who are counted, as in a table of the displaced.
        people = [name for name in others if name not in fractions and names.POPULATION.search(snake(name))]
        others = [name for name in others if name not in people or names.RATE.search(snake(name))]
    if len(others) == len(variables):
        raise InputError(
            f"{cells['file'][0]}: a country has several rows for one month, but {', '.join(others)} may not be counts "
            "that add up. If they are, name them in the source's values; if not, keep one row a country and month."
        )
    if others:
        ledger.note(f"Left out, as not counts that add up: {', '.join(others[:20])}. To add one up, name it in values.")
    gone, kept = (
        {name_key(name.partition(JOINT)[0]) for name in group} for group in (others, set(variables) - set(others))
    )
    columns = [column for column in ledger.account.having("value") if name_key(column) in gone - kept]
    ledger.account.enter(columns, "unused", "does not add up")
    return cells.filter(~pl.col("variable").is_in(others))


def _counted(cells: pl.DataFrame, splits: Splits, ledger: Ledger) -> pl.DataFrame:
    """The rows to add up. Those that a target does not pick stay as zeros: its total there is known."""
    chosen = cells.filter("is_chosen")
    for part in splits.every:
        types = set(chosen[part].drop_nulls().unique())
        # ACLED's disorder types have like names, "Political violence" and "Demonstrations", and do not overlap.
        if "political_violence" in types or any(category_in(text) == "civilian_targeting" for text in types):
            chosen = pl.concat(
                rows.filter(in_widest_category(translate(rows[part], category_in, pl.String), rows["month"], ledger))
                for rows in chosen.partition_by("variable")
            )
    if splits.every and chosen.height:
        settled, has_blank_totals = with_blanks_settled(chosen, splits, ledger)
        chosen = without_included(settled, splits.named)
        if chosen.height < settled.height and not has_blank_totals:
            ledger.note(
                'Rows that say "Total" or "All" stand for the rows that they include, which were not added again.'
            )
        chosen = without_subtotals(on_one_level(chosen, splits, has_blank_totals, ledger), splits, ledger)
    return pl.concat([chosen, cells.filter(~pl.col("is_chosen"))])


def _summed(cells: pl.DataFrame, key: Sequence[str], flags: Sequence[str], *kept: pl.Expr) -> pl.DataFrame:
    value = pl.col("value")
    is_known = value.filter("is_chosen").is_not_null().any() | ~pl.col("is_chosen").any()
    sums = cells.group_by(key, maintain_order=True).agg(*kept, value=pl.when(is_known).then(value.sort().sum()))
    return sums.with_columns(value=pl.when(pl.col("variable").is_in(flags)).then(value.clip(0, 1)).otherwise(value))


def _located(
    cells: pl.DataFrame, sums: pl.DataFrame, splits: Splits, targets: Sequence[Target], flags: Sequence[str]
) -> pl.DataFrame:
    """The rows that name a place, and whatever more their country's total holds."""
    wanted = {
        TARGET_PREFIX + target.name: TARGET_PREFIX + target.name for target in targets if target.type.level.has_places
    }
    present = set(cells["variable"].unique())
    for ours, theirs in (("events", ("events",)), ("deaths", ("deaths", "fatalities"))):
        wanted |= dict.fromkeys([name for name in theirs if name in present][:1], ours)
    is_wanted = pl.col("variable").is_in(list(wanted))
    is_place = (pl.col("precision") != "country") & ~pl.col("province").str.contains(TOTAL).fill_null(False)
    placed = _summed(_counted(cells.filter(is_wanted, is_place), splits, Ledger()), (*_CELL, "span", *PLACE), flags)
    if (districts := cells.filter(is_wanted, is_place, ~pl.col("district").str.contains(TOTAL))).height:
        finest = _summed(_counted(districts, splits, Ledger()), (*_CELL, "span", *PLACE), flags)
        placed = _with_districts(placed, finest.filter(~pl.col("variable").is_in(flags)))
    signed = [sums.filter(is_wanted), placed.with_columns(-pl.col("value"))]
    rest = pl.concat(part.select(*_CELL, "span", "value") for part in signed).group_by(*_CELL, "span")
    unplaced = rest.agg(pl.col("value").sort().sum().round(9)).filter(pl.col("value") > 0)
    located = pl.concat([placed, unplaced.with_columns(precision=pl.lit("country"))], how="diagonal")
    located = located.with_columns(pl.col("variable").replace(wanted)).select(LOCATED.names()).cast(LOCATED)
    return located.filter(pl.col("value") != 0).sort(LOCATED.names()[:-1])


def _with_districts(placed: pl.DataFrame, districts: pl.DataFrame) -> pl.DataFrame:
    """A province's total gives way to the districts that it stood for, and keeps what none of them has."""
    province, value = (*_CELL, "span", "province"), pl.col("value")
    districts = districts.join(placed, [*province, "district"], "anti", nulls_equal=True)
    is_total = pl.col("district").str.contains(TOTAL).fill_null(True)
    placed = placed.join(districts.group_by(province).agg(within=value.sum()), province, "left")
    gives_way = (is_total & (is_total.sum().over(province) == 1) & (value >= pl.col("within"))).fill_null(False)
    districts = districts.join(placed.filter(gives_way), province, "semi")
    rest = placed.with_columns(value=pl.when(gives_way).then(value - pl.col("within")).otherwise(value))
    return pl.concat([rest.drop("within"), districts])


def _whole_months(cells: pl.DataFrame, source: Source) -> set[int]:
    """Judged as for events, by the table's `events` if it has them, or else with each row as one."""
    size = pl.col("value").filter(pl.col("variable") == "events").sum().clip(1)
    rows = cells.group_by("file", "line", "country", "month", "day", "step").agg(events=size)
    activity = rows.group_by("file", "country", "month", day=pl.col("day").dt.day()).agg(pl.sum("events"))
    scopes = {name: Scope(step=step or "month") for name, step in rows.select("file", "step").unique().rows()}
    coverage = find_coverage(activity, scopes, source.model_copy(update={"covers": None}))
    return {month for _, first, last in coverage.rows() for month in range(first, last + 1)}


def only_whole_months(sums: Sums, ledger: Ledger) -> Sums:
    if sums.whole_months is None:
        return sums
    if partial := set(sums.cells["month"].unique()) - sums.whole_months:
        ledger.warn(
            f"The files hold only part of {describe_months(partial)}, so that counts as unknown. "
            "If nothing is missing, set covered_from or complete_through."
        )
    is_whole = pl.col("month").is_in(sorted(sums.whole_months))
    return sums._replace(cells=sums.cells.filter(is_whole), located=sums.located.filter(is_whole))
