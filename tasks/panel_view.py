"""The panel as it stood at an origin. Stages are keyed on this, so later data leaves them cached."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from tocsin.data_lake import Artifact, Lake
from tocsin.features.panel import Panel
from tocsin.levels import Panels
from tocsin.tasks.method import COUNTRY_EVENTS, Method
from tocsin.tasks.runtime.caching import digest_value

PANELS_IN_MEMORY = 4

_reading = threading.Lock()


@dataclass(frozen=True)
class PanelView:
    panel: Artifact
    origin: int
    label: str
    digest: str
    method: Method = COUNTRY_EVENTS

    @classmethod
    def at(cls, lake: Lake, panel: Artifact, origin: int, label: str, method: Method = COUNTRY_EVENTS) -> Self:
        digests = lake.read(panel, "digests")
        seen = digests.filter(digests["origin"] == origin)["digest"].item()
        return cls(panel, origin, label, digest_value([seen, method]), method)

    def panels(self, lake: Lake) -> Panels:
        return read_panels(lake, self.panel, self.method)

    def read(self, lake: Lake) -> Panel:
        return self.panels(lake).to_schedule().through(self.origin)


def read_panels(lake: Lake, panel: Artifact, method: Method) -> Panels:
    # Under a lock, or each of the tasks that start together would make a copy.
    with _reading:
        return _read_once(lake.location, panel, method)


def read_panel(lake: Lake, panel: Artifact) -> Panel:
    """The whole panel of countries."""
    return read_panels(lake, panel, COUNTRY_EVENTS).to_schedule()


@lru_cache(maxsize=PANELS_IN_MEMORY)
def _read_once(location: str, panel: Artifact, method: Method) -> Panels:
    return method.level.panels(Lake(location).read_all(panel))
