"""One origin's network, as the lake published it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from tocsin.aggregator.parameters import Aggregator
from tocsin.aggregator.storage import NETWORK_TABLES, read_aggregator
from tocsin.data_lake import Lake
from tocsin.record import PublishedTarget, Record, Vintage
from tocsin.schemas.errors import InputError, LakeError
from tocsin.schemas.periods import Calendar


@dataclass(frozen=True)
class PublishedNetwork:
    lake: Lake
    origin: str
    earlier: str | None
    """The last origin published before it."""
    tables: dict[str, pl.DataFrame]
    aggregator: Aggregator
    labels: dict[str, str]
    """Readable names of context variables."""
    calendar: Calendar
    simulated: bool
    vintage: Vintage | None = None
    target: PublishedTarget | None = None
    """One of those that it forecast."""

    @classmethod
    def read(cls, lake: Lake, as_of: str | None, horizon: int | None, target: str | None = None) -> Self:
        """By default, the latest origin and its shortest horizon. Events of countries share one network."""
        record = Record(lake)
        events = record.choose(target, kind="event", level=None if target else "country")
        return cls.of(record, events, record.origin(as_of, events), horizon)

    @classmethod
    def of(cls, record: Record, events: Sequence[PublishedTarget], origin: str, horizon: int | None) -> Self:
        lake, calendar = record.lake, record.calendar
        owners = {layer: event for event in events for layer in event.layers(origin)}
        layers = sorted(owners, key=lambda layer: -layer.run.number)
        # Horizons that a later configuration dropped are still in an older vintage.
        nodes = (_read_table(record, layer, "network_nodes", owners[layer]) for layer in layers)
        vintage = next(
            (layer for layer, held in zip(layers, nodes, strict=True) if horizon in held["horizon"]), layers[0]
        )
        own = owners[vintage]
        tables = {name: _read_table(record, vintage, name, own) for name in NETWORK_TABLES}
        horizons = sorted(set(tables["network_nodes"]["horizon"]))
        if horizon is not None and horizon not in horizons:
            choices = ", ".join(map(str, horizons))
            raise InputError(f"--horizon {horizon}: the origin {origin} was forecast at {choices}. Choose one of them.")
        run = vintage.run
        context = {source["name"] for source in run.settings["sources"] if source["kind"] == "context"}
        labels = {
            name: label if name == variable else f"{source}: {label}"
            for source, variable, label in record.of_run(run, "variables").select("source", "variable", "label").rows()
            for name in (variable, f"{source}: {variable}")
            if source in context
        }
        earlier = max((other for event in events for other in event.vintages if other < origin), default=None)
        aggregator = read_aggregator(tables, horizon or horizons[0])
        return cls(lake, origin, earlier, tables, aggregator, labels, calendar, run.settings["simulated"], vintage, own)

    @property
    def horizon(self) -> int:
        return self.aggregator.horizon

    @property
    def period(self) -> str:
        """The period that is forecast."""
        return self.calendar.label(self.calendar.last_of(self.origin) + self.horizon)

    def table(self, name: str) -> pl.DataFrame:
        """The rows of a per-origin table that are of this origin and horizon."""
        record = Record(self.lake)
        target = self.target or next(each for each in record.choose(kind="event") if self.origin in each.vintages)
        rows = _read_table(record, self.vintage or target.vintages[self.origin][-1], name, target)
        return rows.filter(horizon=self.horizon)

    def title(self, subject: str) -> str:
        simulated = "SIMULATED DATA. " if self.simulated else ""
        return f"{simulated}{subject} in {self.period}, from the origin {self.origin}"


def _read_table(record: Record, vintage: Vintage, name: str, target: PublishedTarget) -> pl.DataFrame:
    origin, table = vintage.entry.origin, record.of_track(vintage, name, target.name)
    if "horizon" in table.columns:
        return table
    if not target.type.is_learned_jointly and not any(
        part.table in NETWORK_TABLES for part in vintage.parts if target.name in part.targets
    ):
        raise InputError(
            f'The target "{target.name}" has no network at {origin}, as it has more places than `most_places` under '
            "[network]. Raise that and run again."
        )
    raise LakeError(
        f"{record.lake}: the origin {origin} was published without {name}. Run `tocsin run --as-of {origin}`."
    )
