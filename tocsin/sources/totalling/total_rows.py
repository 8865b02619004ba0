"""Finds the rows of a table of counts that are totals of other rows: by their words, their blanks or their sums."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations, compress, permutations

import polars as pl

from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.parts import TOTAL
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.splits import Splits, title
from tocsin.sources.totalling.sums import CELL, Evidence, agree, compare, crossing
from tocsin.sources.totalling.survey import WHOLE_COUNTRY
from tocsin.tables.table import printable

ALL, UNKNOWN = "total", "(blank)"

_OTHER_WORDS = r"^(tous|toutes|todos|todas|totale|totaal|(ins)?gesamt|_t|btsx)$"
_OF_WHICH = (
    r"\W*(of (which|whom)|o/w|thereof|incl(uding)?|dont(?! know)|davon|darunter|di cui|de l[oa]s cuales|d[oa]s quais)\b"
    r"|.*\bof (which|whom)\W+\w"
)
_OWN_NAME = "\0"
_USUALLY = 0.8
_MOST_LEVELS, _FEWEST_CLOSE = 3, 6


def without_shares_of_rows(cells: pl.DataFrame, splits: Splits, ledger: Ledger) -> pl.DataFrame:
    """A row such as "of which Gao town" is already in another. It counts only where it is all that there is."""
    for part in splits.named:
        if words := _matching(cells, part, _OF_WHICH):
            is_share, is_chosen = pl.col(part).is_in(words).fill_null(False), pl.col("is_chosen")
            kept = cells.filter(~(is_share & is_chosen & (is_chosen & ~is_share).any().over(CELL)))
            if kept.height < cells.height:
                ledger.note(
                    f'Rows such as "{printable(min(words), 40)}" in "{title(part)}" are included in other rows, and '
                    "were not added again."
                )
            cells = kept
    return cells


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
        # A row that equals its only neighbour may be the part as well as the whole, unless other periods show which.
        is_telling = pl.col("size") > 2
        is_shown = (is_telling & agree(whole, parts)).any().over("name")
        sums = sums.filter(pl.col("size") > 1, is_telling | is_shown | ~agree(whole, parts))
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
    written = {part: rows[part].unique() for part in parts}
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
    blanks, settled = _blank_totals(splits.evidence(rows), splits, written, ledger)
    rows = rows.with_columns(
        pl.col(part).fill_null(pl.when(blanks.get(part, False)).then(pl.lit(ALL)).otherwise(pl.lit(UNKNOWN)))
        for part in parts
    )
    if settled:
        which = _blank_rows(pl.concat(written[part] for part in settled))
        ledger.note(f"{which} are the totals of other rows, which were not added to them.")
    for part in parts:
        if (rows[part] == ALL).any():
            rows = _with_labels_of_totals(rows, part, splits, ledger)
    return rows, bool(settled)


def _blank_rows(written: pl.Series, part: str | None = None) -> str:
    """A word such as "National" is treated as a blank, but a message must name the rows as the file has them."""
    blank = f'a blank "{title(part)}"' if part else "a blank part"
    if (words := written.filter(written.str.contains(WHOLE_COUNTRY)).sort()).is_empty():
        return f"Rows with {blank}"
    return f'Rows that say "{words[0].capitalize()}"' + f" or have {blank}" * written.has_nulls()


def _blank_totals(
    rows: pl.DataFrame, splits: Splits, written: Mapping[str, pl.Series], ledger: Ledger
) -> tuple[dict[str, pl.Expr], set[str]]:
    """For each part, the rows in which its blank means "all". Also the parts in which a total has no other mark."""
    parts = splits.named
    says_total = pl.any_horizontal(pl.col(part).eq_missing(ALL) for part in parts)
    blank = sorted(
        (part for part in parts if 0 < rows[part].null_count() < rows.height), key=lambda p: rows[p].null_count()
    )
    totals = {part: pl.lit(False) if part in blank else says_total for part in parts}
    settled: set[str] = set()
    for part in blank:
        is_blank, own = pl.col(part).is_null(), rows.filter(pl.col(part).ne_missing(ALL))
        if (by_level := _blank_at_its_level(rows, part, splits)) is not None:
            totals[part] |= by_level | says_total
            settled.add(part)
        elif own.filter(is_blank, ~says_total).is_empty():
            totals[part] |= says_total
        elif part not in settled:
            # A district is blank wherever its province is.
            finer = [other for other in blank if other != part and not own.filter(is_blank)[other].count()]
            if (key := _key_of_blank_totals(own, part, parts, finer, written[part], ledger)) is not None:
                totals |= {other: totals[other] | is_blank for other in finer}
                # If the rows that are blank in a finer part add up to the whole, they are totals too.
                levels = [part, *(other for other in finer if other in key)]
                totals |= dict.fromkeys(levels, pl.lit(True))
                settled.update(levels)
    return totals, settled


def _blank_at_its_level(rows: pl.DataFrame, part: str, splits: Splits) -> pl.Expr | None:
    """The rows of those levels at which the part is always blank, as a district is in the rows of provinces."""
    for level in splits.levels:
        blanks = rows.group_by(level).agg(is_blank=pl.col(part).is_null().all()).filter("is_blank")
        if blanks.height:
            return pl.col(level).is_in(blanks[level].implode()).fill_null(False)
    return None


def _key_of_blank_totals(
    rows: pl.DataFrame, part: str, parts: Sequence[str], finer: Sequence[str], written: pl.Series, ledger: Ledger
) -> list[str] | None:
    """The parts within which a row that is blank in this one is the sum of the others, if it is."""
    is_blank, others = pl.col(part).is_null(), [other for other in parts if other != part]
    widest = crossing(rows, is_blank, others)
    # Where the blank rows are of other places or kinds than the rest, only the plainest sums make them totals.
    is_plausible = all(_may_label_totals(rows, is_blank, other) for other in others if other not in widest)
    keys = dict.fromkeys([tuple(widest), tuple(other for other in widest if other not in finer)])
    trials = {key: compare(rows, is_blank, key) for key in keys}
    for key, evidence in sorted(trials.items(), key=lambda trial: -trial[1].share):
        is_close = evidence.trials >= _FEWEST_CLOSE and evidence.close >= 0.9 * evidence.trials
        is_likely = evidence.share >= _USUALLY or is_close or (evidence.is_no_chance and evidence.share >= 0.3)
        if evidence.is_certain or (is_plausible and is_likely):
            return list(key)
    for evidence in trials.values() if is_plausible else ():
        if evidence.is_suspicious or (evidence.trials > 1 and evidence.close >= 0.5 * evidence.trials):
            ledger.warn(
                f"{_blank_rows(written, part)} are often near the sum of the other rows, but not always, and were "
                'added to them. If they are totals, write "Total" there.'
            )
        elif evidence.trials:
            ledger.note(f"{_blank_rows(written)} are not the totals of the other rows, so they were added to them.")
    return None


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
