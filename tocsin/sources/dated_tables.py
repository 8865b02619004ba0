"""Tables that hold several editions, told apart by the column of dates that `columns.published` names.

The rows that stood on a day are chosen first. The readers then see a table that has only those, and no such column.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import EDITION_KEY, Source, Target
from tocsin.sources.formats.events import format_of
from tocsin.sources.formats.outside_forecasts import read_forecasts
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.rows import Rows, month_number
from tocsin.sources.totalling.period_tables import periods_of_rows
from tocsin.tables import Table
from tocsin.tables.opening import TableFile

_MANY_EVENTS = 7
"""An edition that lacks this many at the start of its first month began later, and did not withdraw them."""
_MANY_ROWS = 20
_SPANS = pl.Schema({"line": pl.Int64, "start": pl.Date, "end": pl.Date, "event_id": pl.String})


def as_published(
    source: Source, files: list[TableFile], targets: Sequence[Target], ledger: Ledger, day: date | None = None
) -> tuple[Source, list[TableFile]]:
    """The source and its files as they stood on `day`, or as they stand now. Without editions, they are unchanged."""
    if EDITION_KEY not in source.columns or not any(file.header for file in files):
        return source, files
    rows = _dated_rows(source, files, targets, day)
    if rows.is_empty():
        if day is not None:
            raise InputError(f'The source "{source.name}" has no edition from {day} or before. Choose a later day.')
        return _undated(source), files
    standing = rows.filter(_is_standing(rows, source, ledger))
    replaced = rows.height - standing.height
    ledger.rows_read += replaced
    ledger.rows_repeated += replaced
    if (editions := rows["published"].n_unique()) > 1:
        ledger.note(
            f"The newest of {editions:,} editions is that of {rows['published'][-1]}. "
            f"{replaced:,} rows of earlier ones were replaced."
        )
    lines = {key[0]: part["line"] for key, part in standing.partition_by("file", as_dict=True).items()}
    return _undated(source), [_SomeRows(file, lines[n], source) for n, file in enumerate(files) if n in lines]


def editions_in(source: Source, files: list[TableFile], targets: Sequence[Target]) -> dict[date, int]:
    """The day of each edition, oldest first, and the last month that it has a row for."""
    rows = _dated_rows(source, files, targets, None).drop_nulls("end")
    return dict(rows.group_by("published", maintain_order=True).agg(month_number(pl.max("end"))).iter_rows())


class _SomeRows(TableFile):
    """A file with only the rows on some lines, and without the column that dates them."""

    def __init__(self, file: TableFile, lines: pl.Series, source: Source) -> None:
        vars(self).update(vars(file))
        self._lines = lines
        names = source.columns[EDITION_KEY]
        self._dated_by = names if isinstance(names, str) else names[0]

    def pieces(
        self, keep: Collection[str] | None = None, names: Sequence[str] | None = None, spare: int = 0
    ) -> Iterator[Table]:
        for piece in super().pieces(keep, names, spare):
            chosen = piece.filter(piece.lines.cast(pl.Int64).is_in(self._lines.implode()))
            dates = chosen.find(self._dated_by)
            yield replace(chosen, frame=pl.DataFrame([column for column in chosen.frame if column.name != dates]))


def _undated(source: Source) -> Source:
    return source.model_copy(update={"columns": {k: v for k, v in source.columns.items() if k != EDITION_KEY}})


def _dated_rows(source: Source, files: list[TableFile], targets: Sequence[Target], day: date | None) -> pl.DataFrame:
    """Each row's `file` by position, `line`, day `published`, and the `start` and `end` of its period."""
    parts = [_SPANS.to_frame().with_columns(file=0, published=pl.lit(None, pl.Date))]
    for position, file in enumerate(files):
        if (
            file.header
            and (dates := _days_published(source, file).filter(pl.col("published") <= (day or date.max))).height
        ):
            spans = _spans(_undated(source), _SomeRows(file, dates["line"], source), targets)
            parts.append(dates.join(spans, "line", "left").with_columns(file=position))
    return pl.concat(parts, how="diagonal").sort("published", "file", "line")


def _days_published(source: Source, file: TableFile) -> pl.DataFrame:
    table = file.read()
    (column,) = Mapping(source, table).required(EDITION_KEY)
    days = table.dates(column)
    for row in days.is_null().arg_true().head(1):
        raise table.error(row, column, "the row has no date of publication. Write its edition's, as in 2021-03-31.")
    return pl.DataFrame({"line": table.lines.cast(pl.Int64), "published": days})


@dataclass
class _Listener(Ledger):
    """Keeps the rows that a reader hands in, so that even those it sets aside are known by their period."""

    heard: list[pl.DataFrame] = field(default_factory=list)

    def sift(self, rows: pl.DataFrame) -> pl.DataFrame:
        self.heard.append(rows)
        return super().sift(rows)


def _spans(source: Source, file: TableFile, targets: Sequence[Target]) -> pl.DataFrame:
    """The source's own reader dates the rows. What it has to say of them is said when they are read in earnest."""
    if kind := format_of(file, source):
        reader, parts = kind(source, Ledger()), []
        for table in reader.tables(file, ()):
            events = reader.parse(Rows(table))
            day = events.get("known", events["date"])
            parts.append(
                pl.DataFrame({"line": table.lines, "start": day, "end": day, "event_id": events.get("event_id")})
            )
        return pl.concat(part.cast(_SPANS) for part in parts)
    listener = _Listener()
    if source.kind == "forecasts":
        read_forecasts(file.read(), source, listener)
    else:
        listener.heard.append(periods_of_rows(file.read(), source, targets))
    if not listener.heard:
        return _SPANS.to_frame()
    rows, month = listener.heard[0], pl.col("month")
    start, end = _first_day(month - (pl.col("span") - 1 if "span" in rows else 0)), _first_day(month).dt.month_end()
    if "day" in rows:
        start, end = pl.coalesce("day", start), pl.coalesce("day", end)
    spans = rows.select("line", start=start, end=end).group_by("line").agg(pl.min("start"), pl.max("end"))
    return spans.with_columns(event_id=None).cast(_SPANS)


def _first_day(month: pl.Expr) -> pl.Expr:
    return pl.date(month // 12, month % 12 + 1, 1)


def _is_standing(rows: pl.DataFrame, source: Source, ledger: Ledger) -> pl.Series:
    """Whether no later edition spans the row's period, or has its event."""
    published, start, end = (rows[name].to_numpy() for name in ("published", "start", "end"))
    is_dated = ~np.isnat(end)
    stands = is_dated.copy()
    for day in np.unique(published[is_dated]):
        is_own, is_earlier = is_dated & (published == day), stands & (published < day)
        first, last = start[is_own].min(), end[is_own].max()
        if source.kind == "events":
            first, last = _whole_months(first, last, end[is_earlier], published[is_earlier])
        is_replaced = is_earlier & (start >= first) & (end <= last)
        stands &= ~is_replaced
        if is_replaced.sum() >= max(_MANY_ROWS, 2 * is_own.sum()):
            ledger.warn(
                f"The edition of {day} has {is_own.sum():,} rows from {first} to {last}, and replaces "
                f"{is_replaced.sum():,}. An edition must hold all the rows of its span, not only the changes."
            )
    is_reissued = pl.col("event_id").is_not_null() & (pl.col("published") < pl.max("published").over("event_id"))
    standing = pl.col("stands") & ~is_reissued
    # A row without a date goes with the rest of its edition, and is set aside if any of that is read.
    is_read = (standing.any() | pl.col("end").is_null().all()).over("published")
    return rows.with_columns(stands=stands).select(standing | (pl.col("end").is_null() & is_read)).to_series()


def _whole_months(
    first: np.datetime64, last: np.datetime64, days: NDArray[np.datetime64], published: NDArray[np.datetime64]
) -> tuple[np.datetime64, np.datetime64]:
    """Events seldom fall on a month's first and last days. `days` and `published` are of earlier editions."""
    month, following = first.astype("datetime64[M]"), last.astype("datetime64[M]") + 1
    before = published[(days >= month) & (days < first)]
    is_sequel = len(before) >= _MANY_EVENTS or bool((before < month + 1).any())
    return first if is_sequel else month.astype("datetime64[D]"), following.astype("datetime64[D]") - 1
