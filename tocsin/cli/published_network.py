"""One origin's network, as the lake published it."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from tocsin.bayes.parameters import Aggregator
from tocsin.bayes.record import NETWORK_TABLES, read_aggregator
from tocsin.data_lake import Lake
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

    @classmethod
    def read(cls, lake: Lake, as_of: str | None, horizon: int | None) -> Self:
        """By default, the latest origin and its shortest horizon."""
        calendar = Calendar(lake.run().settings["period"])
        runs = {entry.origin: run for run in lake.runs() for entry in run.origins}
        origins = sorted(runs)
        origin = origins[-1] if as_of is None else calendar.label(calendar.last_of(as_of))
        if origin not in runs:
            span = " to ".join(dict.fromkeys((origins[0], origins[-1])))
            raise InputError(
                f"{lake}: nothing is published for the origin {origin}, only for {len(origins)} ({span}). "
                f"Choose one of those, or run `tocsin run --as-of {origin}`."
            )
        tables = {name: _read_table(lake, name, origin) for name in NETWORK_TABLES}
        horizons = sorted(set(tables["network_nodes"]["horizon"]))
        if horizon is not None and horizon not in horizons:
            choices = ", ".join(map(str, horizons))
            raise InputError(f"--horizon {horizon}: the origin {origin} was forecast at {choices}. Choose one of them.")
        run = runs[origin]
        context = {source["name"] for source in run.settings["sources"] if source["kind"] == "context"}
        labels = {
            name: label if name == variable else f"{source}: {label}"
            for source, variable, label in lake.table(run, "variables").select("source", "variable", "label").rows()
            for name in (variable, f"{source}: {variable}")
            if source in context
        }
        earlier = max((other for other in origins if other < origin), default=None)
        aggregator = read_aggregator(tables, horizon or horizons[0])
        return cls(lake, origin, earlier, tables, aggregator, labels, calendar, run.settings["simulated"])

    @property
    def horizon(self) -> int:
        return self.aggregator.horizon

    @property
    def period(self) -> str:
        """The period that is forecast."""
        return self.calendar.label(self.calendar.last_of(self.origin) + self.horizon)

    def table(self, name: str) -> pl.DataFrame:
        """The rows of a per-origin table that are of this origin and horizon."""
        return _read_table(self.lake, name, self.origin).filter(horizon=self.horizon)

    def title(self, subject: str) -> str:
        simulated = "SIMULATED DATA. " if self.simulated else ""
        return f"{simulated}{subject} in {self.period}, from the origin {self.origin}"


def _read_table(lake: Lake, name: str, origin: str) -> pl.DataFrame:
    table = lake.newest(name, [origin])
    if "horizon" not in table.columns:
        raise LakeError(f"{lake}: the origin {origin} was published without {name}. Run `tocsin run --as-of {origin}`.")
    return table
