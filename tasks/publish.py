"""The last stage: gathers a run's results and commits them to the record at once."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from tocsin.data_lake import Artifact, Lake, Manifest, Publication, StageCall
from tocsin.record.optional import optional
from tocsin.record.report import with_report
from tocsin.tasks.runtime.running import step


@step("publish", "publish")
def publish(lake: Lake, draft: Publication, evaluation: Artifact, stages: Sequence[StageCall]) -> Manifest:
    """Not cached: every run leaves a manifest, though an unchanged origin adds no vintage."""
    used = {artifact.key: artifact for origin in draft.origins for artifact in origin.artifacts}
    checks = [record for artifact in (*used.values(), evaluation) for record in artifact.meta.get("checks", ())]
    tables = {**draft.tables, **lake.read_all(evaluation), "checks": pl.DataFrame(checks, infer_schema_length=None)}
    # Named with an origin, the tallies behind the scores outlast `prune`.
    tallies = [Artifact(evaluation.stage, key, "", {}, {}) for key in evaluation.meta.get("tallies", ())]
    *earlier, last = draft.origins
    origins = [*earlier, replace(last, artifacts=[*last.artifacts, *tallies])]
    publication = replace(draft, origins=origins, tables=tables, stages=stages)
    warnings = list(publication.warnings)
    with optional("The report could not be made", warnings):
        publication = with_report(lake, publication)
    return lake.publish(replace(publication, warnings=warnings))
