"""Rows that count the same events twice without being marked as totals: whole levels, and subtotals."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.splits import CODE, Splits, title
from tocsin.sources.totalling.sums import CELL, compare, crossing

_MOST_LEVELS, _MOST_PARTS, _FEWEST_SUMS = 6, 100, 6
_USUALLY = 0.8


def on_one_level(rows: pl.DataFrame, splits: Splits, has_blank_totals: bool, ledger: Ledger) -> pl.DataFrame:
    """Where a column, or the length of a code, gives levels that each hold the whole total, only the coarsest."""
    for part, level, what in _possible_levels(splits.evidence(rows), splits):
        shown = splits.evidence(rows).with_columns(level=level)
        sizes = shown.group_by("level").agg(size=pl.len() / pl.struct(CELL).n_unique()).drop_nulls()
        order = sizes.sort("size", "level")["level"].to_list()
        if len(order) < 2:
            continue
        is_named = bool(names.LEVEL_OF_PLACE.search(title(part))) and part not in splits.stated
        if is_named and all(word[-1].isdigit() for word in order):
            order.sort()
        top, is_coarsest = shown.filter(pl.col("level").is_in(order[:2])), pl.col("level") == order[0]
        others = [other for other in splits.every if other != part]
        outer = _outer(top, is_coarsest, others)
        evidence = compare(top, is_coarsest, outer, fewest_parts=2)
        is_borne_out = part in splits.levels and evidence.share >= _USUALLY
        if evidence.is_certain or is_borne_out or (is_named and not has_blank_totals):
            rank = level.replace_strict(order, range(len(order)), default=None)
            best = pl.when(pl.col("value").is_not_null()).then(rank).min().over(*CELL, *outer)
            kept = rows.filter((rank == best).fill_null(True))
            if kept.height < rows.height:
                ledger.note(f"Each {what} holds the whole total, so only the coarsest was counted.")
            rows = kept
        elif evidence.is_suspicious:
            ledger.warn(
                f"Each {what} has the same total in {evidence.agreeing:,} of {evidence.trials:,} cases, and they were "
                'added up. If they are levels, keep the rows of one. If not, give the column the part "split".'
            )
    return rows


def _possible_levels(rows: pl.DataFrame, splits: Splits) -> Iterator[tuple[str, pl.Expr, str]]:
    for part in splits.every:
        if part in splits.stated:
            continue
        words = rows[part].drop_nulls().unique()
        if len(splits.every) > 1 and len(words) <= _MOST_LEVELS:
            yield part, pl.col(part), f'level of "{title(part)}"'
        is_code = part.startswith(CODE) or 2 * words.str.contains(r"^[a-z]{2,3}[\d._-]*\d$").sum() > len(words)
        if (
            is_code
            and not words.str.contains(r"^-?\d*\.\d").any()
            and 1 < words.str.len_chars().n_unique() <= _MOST_LEVELS
        ):
            yield part, pl.col(part).str.len_chars().cast(pl.String), f'length of code in "{title(part)}"'


def _outer(rows: pl.DataFrame, is_coarsest: pl.Expr, others: list[str]) -> list[str]:
    """The splits that every level has, such as the type. A district may bear its province's name, and is not one."""
    shared = crossing(rows, is_coarsest, others)
    sizes = {other: rows[other].n_unique() for other in others}
    places = [other for other in shared if sizes[other] >= 0.8 * max(sizes.values())]
    doubtful = set(places) - set(crossing(rows, ~is_coarsest, places, 0.9))
    return [other for other in shared if other not in doubtful]


def without_subtotals(rows: pl.DataFrame, splits: Splits, ledger: Ledger) -> pl.DataFrame:
    """Leaves out a row that is always the sum of certain others, as phase 3+ is of phases 3, 4 and 5."""
    for part in splits.named:
        shown = splits.evidence(rows).filter(pl.col("value") > 0)
        if part in splits.stated or shown[part].n_unique() < 3:
            continue
        kinds = shown.select("country", *splits.named).unique()
        own = kinds.n_unique(["country", part])
        group = [*CELL, *(p for p in splits.named if kinds.n_unique(list({"country", part, p})) > own)]
        scope = ["country"] if 2 * kinds[part].n_unique() > own else []
        sums = shown.group_by(*group, part).agg(pl.sum("value")).with_columns(group=pl.struct(group).rank("dense"))
        found = []
        for cells in sums.partition_by(scope) if scope else [sums]:
            words = cells[part].unique().sort()
            if not 3 <= len(words) <= _MOST_PARTS:
                continue
            places = cells["group"].rank("dense").to_numpy() - 1, cells[part].rank("dense").to_numpy() - 1
            table = np.zeros((places[0].max() + 1, len(words)))
            table[places] = cells["value"].to_numpy()
            for whole, members in _subtotals(table):
                is_here = pl.col("country") == cells["country"][0] if scope else pl.lit(True)
                has_members = (pl.col(part).is_in(words.gather(members).implode()) & (pl.col("value") > 0)).any()
                rows = rows.filter(~(is_here & (pl.col(part) == words[whole]) & has_members.over(group)))
                found.append(words[whole])
        if found:
            shown_words = ", ".join(sorted(set(found))[:8])
            ledger.note(f'Rows for {shown_words} in "{title(part)}" are sums of some others, and were not added again.')
    return rows


def _subtotals(table: NDArray[np.float64]) -> Iterator[tuple[int, list[int]]]:
    """Each column that is the sum of two or more of those that are no sums themselves."""
    leaves: list[int] = []
    for column in np.argsort(table.sum(axis=0)).tolist():
        own = table[:, column]
        slack = 0.002 * own
        smaller = np.array(leaves, dtype=np.intp)[(table[:, leaves] <= (own + slack)[:, None]).all(axis=0)]
        if len(smaller) > 1 and (table[:, smaller].sum(axis=1) >= own - slack).all():
            members = smaller[np.linalg.lstsq(table[:, smaller], own)[0] > 0.5]
            parts = table[:, members]
            # Each part that could have been chosen otherwise uses up one of the sums that bear it out.
            sums = len(set(own[np.count_nonzero(parts, axis=1) > 1])) - (len(smaller) - len(members))
            if sums >= _FEWEST_SUMS and (np.abs(parts.sum(axis=1) - own) <= slack).all():
                yield column, members.tolist()
                continue
        leaves.append(column)
