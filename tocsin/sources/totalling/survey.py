"""What the whole of a table shows about its columns, whatever they are called."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache

import polars as pl

from tocsin.sources.parsing.parts import TOTAL
from tocsin.sources.parsing.rows import plain_code
from tocsin.sources.parsing.vocabulary import fold
from tocsin.tables import Table
from tocsin.tables.dates import parse_date, parse_period
from tocsin.tables.distinct import translate
from tocsin.tables.numbers import MISSING, is_missing

WHOLE_COUNTRY = r"(?i)^(national|nationwide|countrywide)$"
FEW_WORDS, MOST_WORDS = 12, 50
"""A column with few different texts is surely a list of categories, and one with more than the most is none."""
UNCHANGING = "the same in every period"
"""Why a column that may be a code, a population or a count is not taken for a count."""

_CELL = ("named", "month", "day")
_YEARS = (1900, 2100)
_FEWEST_SIGNS = 4
"""So many coincidences are no chance."""


@lru_cache(maxsize=4096)
def snake(column: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z\d])(?=[A-Z])", "_", column)).strip("_").lower()


class Survey:
    """A *cell* is a country, under one name, in one period. Rows that have none are not looked at."""

    def __init__(self, table: Table, cells: pl.DataFrame) -> None:
        """`cells` has each row's country as `named`, its `month`, and for a table of days or weeks its `day`."""
        self.table = table
        cells = cells if "day" in cells else cells.with_columns(day=None)
        self._cells = cells.select(_CELL)
        self.is_seen = cells["named"].is_not_null() & cells["month"].is_not_null()
        self._words: dict[str, pl.Series] = {}
        self._shares: dict[str, float] = {}

    @cached_property
    def has_shared_cells(self) -> bool:
        return self.repeats(()) > 0

    @property
    def is_dated(self) -> bool:
        return self._cells["day"].count() > 0

    def narrowed(self, is_kept: pl.Series) -> "Survey":
        survey = Survey(self.table, self._cells)
        survey.is_seen, survey._words, survey._shares = self.is_seen & is_kept, self._words, self._shares
        return survey

    def is_numeric(self, column: str) -> bool:
        if column not in self._shares:
            self._shares[column] = self.table.numeric_share(column)
        return self._shares[column] > 0.5

    def words(self, column: str) -> pl.Series:
        """The column without case and spacing, and with null for markers such as NA."""
        if column not in self._words:
            self._words[column] = translate(plain_code(self.table.texts(column)), _word, pl.String)
        return self._words[column]

    def rows(self, *columns: str) -> pl.DataFrame:
        """The cells, with the words of these columns under the names "0", "1" and so on."""
        rows = self._cells.with_columns(self.words(column).alias(str(n)) for n, column in enumerate(columns))
        return rows if self.is_seen.all() else rows.filter(self.is_seen)

    def distinct(self, column: str) -> pl.Series:
        return self.words(column).filter(self.is_seen).drop_nulls().unique()

    def repeats(self, columns: Sequence[str]) -> int:
        """How many rows these columns do not tell from another row of their cell."""
        rows = self.rows(*columns)
        return rows.height - rows.n_unique()

    def clashing_cells(self, columns: Sequence[str]) -> tuple[int, int]:
        """The cells in which these columns leave rows alike, and all cells."""
        rows = self.rows(*columns)
        return rows.filter(rows.is_duplicated()).n_unique(_CELL), rows.n_unique(_CELL)

    def follows(self, column: str, others: Sequence[str], within: Sequence[str] = ("named",)) -> bool:
        """Whether these others, and the country, always give the column's text."""
        rows, given = self.rows(*others), [*within, *map(str, range(len(others)))]
        rows = rows.select(*given, text=self.table.texts(column).filter(self.is_seen))
        return rows.n_unique() == rows.n_unique(given)

    def follows_the_cell(self, column: str) -> bool:
        return self.follows(column, (), _CELL)

    def is_whole(self, column: str) -> pl.Series:
        """The rows that are blank there, or that say "Total", "National" or the country's own name."""
        words = self.words(column)
        says_so = words.str.contains(TOTAL) | words.str.contains(WHOLE_COUNTRY) | (words == self._cells["named"])
        return says_so.fill_null(True)

    def is_shared_by_countries(self, column: str) -> bool:
        """Indicators and categories are, and provinces are not. With one country, nothing shows."""
        pairs = self.narrowed(~self.is_whole(column)).rows(column).select("named", "0").unique()
        return pairs.n_unique("named") < 2 or 2 * pairs["0"].is_duplicated().sum() >= pairs.height

    def widest_share(self, column: str) -> float:
        """The share of the cells that have a row with the column's commonest text."""
        rows = self.rows(column).unique()
        return int(rows["0"].value_counts()["count"].sort()[-1]) / rows.n_unique(_CELL)

    def is_different_in_every_row(self, column: str) -> bool:
        rows = self.rows(column)
        return rows["0"].n_unique() == rows.height > 2 * rows.n_unique("named") and rows.n_unique(
            _CELL
        ) > rows.n_unique("named")

    def holds_dates(self, column: str) -> bool:
        texts = self.table.texts(column).drop_nulls().unique().sort()
        texts = texts.filter(~is_missing(texts))
        spread = texts.gather_every(1 + len(texts) // 20)
        return not texts.is_empty() and not self.is_numeric(column) and all(map(_month_of, spread))

    def holds_own_days(self, column: str) -> bool:
        """Whether a column of dates divides each row's period, as its days or weeks do."""
        rows = self.rows(column)
        lag = translate(rows["0"], _month_of, pl.Int32) - rows["month"]
        is_yearly = (rows["month"] % 12 == 11).all()
        return 2 * lag.is_between(-12 if is_yearly else -2, 0).sum() > 1.8 * lag.count()

    def repeats_the_year(self, column: str) -> bool:
        texts = self.table.texts(column)
        if not (texts.str.len_bytes() >= len("2020")).all():
            return False
        return (texts.cast(pl.Float64, strict=False) == self._cells["month"] // 12).sum() >= 0.9 * texts.count() > 1

    def why_no_count(self, column: str, splits: Sequence[str]) -> str | None:
        """Why a column of numbers, in a table that is added up, only names or numbers its rows."""
        texts = self.table.texts(column).filter(self.is_seen)
        numbers = texts.cast(pl.Float64, strict=False)
        if texts.str.contains(r"^0\d+$").any():
            return "a code"
        if numbers.null_count() > texts.null_count() or (numbers % 1 != 0).any() or numbers.count() < _FEWEST_SIGNS:
            return None
        rows = self.rows(column).with_columns(number=numbers).drop_nulls("number")
        number = pl.col("number")
        if rows["number"].is_between(*_YEARS).all():
            return "a year"
        if rows.select((number == pl.col("month") % 12 + 1).all() & (number.n_unique() > 2)).item():
            return "a month"
        steps = numbers.drop_nulls().unique().sort().diff().drop_nulls()
        is_a_run = bool((steps == 1).all())
        if is_a_run and len(steps) + 1 == len(numbers) and (len(numbers) > 2 * _FEWEST_SIGNS or (numbers > 99).all()):
            return "numbers the rows"
        positive = rows.filter(number != 0)
        cells = positive.group_by(_CELL).agg(size=pl.len(), first=number.first(), kinds=number.n_unique())
        alike = cells.filter(pl.col("size") > 1, kinds=1)
        has_signs = alike["size"].sum() - alike.height >= _FEWEST_SIGNS and alike["first"].n_unique() > 1
        if has_signs and self.follows_the_cell(column):
            return "the same in all of a period's rows"
        # A count changes from period to period, and a province's code or level does not.
        if not splits or not len(steps) or not self.follows(column, splits):
            return None
        places = self.rows(*splits).filter(numbers != 0).unique().drop("month", "day")
        kinds, repeats = places.n_unique(), places.height - places.n_unique()
        if is_a_run:
            return UNCHANGING if repeats >= max(kinds, 2) else None
        totals = positive.group_by(_CELL).agg(has_one=(pl.len() > 2) & (number.sum() == 2 * number.max()))
        is_shown = kinds > 1 and repeats >= max(kinds / 2, _FEWEST_SIGNS)
        return UNCHANGING if is_shown and not totals["has_one"].all() else None


def _word(text: str) -> str | None:
    return None if text.lower() in MISSING else fold(text)


def _month_of(text: str) -> int | None:
    if period := parse_period(text):
        return period[0]
    day = parse_date(text) or parse_date(text, "mdy")
    return day.year * 12 + day.month - 1 if day else None
