"""The stage that boosts, combines and gives the answer at one origin."""

from collections.abc import Sequence

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.ensemble.forecast_tables import dated
from tocsin.schemas.source_settings import Target
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import stage
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin


@stage("combine", run_name="boost and combine {history.label}")
def combine(
    lake: Lake, history: TrackAtOrigin, network: Artifact | None, above: Sequence[tuple[Target, Artifact]] = ()
) -> Output:
    """Every table that this makes is published as it stands. `above` has the answers that it must agree with."""
    kind, level = history.kind, history.level
    made = kind.combine(history.inputs(lake), lake.read_all(network) if network else None)
    tables = dict(level.published(made, history.panel.panels(lake)))
    if above:
        others, name = [(target, lake.read_all(answer)) for target, answer in above], kind.forecast_table
        tables[name] = level.agreeing(tables[name], history.questions[0], others, history.panel.panels(lake))
    checks = check(kind.forecast_table, tables[kind.forecast_table], stage=f"combine {history.label}")
    tables[kind.forecast_table] = dated(tables[kind.forecast_table], history.calendar)
    return Output(tables, {"checks": checks})
