"""The stage that checks a run against the record before it."""

from dataclasses import dataclass

import polars as pl

from tocsin.monitoring.thresholds import check_threshold
from tocsin.record import Record
from tocsin.record.revisions import moved_scores, revised_outcomes
from tocsin.record.watching import against_the_record, changed_targets
from tocsin.schemas.config import Config
from tocsin.tasks.evaluate import CachedTallies, Scored
from tocsin.tasks.runtime.running import step


@dataclass(frozen=True)
class Findings:
    about_targets: list[str]
    warnings: list[str]
    revisions: pl.DataFrame


@step("monitor", "check across runs")
def check_across_runs(before: Record, after: Scored, config: Config, volumes: pl.DataFrame) -> Findings:
    values = {target.label: own for target, own in after.values.items()}
    revised = revised_outcomes(before, values)
    moved = moved_scores(before, values, revised, config.operations.revision, CachedTallies(before.lake))
    warnings = [*against_the_record(before, config, volumes, values), *moved]
    asked = {target.name: target for target in config.targets}
    for target in after.record.targets_of(after.record.runs[-1]):
        if target.name in asked:
            warnings += check_threshold(asked[target.name], values[target.label]["value"])
    return Findings(list(changed_targets(after.record)), warnings, revised)
