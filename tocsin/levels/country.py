"""Countries."""

from collections.abc import Mapping

from tocsin.features.build import build_panel, changed_features
from tocsin.features.country_periods import CountryPeriods
from tocsin.features.counts import Counts, count_periods
from tocsin.features.panel import Panel
from tocsin.levels.base import Level, Summaries, Tables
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

    def changed_row(
        self, config: Config, grid: CountryPeriods, counts: Tables, real: Tables, summaries: Summaries, unit: str
    ) -> Panel:
        return changed_features(config, grid, Counts(**counts), Counts(**real), summaries, unit)

    def panels(self, joined: Tables) -> DensePanels:
        return DensePanels.read(joined)


LEVEL = Countries()
