"""Adds up a table of counts over its days, weeks, provinces and types, into one value a country and month."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.completeness.coverage import Scope, describe_months, find_coverage
from tocsin.sources.data import LOCATED, TARGET_PREFIX
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.parts import (
    TOTAL,
    category_in,
    in_widest_category,
    latest_parts,
    totals_by_other_names,
    without_parts_of_totals,
)
from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.sources.parsing.vocabulary import fold
from tocsin.sources.parsing.whereabouts import PLACE
from tocsin.sources.totalling.filters import check_choices
from tocsin.tables.distinct import translate
from tocsin.tables.layout import name_key

PART, WHERE = "part:", "where:"
"""Prefixes of the columns that may split a country's total, and of those by which a target picks rows."""

_CELL = ("country", "month", "variable")
_DAY = (*_CELL, "named", "day")
_CODE = re.compile(r"(^|_)(g?id|p?code|level|lat(itude)?|lon(gitude)?|lng)$")
_NUMBERED_PART = re.compile(r"(^|_)(type|category|class|adm(in)?_?\d|province|region|district|cell)$|^type_of_")
_NOT_A_PART = re.compile(
    r"(^|_)(notes?|comments?|remarks?|sources?|version|release|vintage|updated?|timestamp|as_of|status|estimate|bound|"
    r"scenario|model|variable|indicator|measure|metric|series|units?|warning|error|url|index|(?<!^)date)(_|$)"
)
_NOT_PARTS = {"low", "high", "best", "lower", "upper", "min", "max", "events", "deaths", "fatalities", "revised"}
_NUMBER_OF = re.compile(
    r"((n|num|number_of|total|reported)_)?((?P<events>events?|incidents?)|deaths?|fatalit(y|ies)|killed)(_count)?"
)
_NOT_A_COUNT = re.compile(
    r"(^|_)(mean|avg|average|median|rate|share|pct|percent(age)?|ratio|index|score|per|max|min|peak|cum(ulative)?|ytd|"
    r"pop(ulation)?|exposure|gwno|gwcode|ccode|iso|week)(_|$)"
)
_RISES_OF_A_RUNNING_TOTAL = 20


class Sums(NamedTuple):
    cells: pl.DataFrame
    located: pl.DataFrame
    whole_months: set[int] | None = None
    """For a table of days or weeks, the months that it has in full."""


def part_columns(rows: Rows, mapping: Mapping, used: Collection[str]) -> dict[str, pl.Series]:
    """Every column that could split a total: text or codes, unless it offers alternatives, such as low and high."""
    table = rows.table
    named = {column: key for key in ("province", "type") for column in mapping.optional(key)}
    top = table.filter(pl.int_range(table.frame.height, eager=True) < 1000)
    parts = {}
    for column in table.frame.columns:
        name = named.get(column) or _snake(column)
        if column not in named:
            if column in used or column in table.unnamed or column in table.repeated or _NOT_A_PART.search(name):
                continue
            if not (_CODE.search(name) or _NUMBERED_PART.search(name)) and top.numeric_share(column) > 0.5:
                continue
        texts = rows.text(column)
        is_row_number = name == "id" and texts.n_unique() == len(texts)
        if not is_row_number and not _are_alternatives(list(map(fold, texts.drop_nulls().unique().head(50)))):
            parts[PART + name] = translate(plain_code(texts), fold, pl.String)
    return parts


def add_up(cells: pl.DataFrame, source: Source, targets: Sequence[Target], ledger: Ledger) -> Sums:
    """`cells` are those of `read_period_table`. A table with one row a country and period comes back as it is."""
    for target in targets:
        for key in target.where:
            check_choices(target, key, cells[WHERE + key].drop_nulls().unique().to_list(), ledger)
    parts = _splitting(cells)
    _point_at_running_totals(cells, parts, ledger)
    is_dated, is_located = cells["day"].count() > 0, "precision" in cells
    if not (parts or is_dated or is_located):
        return Sums(cells, LOCATED.to_frame())
    whole_months = _whole_months(cells, source) if is_dated else None
    if parts or is_dated:
        cells = _only_counts(cells, source, ledger)
        _refuse_repeats(cells, parts)
        over = [*cells["step"].drop_nulls().unique().sort(), *(part.removeprefix(PART) for part in parts)]
        ledger.note(f"Rows were added up over {', '.join(over)}.")
    before = cells.n_unique(("file", "line"))
    # A file of months replaces whole months of a file of days, and the reverse.
    unit = (*_CELL, "day") if cells["step"].n_unique() == 1 else _CELL
    cells = cells.filter(latest_parts(cells, unit, parts))
    cells = cells.filter(pl.struct("file", *_DAY, *parts, "value").is_last_distinct())
    ledger.rows_repeated += before - cells.n_unique(("file", "line"))
    cells = _with_totals_named(cells, parts, ledger)
    counted = _counted(cells, parts, ledger)
    is_partly_known = pl.col("value").is_null() & pl.col("value").is_not_null().any().over(_CELL)
    if (blank := counted.filter(is_partly_known)).height:
        ledger.tally("Where a value is unknown, its month is the sum of the other rows", blank, "variable")
    flags = [TARGET_PREFIX + target.name for target in targets if target.is_flag]
    sums = _summed(counted, (*_CELL, "named"), flags, pl.col("span", "file", "line").last())
    located = _located(cells, sums, parts, targets, flags) if is_located else LOCATED.to_frame()
    return Sums(sums.with_columns(pl.col("file").last().over(_CELL)), located, whole_months)


def _are_alternatives(words: Sequence[str]) -> bool:
    """Whether the cells of a column name different measures of the same events, such as their number and toll."""
    measures = (_NUMBER_OF.fullmatch(_snake(word)) for word in words)
    return len(_NOT_PARTS.intersection(words)) > 1 or len({bool(match["events"]) for match in measures if match}) > 1


def _snake(column: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub("(?<=[a-z])(?=[A-Z])", "_", column)).strip("_").lower()


def _splitting(cells: pl.DataFrame) -> list[str]:
    """The parts that differ between the rows of some country and period."""
    candidates = [name for name in cells.columns if name.startswith(PART)]
    if not candidates:
        return []
    shared = cells.filter(pl.struct(_DAY).is_duplicated())
    # Between files, any other column that differs may only have been revised.
    across = (f"{PART}province", f"{PART}type")
    return [
        part
        for part in candidates
        if shared.select((pl.col(part).n_unique().over(*_DAY, *["file"] * (part not in across)) > 1).any()).item()
    ]


def _point_at_running_totals(cells: pl.DataFrame, parts: Sequence[str], ledger: Ledger) -> None:
    """A series of counts falls about as often as it rises. One that hardly ever falls is a total so far."""
    series = ("file", "named", "variable", *parts)
    # The countries with the largest values show it best, and a few are quicker to sort than all.
    largest = cells.select(pl.col("country").top_k_by("value", 5)).to_series().to_list()
    known = cells.filter(pl.col("country").is_in(largest), pl.col("value").is_not_null(), "is_chosen", span=1)
    values = known.sort("month", "day").group_by(series).agg(step=pl.col("value").diff()).explode("step")
    moves = values.group_by("variable").agg(rises=(pl.col("step") > 0).sum(), falls=(pl.col("step") < 0).sum())
    rising = moves.filter(pl.col("rises") >= _RISES_OF_A_RUNNING_TOTAL * (pl.col("falls") + 1))["variable"].sort()
    if names := [name for name in rising if not name.startswith(TARGET_PREFIX) and not _NOT_A_COUNT.search(name)]:
        ledger.warn(
            f"The values of {', '.join(names)} hardly ever fall, as if each were the total so far. They were read as "
            "each period's own count. If they are running totals, give their differences instead."
        )


def _only_counts(cells: pl.DataFrame, source: Source, ledger: Ledger) -> pl.DataFrame:
    """Codes, rates and populations do not add up. What the user asked for stays."""
    if source.values is not None:
        return cells
    fractions = set(cells.filter(pl.col("value") % 1 != 0)["variable"].unique())
    codes = {name_key(name.removeprefix(PART)) for name in cells.columns if name.startswith(PART)}
    others = [
        name
        for name in cells["variable"].unique(maintain_order=True)
        if not name.startswith(TARGET_PREFIX)
        if name in fractions
        or name_key(name) in codes
        or any(words.search(_snake(name)) for words in (_CODE, _NUMBERED_PART, _NOT_A_COUNT))
    ]
    if len(others) == cells["variable"].n_unique():
        raise InputError(
            f"{cells['file'][0]}: a country has several rows for one month, but {', '.join(others)} may not be counts "
            "that add up. If they are, name them in the source's values; if not, keep one row a country and month."
        )
    if others:
        ledger.note(f"Left out, as not counts that add up: {', '.join(others)}. To add one up, name it in values.")
    return cells.filter(~pl.col("variable").is_in(others))


def _refuse_repeats(cells: pl.DataFrame, parts: Sequence[str]) -> None:
    key = ("file", *_DAY, *parts)
    if (repeats := cells.filter(pl.struct(key).is_duplicated()).sort(*key, "line")).height:
        one, other = repeats.head(2).iter_rows(named=True)
        raise InputError(
            f"{one['file']}, lines {one['line']} and {other['line']}: {one['country']} has two values of "
            f'"{one["variable"].removeprefix(TARGET_PREFIX)}" for {one["day"] or Calendar().label(one["month"])}, with '
            "nothing to tell them apart as provinces or types. Keep one of them. If each row is one event, read the "
            "table as events."
        )


def _with_totals_named(cells: pl.DataFrame, parts: Sequence[str], ledger: Ledger) -> pl.DataFrame:
    named = [part for part in parts if not _CODE.search(part.removeprefix(PART))]
    # A target's rows may have been picked, so they need not add up.
    whole = cells.filter(~pl.col("variable").str.starts_with(TARGET_PREFIX)) if named else cells
    for part in named:
        key = [*_DAY, *(other for other in named if other != part)]
        if found := totals_by_other_names(whole if whole.height else cells, key, part):
            ledger.note(f"Rows for {', '.join(found)} are always the sum of the others, so they were read as totals.")
            columns = [part, *["province"] * (part == f"{PART}province" and "province" in cells)]
            is_total = pl.col(part).is_in(found)
            cells = cells.with_columns(pl.when(is_total).then(pl.lit("total")).otherwise(c).alias(c) for c in columns)
    return cells


def _counted(cells: pl.DataFrame, parts: Sequence[str], ledger: Ledger) -> pl.DataFrame:
    """The rows to add up. Those that a target does not pick stay as zeros: its total there is known."""
    chosen = cells.filter("is_chosen")
    for part in parts:
        types = set(chosen[part].drop_nulls().unique())
        # ACLED's disorder types have like names, "Political violence" and "Demonstrations", and do not overlap.
        if "political_violence" in types or any(category_in(text) == "civilian_targeting" for text in types):
            chosen = pl.concat(
                rows.filter(in_widest_category(translate(rows[part], category_in, pl.String), rows["month"], ledger))
                for rows in chosen.partition_by("variable")
            )
    named = [part for part in parts if not _CODE.search(part.removeprefix(PART))]
    levels = [part for part in parts if part.endswith("level")]
    named = named or [part for part in parts if part not in levels]
    chosen = without_parts_of_totals(chosen, _DAY, named, bool(levels), ledger)
    return pl.concat([chosen, cells.filter(~pl.col("is_chosen"))])


def _summed(cells: pl.DataFrame, key: Sequence[str], flags: Sequence[str], *kept: pl.Expr) -> pl.DataFrame:
    value = pl.col("value")
    is_known = value.filter("is_chosen").is_not_null().any() | ~pl.col("is_chosen").any()
    sums = cells.group_by(key, maintain_order=True).agg(*kept, value=pl.when(is_known).then(value.sort().sum()))
    return sums.with_columns(value=pl.when(pl.col("variable").is_in(flags)).then(value.clip(0, 1)).otherwise(value))


def _located(
    cells: pl.DataFrame, sums: pl.DataFrame, parts: Sequence[str], targets: Sequence[Target], flags: Sequence[str]
) -> pl.DataFrame:
    """The rows that name a place, and whatever more their country's total holds."""
    names = {
        TARGET_PREFIX + target.name: TARGET_PREFIX + target.name for target in targets if target.level != "country"
    }
    present = set(cells["variable"].unique())
    for ours, theirs in (("events", ("events",)), ("deaths", ("deaths", "fatalities"))):
        names |= dict.fromkeys([name for name in theirs if name in present][:1], ours)
    is_wanted = pl.col("variable").is_in(list(names))
    is_place = (pl.col("precision") != "country") & ~pl.col("province").str.contains(TOTAL).fill_null(False)
    placed = _summed(_counted(cells.filter(is_wanted, is_place), parts, Ledger()), (*_CELL, "span", *PLACE), flags)
    signed = [sums.filter(is_wanted), placed.with_columns(-pl.col("value"))]
    rest = pl.concat(part.select(*_CELL, "span", "value") for part in signed).group_by(*_CELL, "span")
    unplaced = rest.agg(pl.col("value").sort().sum().round(9)).filter(pl.col("value") > 0)
    located = pl.concat([placed, unplaced.with_columns(precision=pl.lit("country"))], how="diagonal")
    located = located.with_columns(pl.col("variable").replace(names)).select(LOCATED.names()).cast(LOCATED)
    return located.filter(pl.col("value") != 0).sort(LOCATED.names()[:-1])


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
