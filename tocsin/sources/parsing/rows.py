"""Converts a table's columns, noting for each row the first thing that is wrong with it."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal

import polars as pl

from tocsin import countries
from tocsin.schemas.source_settings import CountryCodes
from tocsin.sources.parsing.ledger import AGGREGATE, Ledger
from tocsin.tables.dates import parse_month, parse_period
from tocsin.tables.distinct import Distinct, translate
from tocsin.tables.numbers import is_missing
from tocsin.tables.table import Table

_MOST_DEATHS = 10_000_000
ROUNDED_IDS = "Ids that a spreadsheet has rounded were ignored, so a later file cannot revise their events"

_UNKNOWN_TOLL = r"(?i)^(\?+|unk\.?|unknown|unclear|undetermined|unspecified|n/k|tb[cd]|not? (known|reported|data))$"
_DESTROYED_DATE = r"^(\d\d?:\d\d[.,]\d|#{3,})$"
_SCIENTIFIC = r"^[0-9](?:[.,](?<fraction>[0-9]+))?[eE]\+(?<exponent>[0-9]{1,2})$"
_RESTYLED = r"^([0-9]+[.,]00?|[0-9]([.,][0-9]+)?[eE]\+[01][0-9]|[\x{ff10}-\x{ff19}]+)$"


def month_number(day: pl.Expr) -> pl.Expr:
    return day.dt.year().cast(pl.Int32) * 12 + day.dt.month().cast(pl.Int32) - 1


def plain_code(texts: pl.Series) -> pl.Series:
    """A code or an id as it was before pandas or a spreadsheet made 12 into 12.0 or 1.2E+01."""
    if texts.cast(pl.Int64, strict=False).null_count() == texts.null_count():
        return texts
    is_restyled = texts.str.contains(_RESTYLED)
    if not is_restyled.any():
        return texts
    restored = translate(texts.set(~is_restyled.fill_null(False), None), _whole_number, pl.String)
    return restored.fill_null(texts)


class Rows:
    def __init__(self, table: Table, files: pl.Series | None = None, missing: Sequence[float] = ()) -> None:
        """`files` names each row's file, where the table joins several. `missing` are codes for an unknown toll."""
        self.table = table
        self._missing = missing
        self._doubts: list[tuple[pl.Series, str, pl.Series]] = []
        """Like `_faults`, for rows that are used all the same."""
        self._files = pl.lit(table.location.name) if files is None else files
        self._blank = pl.repeat(None, table.frame.height, dtype=pl.String, eager=True)
        self._faults: list[tuple[pl.Series, str, pl.Series]] = []
        """The positions of rows, what is wrong with them, and the column to quote."""

    def reject(self, failed: pl.Series, reason: str, written: pl.Series) -> None:
        if failed.any():
            self._faults.append((failed.arg_true(), reason, written))

    def doubt(self, doubtful: pl.Series, what: str, written: pl.Series) -> None:
        if doubtful.any():
            self._doubts.append((doubtful.arg_true(), what, written))

    def report_doubts(self, ledger: Ledger) -> None:
        for rows, what, written in self._doubts:
            doubtful = pl.DataFrame({"line": self.table.lines, "written": written}).with_columns(file=self._files)
            ledger.tally(what, doubtful[rows], "written")

    def ids(self, column: str | None) -> pl.Series:
        """Null where a spreadsheet has rounded the id, as to 2.01501E+11, so that different events would share it."""
        if column is None or self.table.find(column) is None:
            return self._blank
        texts = self.table.texts(self.table.require(column))
        if texts.cast(pl.Int64, strict=False).null_count() == texts.null_count():
            return texts
        texts = texts.set(is_missing(texts), None)
        if texts.str.contains(_SCIENTIFIC).any():
            parts = texts.str.extract_groups(_SCIENTIFIC).struct.unnest()
            exponent = parts["exponent"].cast(pl.Int32)
            # R writes exactly 100000 as 1e+05. A spreadsheet rounds from 12 digits, and sooner in a narrow column.
            is_rounded = parts["fraction"].str.len_bytes().fill_null(0) < exponent
            is_rounded = (is_rounded & ((exponent >= 11) | texts.is_duplicated())).fill_null(False)
            self.doubt(is_rounded, ROUNDED_IDS, texts)
            texts = texts.set(is_rounded, None)
        return plain_code(texts)

    def text(self, *names: str) -> pl.Series:
        """The first of these columns that exists, with markers such as NULL made null. All null if none exists."""
        if (column := self.table.find(*names)) is None:
            return self._blank
        texts = self.table.texts(column)
        return texts.set(is_missing(texts), None)

    def meaning(self, name: str, read: Callable[[str], str | None]) -> pl.Series:
        """A column's words in our own. All null if there is no such column."""
        column = self.table.find(name)
        return translate(self.table.texts(column), read, pl.String) if column else self._blank

    def date(self, names: Sequence[str]) -> pl.Series:
        """From one column, or from year, month and day."""
        columns = [self.table.require(name) for name in names]
        written = self._joined(columns)
        days = self.table.dates(columns[0], strict=False) if len(columns) == 1 else translate(written, _day, pl.Date)
        if days.has_nulls():
            days = self._without_days(days, written, columns)
        self._require(days, written, "no date", "not a date")
        return days

    def period(self, names: Sequence[str]) -> pl.DataFrame:
        """`month` and `span`, from one column, or from a year and its month or quarter."""
        columns = [self.table.require(name) for name in names]
        written = self._joined(columns)
        if len(columns) == 1:
            periods = self.table.periods(columns[0], strict=False)
        else:
            is_quarter = columns[1].casefold().startswith(("q", "trim"))
            months = translate(written, lambda text: _period(text, is_quarter)[0], pl.Int32)
            spans = translate(written, lambda text: _period(text, is_quarter)[1], pl.Int8)
            periods = pl.DataFrame({"month": months, "span": spans})
        self._require(periods["month"], written, "no period", "not a month, quarter or year")
        return periods

    def country(self, *choices: tuple[str, CountryCodes], months: pl.Series | None = None) -> pl.Series:
        """Each row's country by the first of these columns that places it. If none does, the last is quoted."""
        if not any(self.table.find(name) for name, _ in choices):
            self.table.require(choices[-1][0])
        found = written = self._blank
        for name, codes in choices:
            if (column := self.table.find(name)) and found.has_nulls():
                texts = self.table.texts(column)
                found = _first_filled(found, _resolved(texts, codes, months))
                written = _first_filled(texts, written)
        self._explain(found, written, AGGREGATE, countries.is_aggregate)
        self._require(found, written, "no country", "unknown country")
        return found

    def deaths(self, name: str) -> pl.Series:
        """Null where the toll is blank, below zero or said to be unknown: the event still happened."""
        column = self.table.require(name)
        texts, values = self.table.texts(column), self.table.numbers(column, whole=True, strict=False)
        is_count = _is_count(values)
        if self._missing:
            is_count &= ~values.is_in(self._missing).fill_null(False)
        if is_count.sum() < texts.count():
            is_code = ((values < 0) | texts.str.contains(_UNKNOWN_TOLL)).fill_null(False)
            is_stated = values.is_in(self._missing).fill_null(False) | is_missing(texts)
            self.doubt(is_code & ~is_stated, "A toll below zero, or given as unknown, was read as no number", texts)
            self.reject(~(is_count | is_code | is_stated), "deaths are not a whole number from 0 up", texts)
        return values.set(~is_count, None).cast(pl.Int64)

    def count(self, name: str) -> pl.Series:
        """How many events each row of totals stands for."""
        column = self.table.require(name)
        values = self.table.numbers(column, whole=True, strict=False)
        self.reject(~_is_count(values), "events are not a whole number from 0 up", self.table.texts(column))
        return values.set(~_is_count(values), None).cast(pl.Int64)

    def frame(self, **columns: pl.Series) -> pl.DataFrame:
        """The columns, with each row's `file` and `line`, and its `reason` and `written` value if it is at fault."""
        reasons = values = self._blank
        if self._faults:
            faults = pl.concat(
                pl.DataFrame({"row": rows, "written": written.gather(rows)}).with_columns(reason=pl.lit(reason))
                for rows, reason, written in self._faults
            ).unique("row", keep="first", maintain_order=True)
            positions = self._blank.cast(pl.UInt32).scatter(faults["row"], pl.int_range(faults.height, eager=True))
            reasons, values = faults["reason"].gather(positions), faults["written"].gather(positions)
        frame = pl.DataFrame({**columns, "line": self.table.lines, "reason": reasons, "written": values})
        return frame.with_columns(file=self._files)

    def _without_days(self, days: pl.Series, written: pl.Series, columns: Sequence[str]) -> pl.Series:
        """An event whose day is unknown still happened in its month."""
        unread = written.set(days.is_not_null(), None)
        is_destroyed = unread.str.contains(_DESTROYED_DATE).fill_null(False)
        if is_destroyed.sum() > days.count():
            row = is_destroyed.arg_true()[0]
            raise self.table.error(
                row,
                columns[0],
                f'"{written[row]}" is all that is left of the date: a spreadsheet destroyed the dates when it saved '
                "the file. Download it again, and use it without saving it from a spreadsheet.",
            )
        self.reject(is_destroyed, "a spreadsheet destroyed the date", written)
        months = translate(unread, _month_of_unknown_day, pl.Date)
        self.doubt(months.is_not_null(), "An event whose day is unknown counts in its month, dated the 1st", written)
        return days.fill_null(months)

    def _joined(self, columns: Sequence[str]) -> pl.Series:
        if len(columns) == 1:
            return self.table.texts(columns[0])
        parts = pl.DataFrame({str(i): plain_code(self.table.texts(name)) for i, name in enumerate(columns)})
        return parts.select(pl.concat_str(pl.all().fill_null("?"), separator=" ")).to_series()

    def _require(self, values: pl.Series, written: pl.Series, if_blank: str, if_unread: str) -> None:
        self._explain(values, written, if_blank, is_missing)
        self.reject(values.is_null(), if_unread, written)

    def _explain(
        self, values: pl.Series, written: pl.Series, reason: str, applies: Callable[[pl.Series], pl.Series]
    ) -> None:
        """Gives a reason to those rows without a value whose text it applies to."""
        if values.has_nulls():
            unread = values.is_null().arg_true()
            self._faults.append((unread.filter(applies(written.gather(unread))), reason, written))


def _is_count(values: pl.Series) -> pl.Series:
    return (values.is_between(0, _MOST_DEATHS) & (values == values.round())).fill_null(False)


def _resolved(texts: pl.Series, codes: CountryCodes, months: pl.Series | None) -> pl.Series:
    if months is not None:
        return countries.resolve(plain_code(texts), codes, months)
    distinct = Distinct(texts)
    return distinct.spread(countries.resolve(plain_code(distinct.texts), codes))


def _first_filled(first: pl.Series, second: pl.Series) -> pl.Series:
    if first.null_count() == len(first):
        return second
    return first if second.null_count() == len(second) else first.fill_null(second)


def _whole_number(text: str) -> str:
    number = Decimal(text.replace(",", "."))
    return str(int(number)) if number == int(number) else text


def _day(text: str) -> date | None:
    try:
        year, month, day = text.split(" ")
        return date(int(year), parse_month(month) or 0, int(day)) if parse_period(year) else None
    except (ValueError, OverflowError):
        return None


def _month_of_unknown_day(text: str) -> date | None:
    """The 1st, for "2015 2 0", "2015 2 ?", "2015-02-00", "00/02/2015" or "2015-02"."""
    month = re.sub(r"(?<=\w)[-/. ](0+|99|-9+|\?+|xx|na)$|^00?[-/. ](?=\d\d?\D)|(?<=^\d{6})00$", "", text.lower())
    number, span = parse_period(month) or (0, 0)
    return date(number // 12, number % 12 + 1, 1) if span == 1 else None


def _period(text: str, is_quarter: bool) -> tuple[int, int] | tuple[None, None]:
    year, part = text.split(" ", 1)
    if is_quarter and part.isdigit():
        part = f"Q{part.lstrip('0')}"
    return parse_period(f"{year}-{part}") or (None, None)
