"""The part of the published record that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from tocsin.schemas.periods import Calendar

Json = dict[str, Any]


@dataclass(frozen=True)
class Published:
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

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.settings["period"])
