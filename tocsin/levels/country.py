"""Countries."""

from collections.abc import Mapping

from tocsin.features.build import build_panel
from tocsin.features.country_periods import CountryPeriods
from tocsin.features.counts import Counts, count_periods
from tocsin.levels.base import Level, Tables
from tocsin.levels.country_panels import DensePanels
from tocsin.schemas.config import Config
from tocsin.sources import SourceData


class Countries(Level[DensePanels]):
    outcome_suite = "outcomes"
    panel_suite = "panel"

    def count(self, config: Config, grid: CountryPeriods, data: Mapping[str, SourceData], map_: Tables) -> Tables:
        return vars(count_periods(config, grid, data))

    def join(self, config: Config, grid: CountryPeriods, counts: Tables, data: Mapping[str, SourceData]) -> Tables:
        panel = build_panel(config, grid, Counts(**counts), data)
        return panel.to_tables() | {"digests": panel.digests()}

    def panels(self, joined: Tables) -> DensePanels:
        return DensePanels.read(joined)


LEVEL = Countries()
