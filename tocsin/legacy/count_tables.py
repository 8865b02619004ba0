"""How release 0.2.0 found the parts and totals of a table of counts, for programs that call these themselves."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import combinations, compress, permutations

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.parts import TOTAL
from tocsin.sources.parsing.rows import Rows
from tocsin.sources.totalling.column_parts import find_parts
from tocsin.sources.totalling.splits import PART
from tocsin.sources.totalling.survey import Survey, snake
from tocsin.tables.distinct import translate

_WHOLE_COUNTRY = r"(?i)^(national|nationwide|countrywide)$"
_LEAST_AGREEMENT = 0.8
_FEWEST_SUMS = 6


def part_columns(rows: Rows, mapping: Mapping, used: Collection[str]) -> dict[str, pl.Series]:
    """Every column that could split a total."""
    table = rows.table
    named = {column: key for key in ("province", "type") for column in mapping.optional(key)}
    # With each row a cell of its own, only the names and the kinds of text decide.
    survey = Survey(table, pl.DataFrame({"month": table.lines}).with_columns(named=pl.lit("")))
    parts = find_parts(
        survey, Source(name="table", kind="counts", path=str(table.path)), dict.fromkeys(used, "period") | named, ()
    )
    return {PART + named.get(column, snake(column)): survey.words(column) for column in (*parts.splits, *parts.codes)}


def without_parts_of_totals(
    rows: pl.DataFrame, cell: Sequence[str], parts: Sequence[str], has_levels: bool, ledger: Ledger
) -> pl.DataFrame:
    """Where a row says "Total" or "All" for a part, the rows that it includes are left out.

    A blank may mean "all" or "not known". It is taken for "all" if such rows are the sum of the others, or if the
    table `has_levels`, a column that says at what level each row is.
    """
    if not parts:
        return rows
    rows = rows.with_row_index("row")
    says_total = rows.select(translate(rows[part], _says(TOTAL), pl.Boolean).fill_null(False) for part in parts)
    is_vague = rows.select(translate(rows[part], _says(_WHOLE_COUNTRY), pl.Boolean).fill_null(True) for part in parts)
    in_total_row = says_total.select(pl.any_horizontal(pl.all())).to_series()
    certain = pl.DataFrame(says_total[part] | (is_vague[part] & in_total_row) for part in parts)
    possible = pl.DataFrame(says_total[part] | is_vague[part] for part in parts)
    pairs = _inclusions(rows, cell, possible)
    if (doubtful := pairs.filter(~in_total_row.gather(pairs["total"]))).height:
        if has_levels or _add_up(doubtful.filter(~pl.col("row").is_in(pairs["total"].implode())), rows["value"]):
            ledger.note("Rows with a blank part are the totals of other rows, which were not added to them.")
        else:
            ledger.note("Rows with a blank part are not the totals of the other rows, so they were added to them.")
            pairs = _inclusions(rows, cell, certain)
    if in_total_row.gather(pairs["total"]).any():
        ledger.note('Rows that say "Total" or "All" stand for the rows that they include, which were not added again.')
    left_out = [pairs["row"]]
    # Totals by province and totals by type are two accounts of the same events.
    for one, other in combinations(_patterns(rows, certain), 2):
        if not (one[0] < other[0] or other[0] < one[0]):
            standing = one[1].filter(~pl.col("row").is_in(pairs["row"].implode()))
            left_out.append(other[1].join(standing, on=cell, how="semi", nulls_equal=True)["row"])
    return rows.filter(~pl.col("row").is_in(pl.concat(left_out).implode())).drop("row")


def totals_by_other_names(rows: pl.DataFrame, key: Sequence[str], part: str) -> list[str]:
    """Such as "Ensemble", or the country's own: the values of a part whose rows are the sums of the others."""
    value, name = pl.col("value"), pl.col(part)
    sums = rows.filter(value > 0, name.is_not_null()).select(
        name, "named", size=pl.len().over(key), is_sum=2 * value == value.sum().over(key)
    )
    # A row that equals its only neighbour shows nothing, and one that differs from it is no total.
    judged = sums.filter((pl.col("size") > 2) | ~pl.col("is_sum")).group_by(part)
    fewest = pl.when((name == pl.col("named")).all()).then(1).otherwise(_FEWEST_SUMS)
    verdicts = judged.agg(is_total=pl.col("is_sum").all() & (pl.len() >= fewest))
    return sorted(text for text in verdicts.filter("is_total")[part] if not re.match(TOTAL, text))


def _says(pattern: str) -> Callable[[str], bool]:
    return lambda text: bool(re.match(pattern, text))


def _patterns(rows: pl.DataFrame, wild: pl.DataFrame) -> list[tuple[frozenset[str], pl.DataFrame]]:
    """The rows, by the parts over which they are totals."""
    groups = wild.with_row_index("row").group_by(wild.columns, maintain_order=True).agg("row")
    return [
        (frozenset(compress(wild.columns, flags)), rows[positions])
        for flags, positions in zip(groups.drop("row").rows(), groups["row"], strict=True)
    ]


def _inclusions(rows: pl.DataFrame, cell: Sequence[str], wild: pl.DataFrame) -> pl.DataFrame:
    """Each `row` with each `total` that includes it."""
    pairs = [rows.clear().select("row", total="row")]
    for (narrow, members), (wide, totals) in permutations(_patterns(rows, wild), 2):
        if narrow < wide:
            key = [*cell, *(part for part in wild.columns if part not in wide)]
            pairs.append(
                members.join(totals.select(*key, total="row"), on=key, nulls_equal=True).select("row", "total")
            )
    return pl.concat(pairs)


def _add_up(pairs: pl.DataFrame, values: pl.Series) -> bool:
    sums = pairs.with_columns(part=values.gather(pairs["row"]), whole=values.gather(pairs["total"]))
    sums = sums.group_by("total").agg(pl.sum("part"), pl.first("whole")).filter(pl.col("part") > 0)
    return int((sums["part"] == sums["whole"]).sum()) >= _LEAST_AGREEMENT * sums.height
