"""The stages that count events by place and period, and join them to lagged context."""

from collections.abc import Mapping

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.features.country_periods import CountryPeriods
from tocsin.record.cached import read_source
from tocsin.schemas.config import Config
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import Label, stage
from tocsin.tasks.runtime.level_code import COUNTRIES, LevelCode

_NO_SUBJECT = Label()


@stage("count", run_name="count events and labels{subject}")
def count(
    lake: Lake,
    config: Config,
    grid: CountryPeriods,
    sources: Mapping[str, Artifact],
    code: LevelCode = COUNTRIES,
    places: Artifact | None = None,
    subject: Label = _NO_SUBJECT,
) -> Output:
    data = {name: read_source(lake, source) for name, source in sources.items()}
    tables = dict(code.level.count(config, grid, data, lake.read_all(places) if places else {}))
    warnings = {"warnings": tables.pop("warnings")["text"].to_list()} if "warnings" in tables else {}
    checks = check(code.level.outcome_suite, tables["outcomes"], stage=f"count{subject}")
    return Output(tables, {"checks": checks} | warnings)


@stage("join_context", run_name="join lagged context{subject}")
def join_context(
    lake: Lake,
    config: Config,
    grid: CountryPeriods,
    counts: Artifact,
    sources: Mapping[str, Artifact],
    code: LevelCode = COUNTRIES,
    subject: Label = _NO_SUBJECT,
) -> Output:
    data = {name: read_source(lake, source) for name, source in sources.items()}
    tables = code.level.join(config, grid, lake.read_all(counts), data)
    return Output(tables, {"checks": check(code.level.panel_suite, tables["panel"], stage=f"join_context{subject}")})
