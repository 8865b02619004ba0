"""Gives each column of a table of counts, context or labels its part, from its name and from all its cells."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import and_

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.doubts import differences, may_name_series
from tocsin.sources.totalling.survey import FEW_WORDS, MOST_WORDS, UNCHANGING, Survey, snake
from tocsin.tables.account import SERIES, Account, are_few, stated_parts, to_state
from tocsin.tables.table import printable


@dataclass
class ColumnParts:
    account: Account = field(default_factory=Account)
    values: list[str] = field(default_factory=list)
    series: list[str] = field(default_factory=list)
    """In a long table, the columns that say which indicator a row is of."""
    splits: list[str] = field(default_factory=list)
    codes: list[str] = field(default_factory=list)
    """Splits that only stand for others, or for a level."""
    rounds: str | None = None
    is_subnational: pl.Series | None = None
    """In a table that is not added up, the rows that are about a part of their country."""
    differences: str = ""
    """For rows that are left alike: a sentence on the column in which they differ."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_parts(survey: Survey, source: Source, mapped: Mapping[str, str], asked: Collection[str]) -> ColumnParts:
    """`mapped` has the key of `columns` that each column stands for, and `asked` the columns named as values."""
    return _Finder(survey, source, mapped, asked).parts()


class _Finder:
    def __init__(self, survey: Survey, source: Source, mapped: Mapping[str, str], asked: Collection[str]) -> None:
        self._survey, self._source, self._asked = survey, source, asked
        self._found = found = ColumnParts()
        table = survey.table
        if "type" in mapped.values():
            # A type such as "low" or "fatalities" is no share of a total, whatever its column is called.
            mapped = {column: key for column, key in mapped.items() if key != "type" or self._adds_up(column)}
        self._stated = {name: part for name, part in stated_parts(table, source.parts).items() if name not in mapped}
        for column, key in mapped.items():
            is_split = key not in ("country", "period")
            found.account.enter([column], "split" if is_split else "key", key)
            if is_split:
                (found.codes if key in ("latitude", "longitude") else found.splits).append(column)
        spare = [name for name in table.frame.columns if name not in {*mapped, *self._stated}]
        found.account.enter([name for name in spare if name in table.unnamed], "unused", "no header")
        found.account.enter([name for name in spare if not table.texts(name).count()], "unused", "empty")
        spare = [name for name in spare if name not in found.account.uses or name in asked]
        self._numbers = [name for name in spare if name in asked or survey.is_numeric(name)]
        others = {*self._numbers, *table.repeated}
        self._texts = [name for name in spare if name not in others]

    def parts(self) -> ColumnParts:
        found, survey = self._found, self._survey
        found.series = self._named_series()
        if self._source.kind == "counts":
            self._find_splits()
        else:
            self._find_more_series()
        self._find_units()
        self._find_values()
        found.account.enter(found.series, "key", SERIES)
        found.account.complete([*found.splits, *found.codes], "split")
        for column, part in self._stated.items():
            found.account.complete([column], part, "as asked" if part in ("label", "unused") else "")
        self._account_for_the_rest()
        if survey.has_shared_cells:
            used = [*found.series, *found.splits, *found.codes]
            unused = [
                c for c in (*self._texts, *self._numbers, *self._having("unused")) if c not in (*used, *found.values)
            ]
            found.differences = differences(self._survey, used, unused, found.values, self._source.kind)
        return found

    def _adds_up(self, column: str) -> bool:
        if stated_parts(self._survey.table, self._source.parts).get(column) == "split":
            return True
        words = self._survey.distinct(column).to_list()
        return len(words) > MOST_WORDS or not (names.are_alternatives(words) or names.are_outlooks(words))

    @property
    def _has_plain_values(self) -> bool:
        """Whether it takes another column to say what the figures are of."""
        return any(names.PLAIN_VALUE.fullmatch(snake(name)) for name in [*self._numbers, *self._having("value")])

    def _having(self, part: str) -> list[str]:
        return [column for column, stated in self._stated.items() if stated == part]

    def _free(self, columns: list[str]) -> list[str]:
        found = self._found
        taken = {*found.series, *found.splits, *found.codes, *found.account.uses, *self._asked}
        return [column for column in columns if column not in taken]

    def _named_series(self) -> list[str]:
        """The columns whose names, or whose words, say that each row is of one indicator among several."""
        survey, alike = self._survey, dict[str, list[str]]()
        for column in self._free([*self._texts, *self._numbers]):
            match = names.INDICATOR.fullmatch(snake(column))
            if match and (match["code"] or column in self._texts):
                alike.setdefault(match["stem"], []).append(column)
        has_units = any(names.UNIT.fullmatch(snake(column)) for column in self._texts)
        if self._source.kind == "counts" and not has_units and "element" not in alike:
            # Without units, items may as well be the kinds of one thing that is counted.
            alike.pop("item", None)
        series = [min(alike[stem], key=self._rank_as_name) for stem in sorted(alike, key=lambda stem: stem != "item")]
        series = [
            column for column in series if self._has_plain_values or len(survey.distinct(column)) > 1
        ] + self._having("key")
        short = [c for c in self._free(self._texts) if survey.table.texts(c).n_unique() <= FEW_WORDS]
        return series + [c for c in short if c not in series and names.are_outlooks(survey.distinct(c).to_list())]

    def _find_units(self) -> None:
        """Figures in different units are of different series. Between countries, a currency may differ."""
        for column in self._free(self._texts):
            if names.UNIT.fullmatch(snake(column)) and not self._survey.follows(column, self._found.series):
                self._found.series.append(column)

    def _rank_as_name(self, column: str) -> int:
        """A code such as SP.POP.TOTL outlasts its indicator's name. A number says nothing."""
        match = names.INDICATOR.fullmatch(snake(column))
        if not (match and match["code"]):
            return 1
        return 0 if self._survey.distinct(column).str.contains(r"^[a-z]+[._]\w").all() else 2

    def _find_splits(self) -> None:
        found, survey = self._found, self._survey
        found.splits += self._having("split")
        for column in self._free([*self._texts, *self._numbers]):
            name = snake(column)
            if column in survey.table.repeated or names.REMARK.search(name) or names.ALTERNATIVE.search(name):
                continue
            if names.ROUND.search(name) or (column in self._numbers and not names.is_code(name)):
                continue
            if not self._adds_up(column):
                continue
            if name == "id" and len(survey.distinct(column)) == survey.is_seen.sum():
                found.account.enter([column], "label", "numbers the rows")
            elif not survey.has_shared_cells:
                (found.codes if names.CODE.search(name) else found.splits).append(column)
            elif not survey.holds_dates(column) or survey.holds_own_days(column):
                is_code = names.CODE.search(name) or (found.splits and survey.is_different_in_every_row(column))
                (found.codes if is_code else found.splits).append(column)
        for column in found.splits[::-1] if survey.has_shared_cells else ():
            if column not in (*found.account.uses, *self._stated) and self._is_a_remark(column):
                found.splits.remove(column)

    def _is_a_remark(self, column: str) -> bool:
        """Whether it is filled in here and there, and the other splits tell the rows apart without it."""
        survey, name = self._survey, snake(column)
        if names.is_code(name) or names.PLACE.search(name) or not survey.words(column).has_nulls():
            return False
        others = [*self._found.series, *(other for other in self._found.splits if other != column)]
        return survey.repeats(others) == survey.repeats([*others, column]) and not survey.follows(column, others)

    def _find_more_series(self) -> None:
        """Where a country has several rows for a period, they are of its places, or each is of a series of its own."""
        found = self._found
        for column in self._having("split"):
            found.warnings.append(f'Only counts are added up, so "{printable(column)}" was read as a key, not a split.')
            found.series.append(column)
        if not self._survey.has_shared_cells:
            return
        candidates = [*self._free(self._texts), *(c for c in self._free(self._numbers) if names.is_code(snake(c)))]
        candidates = [c for c in candidates if not names.REMARK.search(snake(c)) and not self._survey.holds_dates(c)]
        candidates = [column for column in candidates if not self._survey.is_different_in_every_row(column)]
        places = self._set_places_apart(candidates)
        survey = self._survey
        candidates = [column for column in candidates if column not in places and self._is_a_list(column)]
        while candidates and (repeats := survey.repeats(found.series)):
            if are_few(*survey.clashing_cells(found.series)) and (found.series or not self._has_plain_values):
                # A second row here and there is a slip, unless it is a breakdown beside a series that runs through.
                candidates = [c for c in candidates if survey.widest_share(c) >= 0.9 and survey.is_whole(c).any()]
            left = {column: survey.repeats([*found.series, column]) for column in candidates}
            says_less = {c: names.is_code(snake(c)) or bool(names.UNIT.fullmatch(snake(c))) for c in candidates}
            best = min(left, key=lambda column: (left[column], says_less[column]), default=None)
            if best is None or left[best] == repeats:
                break
            found.series.append(best)
            candidates.remove(best)

    def _is_a_list(self, column: str) -> bool:
        size = len(self._survey.distinct(column))
        return 2 * size <= self._survey.is_seen.sum() or size <= FEW_WORDS

    def _set_places_apart(self, candidates: list[str]) -> list[str]:
        """Keeps to the rows for whole countries, if there are any. Returns the columns of places."""
        found, survey = self._found, self._survey
        varying = [c for c in candidates if not survey.follows(c, found.series, ("named", "month"))]
        levels = [column for column in varying if names.LEVEL_OF_PLACE.search(snake(column))]
        places = [
            column
            for column in varying
            if column not in levels and (names.PLACE.search(snake(column)) or not survey.is_shared_by_countries(column))
        ]
        is_national = survey.is_seen
        if levels:
            is_national &= (
                survey.words(levels[0]).str.contains(r"^(adm(in)? ?)?0$|^national$|^country$").fill_null(False)
            )
        if not levels or not is_national.any():
            # A code is as often the country's own as blank.
            named = [column for column in places if not names.CODE.search(snake(column))] or places
            is_national = reduce(and_, map(survey.is_whole, named), survey.is_seen)
        if (levels or places) and is_national.any():
            found.is_subnational = survey.is_seen & ~is_national
            found.account.enter([*levels, *places], "split", "only the rows for whole countries are read")
            self._survey = survey.narrowed(is_national)
        return [*levels, *places]

    def _find_values(self) -> None:
        found, survey = self._found, self._survey
        free = {*self._free(self._numbers), *self._asked}
        numbers = [column for column in self._numbers if column in free]
        is_added = self._source.kind == "counts" and (survey.has_shared_cells or survey.is_dated)
        is_strict = is_added or bool(found.series)
        if not is_strict:
            # Nothing is added up, so even a code may be what the user wants.
            numbers = [column for column in self._numbers if column not in found.account.uses or column in self._asked]
        unasked = [column for column in numbers if column not in self._asked]
        reasons = {column: self._why_named_no_value(column, is_strict) for column in unasked}
        if is_strict:
            shown = {column: reasons[column] or self._why_no_count(column) for column in unasked}
            # Coincidences in a small table must not cost it its only figures.
            reasons = reasons if all(map(shown.get, numbers)) and not self._having("value") else shown
        for column, why in reasons.items():
            if why in ("a code", UNCHANGING) and is_added and not names.is_code(snake(column)):
                found.codes.append(column)
            if why:
                found.account.enter([column], "label", why)
        found.values = [column for column in numbers if not reasons.get(column)] + self._having("value")
        if left_out := [c for c in unasked if reasons[c] and not self._why_named_no_value(c, is_strict)]:
            causes = {
                f"are {UNCHANGING}" if reasons[c] == UNCHANGING else "only number or describe the rows"
                for c in left_out
            }
            found.notes.append(
                f"Left out, as they {', or '.join(sorted(causes))}: {', '.join(map(printable, left_out))}. To read "
                f"one, {to_state(survey.table, left_out[0], 'value')}."
            )
        found.rounds = next((c for c in [*self._numbers, *self._texts] if names.ROUND.search(snake(c))), None)
        codes = [c for c in unasked if names.IDENTIFIER.search(snake(c)) and not reasons[c]]
        if codes and self._source.values is None and self._source.kind != "labels":
            found.notes.append(
                f"Read as values, though named like codes: {', '.join(map(printable, codes))}. To leave one out, "
                f"{to_state(survey.table, codes[0], 'label')}."
            )

    def _why_named_no_value(self, column: str, is_strict: bool) -> str | None:
        name, survey = snake(column), self._survey
        may_be_a_year = self._source.kind == "counts" and len(self._numbers) > 1 and not names.COUNT.search(name)
        if name in names.CALENDAR or (may_be_a_year and survey.repeats_the_year(column)):
            return "part of the date"
        if names.ROUND.search(name) and (is_strict or self._source.kind == "counts"):
            return "a round"
        if not is_strict:
            return None
        if names.OF_THE_CALENDAR.search(name) and survey.has_shared_cells and survey.follows_the_cell(column):
            return "part of the date"
        return "a code" if names.is_code(name) else "no count" if names.NUMBERING.fullmatch(name) else None

    def _why_no_count(self, column: str) -> str | None:
        name, found = snake(column), self._found
        if names.PLAIN_VALUE.fullmatch(name) or names.COUNT.search(name):
            return None
        is_of_a_place = found.splits and self._survey.follows(column, found.splits)
        why = self._survey.why_no_count(column, found.splits if is_of_a_place else [*found.series, *found.splits])
        return None if why == UNCHANGING and names.PEOPLE_HARMED.search(name) else why

    def _account_for_the_rest(self) -> None:
        found, survey = self._found, self._survey
        keys = [*found.series, *(found.splits if survey.has_shared_cells else ())]
        for column in self._free(self._texts):
            if survey.follows(column, keys):
                found.account.enter([column], "label")
            elif survey.holds_dates(column) and (not survey.has_shared_cells or survey.follows_the_cell(column)):
                found.account.enter([column], "label", "a date")
            else:
                self._doubt(column)
        if not survey.has_shared_cells:
            for column in found.splits:
                if found.account.uses[column].detail == "" and column not in self._stated and column in self._texts:
                    self._doubt(column)

    def _doubt(self, column: str) -> None:
        found = self._found
        if len(found.values) == 1:
            warning = may_name_series(self._survey, column, found.values[0], found.series, self._source.kind)
            found.warnings += filter(None, [warning])
