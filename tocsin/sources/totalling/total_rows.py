"""Finds the rows of a table of counts that are totals of other rows: by their words, their blanks or their sums."""

import re
from collections.abc import Sequence
from itertools import combinations, compress, permutations

import polars as pl

from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.parts import TOTAL
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.splits import Splits, title
from tocsin.sources.totalling.sums import CELL, Evidence, agree, compare, crossing
from tocsin.sources.totalling.survey import WHOLE_COUNTRY

ALL, UNKNOWN = "total", "(blank)"

_OTHER_WORDS = r"^(tous|toutes|todos|todas|totale|totaal|(ins)?gesamt|_t|btsx)$"
_OWN_NAME = "\0"
_USUALLY = 0.8
_MOST_LEVELS = 3


def with_totals_named(cells: pl.DataFrame, splits: Splits, ledger: Ledger) -> pl.DataFrame:
    """The cells, with "total" for any other word that stands for all, such as "Ensemble" or the country's name."""
    for part in splits.named:
        if words := _matching(cells, part, _OTHER_WORDS):
            cells = _marked(cells, part, pl.col(part).is_in(words))
    sought = sorted((part for part in splits.named if part not in splits.stated), key=lambda p: -cells[p].n_unique())
    # A country's total is the sum of its provinces' totals only once those are known.
    for _ in range(2):
        before = cells
        for part in sought:
            cells = _with_sums_named(cells, part, splits, ledger)
        if cells is before or len(sought) == 1:
            break
    return cells


def _with_sums_named(cells: pl.DataFrame, part: str, splits: Splits, ledger: Ledger) -> pl.DataFrame:
    rows = splits.evidence(cells)
    kinds = rows.select("country", *splits.named).unique()

    def gives(one: str, other: str) -> bool:
        return kinds.n_unique(["country", one, other]) == kinds.n_unique(["country", one])

    # A district gives its province, so among rows of one district there is no other province to compare with.
    others = [other for other in splits.named if other != part and not gives(other, part)]
    apart = [other for other in others if not gives(part, other)]
    is_own = (pl.col(part) == pl.col("named")) | (pl.col(part) == pl.col("country").str.to_lowercase())
    name, value = pl.when(is_own).then(pl.lit(_OWN_NAME)).otherwise(part), pl.col("value")
    doubts = {}
    for key in [others] if apart == others else [others, apart]:
        group = [*CELL, *key]
        sums = rows.filter(value > 0).select(
            "country",
            "variable",
            name=name,
            whole=value,
            parts=value.sum().over(group) - value,
            size=pl.len().over(group),
        )
        whole, parts = pl.col("whole"), pl.col("parts")
        # Beside the country's own row, its provinces and its districts may each add up to it.
        times = pl.when(pl.col("name") == _OWN_NAME).then((parts / whole).round().clip(1, _MOST_LEVELS)).otherwise(1)
        sums = sums.with_columns(parts=pl.when(agree(whole, parts / times)).then(parts / times).otherwise(parts))
        sums = sums.filter(pl.col("size") > 1, (pl.col("size") > 2) | ~agree(whole, parts))
        likely = sums.filter(agree(whole, parts).mean().over("name") >= 0.5 / rows["variable"].n_unique())
        found = []
        for (word,), own in likely.drop_nulls("name").group_by("name"):
            evidence = Evidence.of(own)
            if re.match(TOTAL, word) or re.match(WHOLE_COUNTRY, word):
                continue
            if evidence.is_certain or (word == _OWN_NAME and evidence.share >= _USUALLY):
                found.append(word)
            elif evidence.is_suspicious and _is_usual(rows, name == word):
                doubts[word] = evidence
        if found:
            shown = ", ".join(sorted(map(_shown, found)))
            ledger.note(f"Rows for {shown} are the sum of the others, so they were read as totals.")
            return _marked(cells, part, name.is_in(found))
    for word, evidence in sorted(doubts.items()):
        ledger.warn(
            f'Rows for {_shown(word)} in "{title(part)}" are the sum of the others in {evidence.agreeing:,} of '
            f'{evidence.trials:,} cases, and were added to them. If they are totals, write "Total" there. If not, give '
            'the column the part "split".'
        )
    return cells


def _is_usual(rows: pl.DataFrame, is_own: pl.Expr) -> bool:
    """A total comes in most of its country's periods. A district that is seldom listed may match by chance."""
    cells = rows.group_by("country", "month", "day").agg(has=is_own.any())
    cells = cells.filter(pl.col("has").any().over("country"))
    return 2 * cells["has"].sum() >= cells.height


def _shown(word: str) -> str:
    return "the country's own name" if word == _OWN_NAME else word


def _marked(cells: pl.DataFrame, part: str, is_total: pl.Expr) -> pl.DataFrame:
    columns = [part, *["province"] * (title(part) == "province" and "province" in cells)]
    return cells.with_columns(pl.when(is_total).then(pl.lit(ALL)).otherwise(column).alias(column) for column in columns)


def _matching(rows: pl.DataFrame, part: str, pattern: str) -> list[str]:
    return [word for word in rows[part].drop_nulls().unique() if re.match(pattern, word)]


def with_blanks_settled(rows: pl.DataFrame, splits: Splits, ledger: Ledger) -> tuple[pl.DataFrame, bool]:
    """The rows with "total" in every split over which they are totals, and with no blank. Also whether any was one.

    A blank may mean "all" or "not known". The table's levels, or else its sums, show which.
    """
    parts = splits.named
    rows = rows.with_columns(
        pl.when(pl.col(part).is_in(_matching(rows, part, TOTAL)))
        .then(pl.lit(ALL))
        .when(~pl.col(part).is_in(_matching(rows, part, WHOLE_COUNTRY)))
        .then(part)
        .alias(part)
        for part in parts
    )
    if not parts:
        return rows, False
    shown = splits.evidence(rows)
    says_total = pl.any_horizontal(pl.col(part).eq_missing(ALL) for part in parts)
    totals: dict[str, pl.Expr] = {}
    has_blank_totals = False
    for part in parts:
        is_all, is_blank = pl.col(part).eq_missing(ALL), pl.col(part).is_null()
        if rows[part].has_nulls() and rows[part].count():
            by_level = _blank_at_its_level(shown, part, splits)
            verdict = by_level is not None or _are_blanks_totals(shown.filter(~is_all), part, parts, says_total, ledger)
            if verdict is False:
                is_blank = pl.lit(False)
            else:
                is_blank &= says_total | (bool(verdict) if by_level is None else by_level)
                has_blank_totals |= bool(verdict)
            is_all |= is_blank
        totals[part] = is_all
    rows = rows.with_columns(
        pl.when(totals[p]).then(pl.lit(ALL)).otherwise(pl.col(p).fill_null(UNKNOWN)).alias(p) for p in parts
    )
    if has_blank_totals:
        ledger.note("Rows with a blank part are the totals of other rows, which were not added to them.")
    for part in parts:
        if (rows[part] == ALL).any():
            rows = _with_labels_of_totals(rows, part, splits, ledger)
    return rows, has_blank_totals


def _blank_at_its_level(rows: pl.DataFrame, part: str, splits: Splits) -> pl.Expr | None:
    """The rows of those levels at which the part is always blank, as a district is in the rows of provinces."""
    for level in splits.levels:
        blanks = rows.group_by(level).agg(is_blank=pl.col(part).is_null().all()).filter("is_blank")
        if blanks.height:
            return pl.col(level).is_in(blanks[level].implode()).fill_null(False)
    return None


def _are_blanks_totals(
    rows: pl.DataFrame, part: str, parts: Sequence[str], says_total: pl.Expr, ledger: Ledger
) -> bool | None:
    """None if only rows that say "Total" elsewhere are blank there."""
    is_blank = pl.col(part).is_null()
    if rows.filter(is_blank, ~says_total).is_empty():
        return None
    others = [other for other in parts if other != part]
    key = crossing(rows, is_blank, others)
    evidence = compare(rows, is_blank, key)
    if not all(_may_label_totals(rows, is_blank, other) for other in others if other not in key):
        # The blank rows are of other places or kinds than the rest, so only the plainest sums make them totals.
        return evidence.is_certain
    is_close = evidence.trials >= 6 and evidence.close >= 0.9 * evidence.trials
    if (
        evidence.share >= _USUALLY
        or evidence.is_certain
        or is_close
        or (evidence.is_no_chance and evidence.share >= 0.3)
    ):
        return True
    if evidence.is_suspicious or (evidence.trials > 1 and evidence.close >= 0.5 * evidence.trials):
        ledger.warn(
            f'Rows with a blank "{title(part)}" are often near the sum of the other rows, but not always, and were '
            'added to them. If they are totals, write "Total" there.'
        )
    elif evidence.trials:
        ledger.note("Rows with a blank part are not the totals of the other rows, so they were added to them.")
    return False


def _may_label_totals(rows: pl.DataFrame, is_whole: pl.Expr, part: str) -> bool:
    """Whether the part is blank on either side, or says the same, such as "state", in all of a country's wholes."""
    wholes, others = rows.filter(is_whole), rows.filter(~is_whole)
    if not all((side[part].drop_nulls() != ALL).any() for side in (wholes, others)):
        return True
    is_telling = names.NUMBERED_PART.search(title(part)) or names.PLACE.search(title(part))
    return (
        not is_telling
        and wholes.n_unique(["country", part]) == wholes.n_unique("country")
        and others.height > wholes.height
    )


def _with_labels_of_totals(rows: pl.DataFrame, part: str, splits: Splits, ledger: Ledger) -> pl.DataFrame:
    """A total has a code, a level or a capital of its own, which must not set it apart from its parts."""
    is_all, shown = pl.col(part) == ALL, splits.evidence(rows)
    others = [other for other in splits.named if other != part]
    key = crossing(shown, is_all, others)
    kinds = shown.select("country", *splits.named).unique()
    for other in others:
        if other in key or not kinds.filter(is_all, pl.col(other) != ALL).height:
            continue
        marked = rows.with_columns(pl.when(is_all).then(pl.lit(ALL)).otherwise(other).alias(other))
        if marked.n_unique([*CELL, *splits.named]) < rows.n_unique([*CELL, *splits.named]):
            continue
        evidence = compare(shown, is_all, key)
        is_type = names.NUMBERED_PART.search(title(other)) and not names.PLACE.search(title(other))
        is_alias = not is_type and kinds.filter(~is_all).n_unique(["country", other]) == kinds.filter(~is_all).n_unique(
            ["country", part]
        )
        if is_alias or evidence.is_certain or evidence.close >= _USUALLY * evidence.trials:
            rows = marked
        elif not is_type:
            ledger.warn(
                f'The totals over "{title(part)}" also differ from the other rows in "{title(other)}", and are not '
                'their sum, so they were added to them. If that column only describes rows, give it the part "label".'
            )
    return rows


def without_included(rows: pl.DataFrame, parts: Sequence[str]) -> pl.DataFrame:
    """Without the rows that a total stands for. `rows` are as `with_blanks_settled` gives them."""
    rows = rows.with_row_index("row")
    marks = {f"all {part}": pl.col(part) == ALL for part in parts}
    by_marks = rows.with_columns(**marks).partition_by(list(marks), as_dict=True) if parts else {}
    # The rows, by the parts over which they are totals.
    groups = {frozenset(compress(parts, key)): by_marks[key] for key in sorted(by_marks)}
    for narrow, wide in permutations(groups, 2):
        if narrow < wide:
            key = [*CELL, *(part for part in parts if part not in wide)]
            totals = by_marks[tuple(part in wide for part in parts)].drop_nulls("value")
            groups[narrow] = groups[narrow].join(totals, key, "anti", nulls_equal=True)
    # Totals by province and totals by type are two accounts of the same events. The fuller one stands.
    for one, other in combinations(groups, 2):
        if not (one < other or other < one):
            first, second = (groups[marked].group_by(CELL).agg(pl.sum("value")) for marked in (one, other))
            both = first.join(second, CELL, nulls_equal=True)
            is_first = pl.col("value") >= pl.col("value_right")
            groups[one] = groups[one].join(both.filter(~is_first), CELL, "anti", nulls_equal=True)
            groups[other] = groups[other].join(both.filter(is_first), CELL, "anti", nulls_equal=True)
    if groups:
        rows = rows.filter(pl.col("row").is_in(pl.concat(group["row"] for group in groups.values()).implode()))
    return rows.drop("row")
