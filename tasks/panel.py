"""The stages that count events by place and period, and join them to lagged context."""

from collections.abc import Mapping

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.features.grid import Grid
from tocsin.schemas.config import Config
from tocsin.schemas.suites import check
from tocsin.tasks.ingest import read_source
from tocsin.tasks.method import COUNTRY_EVENTS, Method
from tocsin.tasks.runtime.caching import stage


@stage("count", run_name="count events and labels{subject}")
def count(
    lake: Lake,
    config: Config,
    grid: Grid,
    sources: Mapping[str, Artifact],
    method: Method = COUNTRY_EVENTS,
    places: Artifact | None = None,
    subject: str = "",
) -> Output:
    """`subject` tells this task from others like it in the UI."""
    data = {name: read_source(lake, source) for name, source in sources.items()}
    tables = dict(method.level.count(config, grid, data, lake.read_all(places) if places else {}))
    warnings = {"warnings": tables.pop("warnings")["text"].to_list()} if "warnings" in tables else {}
    checks = check(method.level.outcome_suite, tables["outcomes"], stage=f"count{subject}")
    return Output(tables, {"checks": checks} | warnings)


@stage("join_context", run_name="join lagged context{subject}")
def join_context(
    lake: Lake,
    config: Config,
    grid: Grid,
    counts: Artifact,
    sources: Mapping[str, Artifact],
    method: Method = COUNTRY_EVENTS,
    subject: str = "",
) -> Output:
    data = {name: read_source(lake, source) for name, source in sources.items()}
    tables = method.level.join(config, grid, lake.read_all(counts), data)
    return Output(tables, {"checks": check(method.level.panel_suite, tables["panel"], stage=f"join_context{subject}")})
