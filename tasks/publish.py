"""The last stage: gathers a run's results and commits them to the record at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

import polars as pl

from tocsin import __version__
from tocsin.data_lake import Artifact, Lake, Manifest, OriginResult, Part, Publication, StageCall
from tocsin.data_lake.manifests import Mode
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import InputError
from tocsin.tasks.ingest import InputFile, summary_of
from tocsin.tasks.method import COUNTRY_EVENTS, Method
from tocsin.tasks.report import with_report
from tocsin.tasks.runtime.code_digest import module_digest
from tocsin.tasks.runtime.running import step

_LIBRARIES = ("numpy", "scipy", "polars", "scikit-learn", "pgmpy", "prefect", "great-expectations")


@dataclass(frozen=True)
class OriginArtifacts:
    """What one of `Config.tracks` made at one origin."""

    label: str
    combined: Artifact
    network: Artifact | None
    others: tuple[Artifact, ...]
    """Everything else that the origin's forecasts were made from."""
    targets: tuple[str, ...] | None = None
    """Those to publish. By default, all of the configuration's."""
    method: Method = COUNTRY_EVENTS
    further: tuple[Artifact, ...] = ()
    """Made after `combined`. Like its tables, theirs are all published."""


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
    summaries = [summary_of(source) for source in sources.values()]
    notes = [(summary.name, *note) for summary in summaries for note in summary.country_notes.items()]
    described = pl.DataFrame([summary.model_dump(exclude={"labels", "country_notes"}) for summary in summaries])
    by_origin: dict[str, list[OriginArtifacts]] = {}
    for origin in sorted(origins, key=lambda origin: origin.label):
        by_origin.setdefault(origin.label, []).append(origin)
    labels = [(name, *label) for name, source in sources.items() for label in summary_of(source).labels.items()]
    return Publication(
        mode=mode,
        origins=[_origin_result(lake, config, label, tracks) for label, tracks in by_origin.items()],
        tables={
            "outcomes": outcomes,
            "sources": described.cast(
                {"warnings": pl.List(pl.String), "credit": pl.String, "provisional_from": pl.Int32}
            ),
            "country_notes": pl.DataFrame(notes, dict.fromkeys(("source", "country", "note"), pl.String), orient="row"),
            "variables": pl.DataFrame(labels, dict.fromkeys(("source", "variable", "label"), pl.String), orient="row"),
            "set_aside": pl.concat(set_aside),
        },
        inputs={name: {str(file.path): file.checksum for file in found} for name, found in files.items()},
        settings=config.model_dump(mode="json"),
        code={"tocsin": __version__, "digest": module_digest("tocsin.flows.pipeline")}
        | {library: version(library) for library in _LIBRARIES},
        warnings=warnings,
    )


def _origin_result(lake: Lake, config: Config, label: str, tracks: Sequence[OriginArtifacts]) -> OriginResult:
    definitions = definitions_in(config.model_dump(mode="json"))
    tables, parts = {}, []
    artifacts: list[Artifact] = []
    published: dict[str, str] = {}
    for track in tracks:
        targets = track.targets or tuple(definitions)
        published |= {name: definitions[name].key for name in targets}
        made = [(artifact, name) for artifact in (track.combined, *track.further) for name in artifact.tables]
        if track.network is not None:
            made += [(track.network, name) for name in track.network.tables if name.startswith("network_")]
        for artifact, name in made:
            # These are small, and lake format 1 has a run's origins together in one file for each.
            if track.method == COUNTRY_EVENTS and (name in ("forecasts", "weights") or name.startswith("network_")):
                rows = lake.read(artifact, name)
                is_by_target = "target" in rows.columns and name != "network_nodes"
                tables[name] = rows.filter(pl.col("target").is_in(targets)) if is_by_target else rows
            else:
                parts.append(Part(artifact, name, targets))
        artifacts += filter(None, (*track.others, track.network, track.combined, *track.further))
    return OriginResult(label, tables, artifacts, parts, published)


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
    try:
        publication = with_report(lake, publication)
    except Exception as error:  # whatever is wrong with the page, the forecasts are sound
        fault = f"The report could not be made ({type(error).__name__}: {error}). The forecasts are published."
        publication = replace(publication, warnings=[*publication.warnings, fault])
    return lake.publish(publication)
