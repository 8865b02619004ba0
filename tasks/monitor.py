"""The checks across runs, which compare this run with the published record."""

from collections.abc import Mapping
from contextlib import suppress

import polars as pl
from prefect import task
from prefect.cache_policies import NO_CACHE

from tocsin.data_lake import Lake
from tocsin.monitoring import checks
from tocsin.schemas.config import Config
from tocsin.schemas.errors import LakeError
from tocsin.sources import SourceSummary
from tocsin.tasks.report import live_forecasts


@task(name="monitor", task_run_name="check across runs", cache_policy=NO_CACHE, persist_result=False)
def monitor(
    lake: Lake,
    config: Config,
    summaries: Mapping[str, SourceSummary],
    volumes: pl.DataFrame,
    outcomes: pl.DataFrame,
    origin: int,
    due: int | None,
) -> list[str]:
    """Warnings. `due` is the origin that the calendar asks for, if the run is meant to be up to date."""
    warnings = [] if due is None else list(checks.stale_sources(config, summaries, due))
    warnings += checks.volume_falls(config, volumes, origin)
    if runs := lake.runs():
        # A damaged record must not stop the run that would replace it.
        with suppress(LakeError):
            if (before := lake.table(runs[-1], "volumes")).height:
                warnings += checks.revised_volumes(config, before, volumes)
            warnings += checks.revised_outcomes(config, lake.table(runs[-1], "outcomes"), outcomes)
            if (live := live_forecasts(lake)).height:
                warnings += checks.lost_skill(config, live, outcomes)
    return warnings
