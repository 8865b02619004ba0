"""The part of the published record that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import polars as pl

from tocsin.outlook import Outlook
from tocsin.places import Places
from tocsin.schemas.periods import Calendar
from tocsin.schemas.target_type import COUNTRY_EVENTS

Json = dict[str, Any]


@dataclass(frozen=True)
class TargetOutlook:
    """One target at its latest origin, with all that the page says of it. A table that it lacks has no columns."""

    latest: Outlook
    name: str
    """As it was configured. The tables have its label, which differs once it has been redefined."""
    is_retired: bool = False
    drivers: pl.DataFrame = field(default_factory=pl.DataFrame)
    changes: pl.DataFrame = field(default_factory=pl.DataFrame)
    archive_scores: pl.DataFrame = field(default_factory=pl.DataFrame)
    nodes: pl.DataFrame = field(default_factory=pl.DataFrame)
    arcs: pl.DataFrame = field(default_factory=pl.DataFrame)
    made_in: int | None = None
    """If a run made it, and not a backfill: the period in which that was."""
    bases: Sequence[str] = ()
    """Those of the newest forecasts in its track record."""

    @property
    def origin(self) -> str:
        return self.latest.origin


@dataclass(frozen=True)
class Published:
    """What a report is made from.

    Every target has its latest origin in `outlooks`. Events of countries are few enough to have all theirs here too.

    >>> from tocsin import Project
    >>> from tocsin.record.report import published_at
    >>> published = published_at(Project("tocsin.toml").record, "2019-02")
    >>> list(published.outlooks), published.forecasts["period"].unique().sort().to_list()
    (['armed_violence'], ['2019-03', '2019-05'])
    """

    origin: str
    """The origin whose outlook is shown. The track record covers every origin."""
    run_id: str
    """The run that made that origin's forecasts; likewise `created`."""
    created: datetime
    settings: Mapping[str, Any]
    """The configuration, as a manifest holds it."""
    inputs: Mapping[str, Mapping[str, str]]
    warnings: Sequence[str]
    forecasts: pl.DataFrame
    """The newest vintage of every origin; likewise `weights`."""
    weights: pl.DataFrame
    live: pl.DataFrame
    """The forecasts that were made live, as they were first published."""
    contributions: pl.DataFrame
    """The network's, at the origin; likewise `nodes` and `arcs`."""
    nodes: pl.DataFrame
    arcs: pl.DataFrame
    outcomes: pl.DataFrame
    """As the last run knew them; likewise `scores`."""
    scores: pl.DataFrame
    sources: pl.DataFrame
    variables: pl.DataFrame
    checks: pl.DataFrame
    outlooks: Mapping[str, TargetOutlook] = field(default_factory=dict)
    """By the target's label."""
    count_scores: pl.DataFrame = field(default_factory=pl.DataFrame)
    places: Mapping[str, Places] = field(default_factory=dict)
    """By level."""
    ended: Mapping[str, str] = field(default_factory=dict)
    """The last origin of each track record that ended before this one."""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.settings["period"])

    def outlook_of(self, target: str) -> TargetOutlook:
        if target in self.outlooks:
            return self.outlooks[target]
        now, values = self.forecasts.filter(origin=self.origin, target=target), self.outcomes.filter(target=target)
        latest = Outlook(target, COUNTRY_EVENTS, self.calendar, self.origin, now, values=values)
        return TargetOutlook(latest, target, nodes=self.nodes, arcs=self.arcs)
