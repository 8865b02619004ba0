"""The stage that boosts, combines and gives the answer at one origin."""

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.ensemble.forecast_tables import dated
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import stage
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin


@stage("combine", run_name="boost and combine {history.label}")
def combine(lake: Lake, history: TrackAtOrigin, network: Artifact | None) -> Output:
    """Every table that this makes is published, after `agree` if the answers must agree with others."""
    kind, level = history.kind, history.level
    made = kind.combine(history.inputs(lake), lake.read_all(network) if network else None)
    tables = dict(level.published(made, history.panel.panels(lake)))
    checks = check(kind.forecast_table, tables[kind.forecast_table], stage=f"combine {history.label}")
    tables[kind.forecast_table] = dated(tables[kind.forecast_table], history.calendar)
    return Output(tables, {"checks": checks})
