"""Which rows of a table of totals may be added up: none that a later file replaces, or that another row includes.

A *part* is a column that splits a country's total, such as the province or the type of event.
"""

import re
from collections.abc import Callable, Sequence
from itertools import combinations, compress, permutations

import polars as pl

from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.vocabulary import fold
from tocsin.tables.distinct import translate

CATEGORIES = ("political_violence", "civilian_targeting", "demonstration")
"""ACLED's three categories, which overlap. The first that a source has is its total."""

TOTAL = r"(?i)^((grand |sub-? ?)?totals?\b.*|.* total|all([ _].*)?|any|overall|both( sexes)?)$"
_WHOLE_COUNTRY = r"(?i)^(national|nationwide|countrywide)$"
_LEAST_AGREEMENT = 0.8
_FEWEST_SUMS = 6


def category_in(text: str) -> str | None:
    """The category that a cell or a file's name mentions."""
    words = re.sub(r"[\W_]+", "_", fold(text)).replace("targeting_civilians", "civilian_targeting")
    return next((category for category in CATEGORIES if category in words), None)


def in_widest_category(categories: pl.Series, months: pl.Series, ledger: Ledger) -> pl.Series:
    """Whether each row counts in the total: it has no category, or the widest that has occurred by its month."""
    rows = pl.DataFrame({"category": categories, "month": months})
    firsts = dict(rows.drop_nulls().group_by("category").agg(pl.min("month")).iter_rows())
    present = [category for category in CATEGORIES if category in firsts]
    if len(present) > 1:
        ledger.note(
            f"The types {', '.join(present)} overlap, so they are not added: the total is {present[0]} alone. "
            f'A target picks another with where = {{ type = "{present[1]}" }}.'
        )
    ends = {narrow: min(map(firsts.__getitem__, present[:rank])) for rank, narrow in enumerate(present) if rank}
    end = categories.replace_strict(ends, default=None, return_dtype=pl.Int32) if ends else None
    return pl.repeat(True, len(months), eager=True) if end is None else (months < end).fill_null(True)


def latest_parts(rows: pl.DataFrame, cell: Sequence[str], parts: Sequence[str]) -> pl.Series:
    """Whether each row stands. Files come oldest first.

    A later file replaces the rows of each `cell` that it has, so that an event moved to another type does not count
    twice. It leaves those of a province or a type that it never mentions, of which it is no new edition.
    """
    stands = pl.repeat(True, rows.height, eager=True)
    names = rows["file"].unique(maintain_order=True)
    if len(names) == 1:
        return stands
    rows = rows.select(*cell, *parts, "file", position=pl.col("file").cast(pl.Enum(names)).to_physical())
    shared = rows.with_row_index().filter(pl.col("position").n_unique().over(cell) > 1)
    for (position,), later in shared.group_by("position"):
        edition = rows.filter(position=position)
        mentioned = (
            pl.col(part).is_in(edition[part].drop_nulls().unique().to_list()).fill_null(True)
            for part in parts
            if edition[part].count()
        )
        earlier = shared.filter(pl.col("position") < position, *mentioned)
        stands.scatter(earlier.join(later, on=cell, how="semi", nulls_equal=True)["index"], False)
    return stands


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
