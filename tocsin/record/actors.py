"""Who was fighting in each place, and the deadliest incidents, as published with a forecast."""

from collections.abc import Callable
from functools import partial

import polars as pl

from tocsin.drivers.actors import ACTORS, INCIDENTS
from tocsin.drivers.telling import Passage
from tocsin.drivers.who import who_and_where
from tocsin.record import PublishedTarget, Record
from tocsin.record.selection import Selection

_SCHEMAS = {"actors": ACTORS, "incidents": INCIDENTS}


def who_passage(record: Record, target: PublishedTarget, origin: str, where: pl.Expr) -> Passage | None:
    """For the one place that `where` chooses. None if nothing happened there, or its source names nobody."""
    actors, incidents = (_stored(record, table, target, origin).filter(where) for table in _SCHEMAS)
    about = actors if actors.height else incidents
    return who_and_where(actors, incidents, about["last"][0], about["cited"][0]) if about.height else None


def _stored(record: Record, table: str, target: PublishedTarget, origin: str) -> pl.DataFrame:
    rows = record.stored(target.vintages[origin][-1:], table, target.name)
    return rows if rows.width else _SCHEMAS[table].to_frame()


def _table(table: str, chosen: Selection) -> pl.DataFrame:
    chosen.refuse(table, "model")
    frames = [
        _stored(chosen.record, table, target, origin).filter(chosen.in_place).with_columns(target=pl.lit(target.label))
        for target in chosen.targets()
        for origin in target.vintages
        if chosen.origins is None or origin in chosen.origins
    ]
    rows = pl.concat([_SCHEMAS[table].to_frame(), *(each.select(_SCHEMAS[table].names()) for each in frames)])
    return rows.sort("origin", "target", maintain_order=True)


ACTOR_TABLES: dict[str, Callable[[Selection], pl.DataFrame]] = {name: partial(_table, name) for name in _SCHEMAS}
