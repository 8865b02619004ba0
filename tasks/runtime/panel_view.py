"""The panel as it stood at an origin. Stages are keyed on this, so later data leaves them cached."""

from dataclasses import dataclass
from typing import Self

from tocsin.data_lake import Artifact, Lake
from tocsin.features.panel import Panel
from tocsin.kinds import Kind, kind_named
from tocsin.levels import Panels
from tocsin.record.cached import read_panels
from tocsin.schemas.target_type import COUNTRY_EVENTS, TargetType
from tocsin.tasks.runtime.caching import digest_value
from tocsin.tasks.runtime.code_digest import READERS, file_digest, module_digest


@dataclass(frozen=True)
class PanelView:
    panel: Artifact
    origin: int
    label: str
    digest: str
    """Also of the code that hands its rows to the forecasters. That is found by name, out of a stage's sight."""
    type: TargetType = COUNTRY_EVENTS

    @classmethod
    def at(
        cls,
        lake: Lake,
        panel: Artifact,
        origin: int,
        label: str,
        target_type: TargetType = COUNTRY_EVENTS,
        *,
        to_fit: bool = False,
    ) -> Self:
        digests, kind = lake.read(panel, "digests").filter(origin=origin), kind_named(target_type.kind.name)
        seen = digests["fit_digest" if to_fit and "fit_digest" in digests.columns else "digest"].item()
        panels = read_panels(lake, panel, target_type)
        code = (
            module_digest(type(panels).__module__, READERS),
            file_digest(kind.__module__),
            module_digest(kind.forecasting_code),
        )
        return cls(panel, origin, label, digest_value([seen, code]), target_type)

    @property
    def kind(self) -> Kind:
        return kind_named(self.type.kind.name)

    def panels(self, lake: Lake) -> Panels:
        return read_panels(lake, self.panel, self.type)

    def read(self, lake: Lake) -> Panel:
        return self.panels(lake).to_schedule().through(self.origin)
