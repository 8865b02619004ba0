"""The checks across runs, which compare this run with the published record."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import polars as pl

from tocsin.data_lake import Lake, Record
from tocsin.monitoring import checks
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import LakeError
from tocsin.sources import SourceSummary
from tocsin.tasks.published import country_outcomes, made_live
from tocsin.tasks.running import step


@step("monitor", "check across runs")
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
    record, asked = Record(lake), definitions_in(config.model_dump(mode="json"))
    # Only a question that is still asked in the same words can have been revised, or have lost skill.
    same = [t for t in record.choose(kind="event", level="country") if asked.get(t.name) == t.definition]
    outcomes = outcomes.filter(pl.col("target").is_in([target.name for target in same])).with_columns(
        pl.col("target").replace({target.name: target.label for target in same})
    )
    if record.runs:
        # A damaged record must not stop the run that would replace it.
        with suppress(LakeError):
            if (before := lake.table(record.last, "volumes")).height:
                warnings += checks.revised_volumes(config, before, volumes)
            warnings += checks.revised_outcomes(config, country_outcomes(record, same), outcomes)
            if (live := made_live(record, "forecasts", same)).height:
                warnings += checks.lost_skill(config, live, outcomes)
    return warnings


def changed_targets(record: Record) -> Iterator[str]:
    """A sentence for each target that the record's last run redefined or stopped forecasting."""
    if len(record.runs) < 2:
        return
    before, now = record.targets_of(record.runs[-2]), record.targets_of(record.last)
    names = {target["name"] for target in record.last.settings["targets"]}
    for target in now:
        others = [other.label for other in record.targets if other.name == target.name and other is not target]
        if others and target not in before:
            kept = ", ".join(f'"{label}"' for label in others)
            yield (
                f'The definition of the target "{target.name}" has changed, so its forecasts now go to a track record '
                f'of their own, "{target.label}". What was published as {kept} keeps that name and its own outcomes. '
                "Give the target a new name to choose what its record is called."
            )
    for target in before:
        if target.name not in names:
            yield (
                f'The target "{target.name}" is no longer in the configuration. What was published as "{target.label}" '
                "stays in the record, and is still scored."
            )
