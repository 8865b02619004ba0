"""Settles which of a person's forecasts for one question counts."""

from collections.abc import Collection

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.details import Reader
from tocsin.panels.panel import Floats, counted, empty_matrix, listed
from tocsin.panels.times import is_time_of_day, read_answer_times
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.layout import name_key
from tocsin.tables.table import AmbiguousDatesError

_CELL = ("question", "forecaster")
_DAY_OR_UNIX_TIME = r"^(\d{1,4}[-/. ]\w+[-/. ]\d{2,4}|1\d{9}(\d{3})?(\.\d+)?$)"


def ordering_column(table: Table, entries: pl.DataFrame, reader: Reader, taken: Collection[str | None]) -> str | None:
    """The column that says when each answer was given. Where some are updates, it must differ between those."""
    given = table.find(reader.options.time) if reader.options.time else None
    ranks = {name: _rank(name) for name in table.frame.columns if name not in taken and name not in table.repeated}
    times = [name for name in sorted(ranks, key=ranks.__getitem__) if names.is_time(name) or names.is_sequence(name)]
    if table.find("date"):
        times = [name for name in times if not is_time_of_day(table, name)]
    usual = given or next((name for name in times if ranks[name][0] < 2), None)
    stated = entries.filter(pl.col("probability").is_not_nan(), ~pl.col("inferred"))
    updates = stated.filter(pl.struct(_CELL).is_duplicated())
    if updates.is_empty():
        return usual
    orders = {}
    for column in dict.fromkeys(filter(None, [given, *times])):
        if (values := _times_of(table, column, updates, is_usual=column == given or ranks[column][0] < 2)) is not None:
            timed = updates.with_columns(time=values)
            if steps := timed.n_unique([*_CELL, "time"]) - timed.n_unique(_CELL):
                if column == given:
                    return given
                orders[column] = (steps, timed)
    most = max((steps for steps, _ in orders.values()), default=0)
    able = [column for column, (steps, _) in orders.items() if 2 * steps >= most]
    peers = [column for column in able if ranks[column][0] == ranks[able[0]][0]]
    chosen = max(peers, key=lambda column: orders[column][0], default=None)
    if chosen is None:
        chosen = usual
    elif rivals := [column for column in peers if _disagree(orders[chosen][1], orders[column][1])]:
        raise InputError(
            f"{table.location}: {listed([chosen])} and {listed(rivals[:1])} put a forecaster's answers in different "
            "orders. Pass --time COLUMN to say which tells when an answer was given."
        )
    if usual and usual not in orders:
        reader.notes.append(
            f"{table.location}: {listed([usual])} is the same in a forecaster's updates, so it orders nothing."
        )
    return chosen


def unnamed_ordering_column(table: Table, entries: pl.DataFrame, taken: Collection[str | None]) -> str | None:
    """The one column that holds the days of updates, under a name that does not say so."""
    stated = entries.filter(pl.col("probability").is_not_nan(), ~pl.col("inferred"))
    updates = stated.filter(pl.struct(_CELL).is_duplicated())
    able = []
    for column in table.frame.columns if updates.height else ():
        if column in taken or column in table.repeated or names.is_another_moment(column):
            continue
        # A short number could be a spreadsheet's day, but is more likely an id.
        if not table.texts(column).gather(updates["row"]).str.contains(_DAY_OR_UNIX_TIME).fill_null(False).all():
            continue
        times = _times_of(table, column, updates, is_usual=False)
        if times is not None and not updates.select(*_CELL, time=times).is_duplicated().all():
            able.append(column)
    return able[0] if len(able) == 1 else None


def _rank(column: str) -> tuple[int, int]:
    """Names that can only mean the time of an answer come first, then other usual names, then all others."""
    for tier, usual in enumerate((names.ANSWER_TIME, names.TIME)):
        if name_key(column) in (keys := [name_key(name) for name in usual]):
            return tier, keys.index(name_key(column))
    return 2 if names.is_time(column) else 3, 0


def _times_of(table: Table, column: str, updates: pl.DataFrame, is_usual: bool) -> pl.Series | None:
    """None if the column holds no times, which for a usual name is an error unless it could order nothing anyway."""
    try:
        times = read_answer_times(table, column)
    except InputError as error:
        written = updates.with_columns(time=table.texts(column).gather(updates["row"]))
        differs = written.n_unique([*_CELL, "time"]) > written.n_unique(_CELL)
        if differs and (is_usual or isinstance(error, AmbiguousDatesError)):
            raise
        return None
    # A number under a name such as "viewtime" is more likely a duration.
    return times.values.gather(updates["row"]) if is_usual or times.are_days or names.is_sequence(column) else None


def _disagree(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    """Whether no answer is the last by both, for some forecaster and question."""
    is_last = (pl.col("time") == pl.col("time").max().over(_CELL)).fill_null(True)
    both = one.with_columns(both=is_last & other.select(is_last).to_series())
    return not both.group_by(_CELL).agg(pl.col("both").any())["both"].all()


def settled(
    table: Table,
    entries: pl.DataFrame,
    shape: tuple[int, int],
    time: str | None,
    closed: pl.Series | None,
    reader: Reader,
) -> Floats:
    """Questions × forecasters, from entries with a `question` and `forecaster` number, `probability` and `row`.

    Entries that are `inferred` from the opposite answer give way to stated ones of the same time. `closed` is the
    last moment at which each question could be answered.
    """
    entries = entries.filter(pl.col("probability").is_not_nan()).with_columns(time=pl.lit(0.0))
    cell = pl.struct(_CELL)
    are_days = False
    if time:
        try:
            values, are_days = read_answer_times(table, time)
        except InputError:
            values = pl.zeros(table.frame.height, eager=True)  # Had it been needed, choosing it would have failed.
        entries = entries.with_columns(time=values.gather(entries["row"]))
        is_update = cell.is_duplicated() & (pl.col("inferred").not_().sum().over(_CELL) > 1)
        undated = entries.filter(pl.col("time").is_null(), is_update, pl.col("time").count().over(_CELL) > 0)
        if undated.height:
            raise table.error(undated["row"][0], time, "one of several updates has no time. Give it one.")
    if closed is not None and are_days:
        entries = _in_time(table, entries, closed, reader)
    stated = entries.filter(inferred=False)
    steps = stated.select(pl.col("time").diff().over(_CELL)).to_series()
    is_newest_first = bool((steps < 0).any() and not (steps > 0).any())
    last = reader.options.updates == "last"
    ordered = entries.sort("time", "inferred", "row", descending=[last, False, last != is_newest_first])
    kept = ordered.filter(cell.is_first_distinct())
    if replaced := stated.height - kept.filter(inferred=False).height:
        is_by_time = bool((steps != 0).any())
        order = f'by "{time}"' if is_by_time else "in the file"
        reader.notes.append(
            f"{table.location}: where a forecaster answered again, the {reader.options.updates} answer {order} counts; "
            f"left out {counted(replaced, 'other')}."
        )
        rivals = stated.join(kept.select(*_CELL, "time", kept="probability"), [*_CELL, "time"], nulls_equal=True)
        if is_by_time and (ties := rivals.filter(pl.col("probability") != pl.col("kept")).height):
            reader.notes.append(
                f"{table.location}: {ties:,} of those had the same time as the one that counts. The "
                f"{'lower' if last != is_newest_first else 'higher'} line was taken"
                + (", as the file runs from newest to oldest." if is_newest_first else ".")
            )
    places = np.asarray(kept["question"]), np.asarray(kept["forecaster"])
    if are_days and reader.is_one_of_several:
        reader.answered_at = empty_matrix(*shape, table.location)
        reader.answered_at[places] = kept["time"].to_numpy()
    forecasts = empty_matrix(*shape, table.location)
    forecasts[places] = kept["probability"].to_numpy()
    return forecasts


def _in_time(table: Table, entries: pl.DataFrame, closed: pl.Series, reader: Reader) -> pl.DataFrame:
    late = (entries["time"] > closed.gather(entries["question"])).fill_null(False)
    if late.all():
        reader.notes.append(
            f"{table.location}: every answer is dated after its question closed, so the dates were not taken for "
            "those of the answers. If they are, the answers were given in hindsight."
        )
        return entries
    if late.any():
        rows = counted(int(late.sum()), "forecast")
        reader.notes.append(f"{table.location}: left out {rows} made after the question had closed.")
    return entries.filter(~late)
