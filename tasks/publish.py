"""The last stage: gathers a run's results and commits them to the record at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

import polars as pl
from prefect import task
from prefect.cache_policies import NO_CACHE

from tocsin import __version__
from tocsin.data_lake import Artifact, Lake, Manifest, OriginResult, Publication, StageCall
from tocsin.data_lake.manifests import Mode
from tocsin.ensemble.record import published_forecasts
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.tasks.code_digest import module_digest
from tocsin.tasks.ingest import InputFile, summary_of
from tocsin.tasks.report import with_report

_LIBRARIES = ("numpy", "scipy", "polars", "scikit-learn", "pgmpy", "prefect", "great-expectations")


@dataclass(frozen=True)
class OriginArtifacts:
    label: str
    combined: Artifact
    network: Artifact
    others: tuple[Artifact, ...]
    """Everything else that the origin's forecasts were made from."""


def require_same_period(lake: Lake, config: Config) -> None:
    """Months and quarters cannot be scored or ordered in one record."""
    runs = lake.runs()
    if runs and (published := runs[-1].settings["period"]) != config.period:
        raise InputError(f'{lake}: this lake has period = "{published}". Name another lake with --lake.')


def draft_publication(
    lake: Lake,
    config: Config,
    mode: Mode,
    files: Mapping[str, Sequence[InputFile]],
    sources: Mapping[str, Artifact],
    outcomes: pl.DataFrame,
    origins: Sequence[OriginArtifacts],
    warnings: Sequence[str],
) -> Publication:
    """All that a run publishes but its scores, which are taken on the record as this will leave it."""
    set_aside = [
        lake.read(source, "set_aside").select(pl.lit(n).alias("source"), pl.all()) for n, source in sources.items()
    ]
    summaries = pl.DataFrame([summary_of(source).model_dump(exclude={"labels"}) for source in sources.values()])
    labels = [(name, *label) for name, source in sources.items() for label in summary_of(source).labels.items()]
    return Publication(
        mode=mode,
        origins=[_origin_result(lake, config, origin) for origin in origins],
        tables={
            "outcomes": outcomes,
            "sources": summaries.cast({"warnings": pl.List(pl.String), "credit": pl.String}),
            "variables": pl.DataFrame(labels, dict.fromkeys(("source", "variable", "label"), pl.String), orient="row"),
            "set_aside": pl.concat(set_aside),
        },
        inputs={name: {str(file.path): file.checksum for file in found} for name, found in files.items()},
        settings=config.model_dump(mode="json"),
        code={"tocsin": __version__, "digest": module_digest("tocsin.flows.retrain")}
        | {library: version(library) for library in _LIBRARIES},
        warnings=warnings,
    )


def _origin_result(lake: Lake, config: Config, origin: OriginArtifacts) -> OriginResult:
    tables = {
        "forecasts": published_forecasts(lake.read(origin.combined, "forecasts"), config.calendar),
        "weights": lake.read(origin.combined, "weights"),
    }
    tables |= {name: lake.read(origin.network, name) for name in origin.network.tables if name.startswith("network_")}
    return OriginResult(origin.label, tables, (*origin.others, origin.network, origin.combined))


@task(name="publish", task_run_name="publish", cache_policy=NO_CACHE, persist_result=False)
def publish(lake: Lake, draft: Publication, evaluation: Artifact, stages: Sequence[StageCall]) -> Manifest:
    """Not cached: every run leaves a manifest, though an unchanged origin adds no vintage."""
    used = {artifact.key: artifact for origin in draft.origins for artifact in origin.artifacts}
    checks = [record for artifact in (*used.values(), evaluation) for record in artifact.meta.get("checks", ())]
    tables = {"scores": lake.read(evaluation, "scores"), "checks": pl.DataFrame(checks, infer_schema_length=None)}
    return lake.publish(with_report(lake, replace(draft, tables={**draft.tables, **tables}, stages=stages)))
