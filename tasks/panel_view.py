"""The panel as it stood at an origin. Stages are keyed on this, so later data leaves them cached."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from tocsin.data_lake import Artifact, Lake
from tocsin.features.panel import Panel


@dataclass(frozen=True)
class PanelView:
    panel: Artifact
    origin: int
    label: str
    digest: str

    @classmethod
    def at(cls, lake: Lake, panel: Artifact, origin: int, label: str) -> Self:
        digests = lake.read(panel, "digests")
        return cls(panel, origin, label, digests.filter(digests["origin"] == origin)["digest"].item())

    def read(self, lake: Lake) -> Panel:
        return read_panel(lake, self.panel).through(self.origin)


def read_panel(lake: Lake, panel: Artifact) -> Panel:
    return _read_once(lake.location, panel)


@lru_cache(maxsize=1)
def _read_once(location: str, panel: Artifact) -> Panel:
    lake = Lake(location)
    return Panel.from_tables(lake.read(panel, "panel"), lake.read(panel, "features"))
