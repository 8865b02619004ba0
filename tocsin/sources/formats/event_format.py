"""What a reader of events provides. A reader only parses: counting and coverage are shared."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from typing import ClassVar

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.completeness.coverage import FEWEST_OF_WORLD, Scope
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import Rows
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables import Table
from tocsin.tables.opening import TableFile

EVENTS = pl.Schema(
    {
        "event_id": pl.String,
        "date": pl.Date,
        "country": pl.String,
        "type": pl.String,
        "deaths": pl.Int64,
        "source": pl.String,
        "known": pl.Date,
        "class": pl.String,
        "subtype": pl.String,
        "actor1": pl.String,
        "actor2": pl.String,
        "role1": pl.String,
        "role2": pl.String,
    }
)
"""The one event table. `known` is the day by which the event was over and reported; it is counted in that month."""


class EventFormat(ABC):
    """One instance reads all the files of one source."""

    name: ClassVar[str]
    title: ClassVar[str]
    credit: ClassVar[str | None] = None
    columns: ClassVar[tuple[str, ...]] = ()
    """The columns that `parse` uses. Others are not kept in memory."""
    place_columns: ClassVar[tuple[str, ...]] = ()
    """The further columns that `locate` uses."""
    subtypes: ClassVar[tuple[str, ...]] = ()
    """Subtypes that a target may name even if the files have no such event."""
    made_from: ClassVar[dict[str, str]] = {}
    """The optional column of the file behind a key of `where`. Without it, a target on that key would never happen."""
    use_shares: ClassVar[bool] = False
    fewest_of_world: ClassVar[int] = FEWEST_OF_WORLD
    is_totals: ClassVar[bool] = False
    """Whether a row stands for as many events as its `count` says."""
    may_share_rows: ClassVar[bool] = True
    """Whether its publisher's terms let single events be shown to others."""
    is_streamed: ClassVar[bool] = False
    """Whether `parse` may be given rows of several files at once, or part of one."""

    def __init__(self, source: Source, ledger: Ledger) -> None:
        self.source = source
        self.ledger = ledger
        self.scopes: dict[str, Scope] = {}
        """By file name. Files without an entry speak for the world, unless they name too few countries."""
        self.provisional_from: int | None = None
        """The first month that the publisher has yet to confirm."""

    @property
    def has_sides(self) -> bool:
        """Whether its rows are distinct events. Machine-coded ones are reports, and too many to keep."""
        return not (self.is_totals or self.use_shares)

    @classmethod
    @abstractmethod
    def recognises(cls, file: TableFile) -> bool: ...

    def tables(self, file: TableFile, extra: Collection[str]) -> Iterator[Table]:
        yield file.read(keep=(*self.columns, *extra))

    @abstractmethod
    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        """Columns of `EVENTS`, of which `date` and `country` are required, and any that `reconcile` needs."""

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        """What `whereabouts` gives. Called if a target is below the country level, or to say where incidents were."""
        return whereabouts(rows, "latitude", "longitude", rows.text("province"))

    @abstractmethod
    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Leaves one row for each event. Batches come in the order of the files' names."""


def keep_last(events: pl.DataFrame, *key: str) -> pl.DataFrame:
    """The last row with each key. A row without an id is an event of its own."""
    return events.filter(pl.struct(key).is_last_distinct() | pl.col("event_id").is_null())


def note_reused_ids(events: pl.DataFrame, ledger: Ledger, *version: str) -> None:
    """Between files, the later row is a revision. Within one, nothing shows that it is."""
    key = ("file", "event_id", *version)
    shared = events.filter(pl.col("event_id").is_not_null(), pl.struct(key).is_duplicated())
    differs = pl.any_horizontal(pl.col(c).ne_missing(pl.col(c).last().over(key)) for c in ("date", "country", "deaths"))
    if (lost := shared.filter(differs)).height:
        ledger.tally("Where one file gives an id to rows that differ, only the last is used", lost, "event_id")


def gathered(batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(batches, how="diagonal")
