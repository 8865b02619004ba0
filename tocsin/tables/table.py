"""A user's table as text, and the conversions that turn its columns into values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.periods import month_of
from tocsin.tables import dates, numbers
from tocsin.tables.containers import Location
from tocsin.tables.delimited import BrokenRow
from tocsin.tables.distinct import Distinct, translate
from tocsin.tables.layout import name_key
from tocsin.tables.options import DateOrder, DecimalMark, ReadOptions

_TRUTH = {"true": "1", "yes": "1", "y": "1", "t": "1", "false": "0", "no": "0", "n": "0", "f": "0"}


class AmbiguousDatesError(InputError):
    """No date in the column shows whether the day or the month comes first."""


@dataclass(frozen=True, eq=False)
class Table:
    """Conversions raise InputError at the first cell that does not fit. With `strict=False` that cell is null.

    >>> from tocsin.tables import open_table
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.csv").write_text("Country;Share\\nMali;0,5\\n")
    ...     table = open_table(Path(folder, "a.csv"))
    >>> table.numbers(table.require("share")).to_list()
    [0.5]
    """

    location: Location
    frame: pl.DataFrame
    """Every column is text, trimmed; a blank cell is null. Take a column with `texts(name)`, not `pl.col`."""
    lines: pl.Series
    """The line of the file on which each row starts."""
    options: ReadOptions
    separator: str | None = None
    """None unless the file is delimited text."""
    unnamed: tuple[str, ...] = ()
    """Columns with a blank header, such as the index that pandas writes. They are called `column 1` and so on."""
    repeated: tuple[str, ...] = ()
    """Names that head several columns. The later ones are called `name (2)` and so on."""
    left_out: tuple[str, ...] = ()
    """Columns of the file that were not asked for."""
    broken: tuple[BrokenRow, ...] = ()
    warnings: tuple[str, ...] = ()
    """What was assumed or left out, such as a code page or a row of totals."""
    details: Mapping[str, str] = field(default_factory=dict)
    """What a JSON file says beside its list of records, such as whose forecasts they are."""

    @property
    def path(self) -> Path:
        return self.location.path

    def find(self, *names: str) -> str | None:
        """The column that has the first of these names, ignoring case, spaces and underscores."""
        for name in names:
            matches = self._by_key.get(name_key(name), [])
            if name in matches:
                matches = [name]
            if len(matches) > 1 or (matches and matches[0] in self.repeated):
                raise InputError(f'{self.location}: more than one column is named "{name}". Rename or delete one.')
            if matches:
                return matches[0]
        return None

    def require(self, name: str) -> str:
        if (column := self.find(name)) is None:
            raise InputError(f'{self.location}: there is no column "{name}". {suggest(name, self.frame.columns)}')
        return column

    def texts(self, column: str) -> pl.Series:
        """The column under the name `cell`. Even a Series' own methods fail if its name is a pattern, like `^a$`."""
        return self.frame[column].alias("cell")

    def filter(self, keep: pl.Series) -> "Table":
        return replace(self, frame=self.frame[keep.arg_true()], lines=self.lines.filter(keep))

    def error(self, row: int, column: str | None, cause: str) -> InputError:
        """`row` counts from 0 in `frame`. `cause` is one or two sentences, ending with the remedy."""
        place = f', column "{column}"' if column else ""
        return InputError(f"{self.location}, line {self.lines[row]}{place}: {cause}")

    def numbers(self, column: str, *, whole: bool = False, strict: bool = True) -> pl.Series:
        """Float64, null for a blank or a marker such as NA. `whole` says that 1,200 cannot mean 1.2."""
        texts = self.texts(column)
        values = texts.cast(pl.Float64, strict=False)
        is_plain = values.null_count() == texts.null_count() and values.is_finite().all()
        has_no_groups = self._has_decimal_points and not whole
        if is_plain and (has_no_groups or not texts.str.contains(r"^-?[1-9]\d{0,2}\.\d{3}$").any()):
            return values
        values = numbers.parse_numbers(texts, self._decimal_mark(column, whole))
        if strict:
            self._refuse_unread(column, values, "is not a number. Correct it, or leave the cell empty.")
        return values

    def is_numeric(self, column: str) -> bool:
        """Whether the column holds at least one number, and nothing else but missing values."""
        return self.numeric_share(column) == 1

    def numeric_share(self, column: str) -> float:
        """The share of numbers among the cells that are not missing."""
        texts = self.texts(column).drop_nulls()
        is_plain = texts.cast(pl.Float64, strict=False).is_finite().fill_null(False)
        if (plain := int(is_plain.sum())) == len(texts):
            return min(plain, 1)
        counts = texts.filter(~is_plain).value_counts()
        others, uses = counts.filter(~numbers.is_missing(counts["cell"]))
        read = plain
        if others.str.contains(r"^[^\p{L}]*\d").any():
            is_read = (
                numbers.parse_numbers(others, ".").is_not_null() | numbers.parse_numbers(others, ",").is_not_null()
            )
            read += int(uses.filter(is_read).sum())
        return read / max(1, plain + int(uses.sum()))

    def flags(self, column: str) -> pl.Series:
        """0.0 or 1.0, also from yes and no or true and false."""
        written = self.texts(column)
        if written.is_in(["0", "1"]).all():
            return written.cast(pl.Float64)
        texts = written.str.to_lowercase().replace(_TRUTH)
        values = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        values = values.set(~values.is_in([0.0, 1.0]).fill_null(False), None)
        self._refuse_unread(column, values, "is neither 0 nor 1. Correct it, or leave the cell empty if unknown.")
        return values

    def dates(self, column: str, date_order: DateOrder | None = None, *, strict: bool = True) -> pl.Series:
        distinct = Distinct(self.texts(column))
        days = distinct.texts.str.replace(dates.TIME_OF_DAY, "")
        order = date_order or self._date_order(column, days.unique(maintain_order=True), of_periods=False)
        values = distinct.spread(translate(days, lambda text: dates.parse_date(text, order), pl.Date))
        if strict:
            self._refuse_unread(column, values, "is not a date. Write it as 2021-03-31.")
        return values

    def periods(self, column: str, *, strict: bool = True) -> pl.DataFrame:
        """`month`, the last month of each row's month, quarter or year, and `span`, its length in months.

        A date stands for its month, or for its quarter or year when the column's dates are spaced so.
        """
        texts = self.texts(column).str.replace(dates.TIME_OF_DAY, "")
        distinct = texts.drop_nulls().unique(maintain_order=True)
        order = self._date_order(column, distinct, of_periods=True)
        read = {text: dates.parse_period(text) for text in distinct}
        days = {text: day for text in distinct if not read[text] and (day := dates.parse_date(text, order))}
        span = _spacing(days.values())
        read |= {text: (month_of(day) // span * span + span - 1, span) for text, day in days.items()}
        months = translate(texts, lambda text: (read[text] or (None, None))[0], pl.Int32)
        if strict:
            self._refuse_unread(column, months, "is not a period. Write it as 2020-12, 2020Q4 or 2020.")
        spans = translate(texts, lambda text: (read[text] or (None, None))[1], pl.Int8)
        return pl.DataFrame({"month": months, "span": spans})

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        columns: dict[str, list[str]] = {}
        for name in self.frame.columns:
            columns.setdefault(name_key(name), []).append(name)
        return columns

    @property
    def _has_decimal_points(self) -> bool:
        """Programs that group thousands with points do not separate cells with commas."""
        return self.options.decimal == "." or (self.options.decimal is None and self.separator in (",", None))

    @cached_property
    def _marks_in_any_column(self) -> set[DecimalMark]:
        cells = pl.concat([column.head(2000).alias("") for column in self.frame]).drop_nulls().unique()
        return {mark for mark, count in numbers.shown_marks(cells).items() if count}

    def _decimal_mark(self, column: str, whole: bool) -> DecimalMark:
        if self.options.decimal:
            return self.options.decimal
        texts = self.texts(column)
        shown = numbers.shown_marks(texts)
        if any(shown.values()):
            return max(shown, key=shown.__getitem__)
        doubtful = numbers.reads_either_way(texts)
        if not doubtful.any():
            return "."
        row = doubtful.arg_true()[0]
        has_comma, has_integers = "," in texts[row], texts.str.contains(r"^\d+$").any()
        if not has_comma and self._has_decimal_points and not (whole and has_integers):
            return "."
        if len(self._marks_in_any_column) == 1:
            return next(iter(self._marks_in_any_column))
        # Only 1,000 could be a whole number in both readings.
        is_grouped = whole and not texts.filter(doubtful).str.ends_with("000").all()
        if is_grouped or ((whole or self.separator == ",") and has_integers):
            return "." if has_comma else ","
        advice = self.options.advise("decimal", '"." or ","', "Save the file without thousands separators.")
        raise self.error(row, column, f"the mark in {texts[row]} could be decimal or could group thousands. {advice}")

    def _date_order(self, column: str, distinct: pl.Series, of_periods: bool) -> DateOrder:
        if self.options.date_order:
            return self.options.date_order
        readings = {
            text: (dates.parse_date(text, "dmy"), dates.parse_date(text, "mdy"))
            for text in distinct
            if dates.depends_on_order(text)
        }
        day_first = [text for text, (dmy, mdy) in readings.items() if dmy and not mdy]
        month_first = [text for text, (dmy, mdy) in readings.items() if mdy and not dmy]
        doubtful = {text: (dmy, mdy) for text, (dmy, mdy) in readings.items() if dmy and mdy and dmy != mdy}
        if day_first and month_first:
            rare, usual = sorted((day_first, month_first), key=len)
            cause = f"{rare[0]} and {usual[0]} put the day and the month in different orders. Write all dates one way."
            raise self.error(self._row_of_day(column, rare[0]), column, cause)
        if day_first or month_first or not doubtful:
            return "mdy" if month_first else "dmy"
        if of_periods and all(dmy.day == 1 for dmy, _ in doubtful.values()):
            return "dmy"
        if of_periods and all(mdy.day == 1 for _, mdy in doubtful.values()):
            return "mdy"
        text, both = next(iter(doubtful.items()))
        first, second = sorted(both, key=lambda day: day.month)
        advice = self.options.advise("date_order", '"dmy" or "mdy"', "Write the dates as 2021-03-31.")
        cause = f"{text} could be {first:%B} or {second:%B}. {advice}"
        raise AmbiguousDatesError(*self.error(self._row_of_day(column, text), column, cause).args)

    def _row_of_day(self, column: str, day: str) -> int:
        return self.texts(column).str.replace(dates.TIME_OF_DAY, "").index_of(day) or 0

    def _refuse_unread(self, column: str, values: pl.Series, cause: str) -> None:
        unread = (values.is_null() & ~numbers.is_missing(self.texts(column))).arg_true()
        if len(unread):
            raise self.error(unread[0], column, f'"{printable(self.texts(column)[unread[0]])}" {cause}')


def printable(text: str, limit: int = 80) -> str:
    """A cell, safe and short enough for a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:limit])
    return shown + "..." * (len(text) > limit)


def _spacing(days: Iterable[date]) -> int:
    """Reading a year's value as January's would let it be used eleven months early."""
    months = {month_of(day) for day in days}
    if len(months) >= 2 and {month % 12 for month in months} in ({0}, {11}):
        return 12
    if len(months) >= 4 and {month % 3 for month in months} in ({0}, {2}):
        return 3
    return 1
