"""The desk's adjustments and notes: as the lake has seen them, and as their table stands now."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import polars as pl

from tocsin import countries
from tocsin.adjustments.history import ADJUSTMENTS, HISTORY, updated
from tocsin.record import Record
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import LEVELS

HISTORY_TABLE = "adjustments"
_MOST_WARNINGS = 5


@dataclass(frozen=True)
class Adjustments:
    history: pl.DataFrame
    """As `tocsin.adjustments.history` describes it."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def stored(cls, record: Record) -> Self:
        """As the last run left them. The live scores rest on these alone."""
        history = record.newest_holding(HISTORY_TABLE)
        return cls(HISTORY.to_frame() if history is None else history)

    @classmethod
    def current(cls, record: Record, config: Config | None, earlier: Record | None = None) -> Self:
        """With the table as it stands, as a run would record it now. `earlier` is the record before that run."""
        before = cls.stored(earlier or record).history
        if config is None or (config.adjustments is None and before.is_empty()):
            return cls(before)
        rows, warnings = read_table_of(config, record)
        known: dict[str, int] = {}
        for target in record.targets:
            # A source that is cut short does not make its lost months unknown again.
            periods = [*record.values(target).drop_nulls("value")["period"].sort().tail(1), *target.vintages]
            known[target.name] = max(known.get(target.name, 0), record.calendar.last_of(max(periods)))
        history = updated(before, rows, known)
        notes = [*_of_hindsight(record, history[before.height :]), *_of_removals(record, before, history)]
        more = [f"{len(notes) - _MOST_WARNINGS} more adjustments are late, edited or removed."]
        notes = notes if len(notes) <= _MOST_WARNINGS else notes[:_MOST_WARNINGS] + more
        return cls(history, (*warnings, *notes, *_of_no_forecast(record, history[before.height :])))

    @classmethod
    def for_reading(cls, record: Record, config: Callable[[], Config | None]) -> Self:
        """Reading a lake does not wait for its configuration to be mended."""
        try:
            settings = config()
        except InputError as error:
            history = cls.stored(record).history
            return cls(history, (f"The adjustments are as the last run saw them. {error}",) if history.height else ())
        return cls.current(record, settings)


def read_table_of(config: Config, record: Record | None = None) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """The rows and the warnings. Without a record, places are taken as they are written."""
    if config.adjustments is None:
        return ADJUSTMENTS.to_frame(), ()
    from tocsin.adjustments.reading import read_adjustments
    from tocsin.record.locating import find_country, locate_among

    levels = {target.name: LEVELS[target.level] for target in config.targets}

    def locate(country: str, place: str | None, target: str | None) -> tuple[str, str | None]:
        code, level = find_country(country), levels.get(target or "")
        if place is not None and level is not None and not level.has_places:
            raise InputError(f'the target "{target}" is of {level.plural}. Empty the place, or name another target.')
        return code, place if place is None or record is None else locate_among(record, place, level, code).place

    path = config.folder / Path(config.adjustments).expanduser()
    found = read_adjustments(path, config.calendar, levels, locate)
    return found.rows, found.warnings


def _named(record: Record, row: dict[str, Any]) -> str:
    subject = f'"{row["target"]}" in {row["place"] or countries.name(row["country"])}'
    return f"{row['author']}'s factor of {row['factor']:g} on {subject} from {record.calendar.label(row['origin'])}"


def _of_hindsight(record: Record, new: pl.DataFrame) -> Iterator[str]:
    label = record.calendar.label
    for row in new.drop_nulls("factor").filter(pl.col("live_from") > pl.col("origin")).iter_rows(named=True):
        cause = f"{'was edited' if row['is_edit'] else 'arrived'} when later outcomes were known"
        until = f" before the origin {label(row['live_from'])}" if row["live_from"] < row["until"] else ""
        yield f"{_named(record, row)} {cause}. It is marked as hindsight, and left out of the scores{until}."


def _of_removals(record: Record, before: pl.DataFrame, history: pl.DataFrame) -> Iterator[str]:
    """Tidying away a row that has run its course, or that never counted, needs no word."""
    removed = history[: before.height].filter(before["live_until"].is_null()).drop_nulls(["factor", "live_until"])
    in_force = removed.filter(pl.col("live_until").is_between("live_from", pl.col("until") - 2))
    for row in in_force.iter_rows(named=True):
        last = record.calendar.label(row["live_until"])
        yield f"{_named(record, row)} has left the table. It is still scored as first seen, up to the origin {last}."


def _of_no_forecast(record: Record, new: pl.DataFrame) -> Iterator[str]:
    for target in record.targets_of(record.last):
        if (own := new.drop_nulls("factor").filter(target=target.name)).height:
            latest = record.table(target.type.kind.forecast_table, [max(target.vintages)], [target])
            for row in own.join(latest, "country", "anti").head(_MOST_WARNINGS).iter_rows(named=True):
                yield f"{_named(record, row)} changes nothing, as that country has no such forecast."
