"""The stages that count events by country and period, and join them to lagged context."""

from collections.abc import Mapping

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.features.build import build_panel
from tocsin.features.counts import Counts, count_periods
from tocsin.features.grid import Grid
from tocsin.schemas.config import Config
from tocsin.schemas.suites import check
from tocsin.tasks.caching import stage
from tocsin.tasks.ingest import read_source


@stage("count", run_name="count events and labels")
def count(lake: Lake, config: Config, grid: Grid, sources: Mapping[str, Artifact]) -> Output:
    counts = count_periods(config, grid, {name: read_source(lake, source) for name, source in sources.items()})
    return Output(vars(counts), {"checks": check("outcomes", counts.outcomes.drop("value"), stage="count")})


@stage("join_context", run_name="join lagged context")
def join_context(lake: Lake, config: Config, grid: Grid, counts: Artifact, sources: Mapping[str, Artifact]) -> Output:
    data = {name: read_source(lake, source) for name, source in sources.items()}
    panel = build_panel(config, grid, Counts(**{table: lake.read(counts, table) for table in counts.tables}), data)
    tables = panel.to_tables()
    return Output(
        tables | {"digests": panel.digests()}, {"checks": check("panel", tables["panel"], stage="join_context")}
    )
