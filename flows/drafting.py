"""Gathers what a run publishes: its forecasts, and beside them outcomes, places, changes and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version

import polars as pl

from tocsin import __version__
from tocsin.data_lake import Artifact, Lake, OriginResult, Part, Publication
from tocsin.data_lake.manifests import Mode
from tocsin.ensemble.forecast_tables import published_outcomes
from tocsin.features.country_periods import chosen_countries
from tocsin.features.region import region_of, rows_in
from tocsin.flows.answering import OriginArtifacts
from tocsin.flows.recounting import counted_values, earlier_outcomes
from tocsin.flows.stages import Sources
from tocsin.levels import level_named
from tocsin.record import PublishedTarget, Record
from tocsin.record.cached import Track, summary_of
from tocsin.record.drivers import changes_name
from tocsin.record.models import REFERENCES
from tocsin.record.optional import optional
from tocsin.record.places import PLACE_TABLES, place_tables
from tocsin.record.revisions import REVISIONS
from tocsin.record.values import EARLIER_OUTCOMES
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.levels import PLACE_LEVELS
from tocsin.schemas.tables import OUTCOMES
from tocsin.tasks.drivers import find_changes
from tocsin.tasks.ingest import InputFile
from tocsin.tasks.monitor import Findings
from tocsin.tasks.runtime.code_digest import module_digest
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin

_LIBRARIES = ("numpy", "scipy", "polars", "scikit-learn", "pgmpy", "prefect", "great-expectations")


def draft_run(
    record: Record,
    config: Config,
    mode: Mode,
    sources: Sources,
    tracks: Sequence[Track],
    answers: Sequence[OriginArtifacts],
    warnings: Sequence[str],
) -> Publication:
    lake, region = record.lake, region_of(config)
    warnings = [*warnings, *(text for track in tracks for text in track.counts.meta.get("warnings", ()))]
    values = {track: counted_values(lake, track.config, track.counts) for track in tracks}
    below = [track for track in tracks if track.type.level.name in PLACE_LEVELS]

    def counted(among: Sequence[Track], table: str) -> list[pl.DataFrame]:
        return [rows_in(lake.read(track.counts, table), region) for track in among]

    of_countries = counted([track for track in tracks if track not in below], "outcomes")
    outcomes = pl.concat([OUTCOMES.empty().with_columns(value=pl.lit(None, pl.Float64)), *of_countries])
    outcomes = published_outcomes(outcomes.sort("period", "target", "country"), config.calendar)
    maps = {level: lake.read_all(artifact) for level, artifact in sources.places.items()}
    for level, map_ in maps.items():
        warnings += level_named(level).left_out(map_, chosen_countries(config.countries))
    names = [target.name for track in tracks for target in track.config.targets]
    tables = {
        "volumes": sources.volumes,
        EARLIER_OUTCOMES: earlier_outcomes(record, config, sources, pl.concat(values.values()), warnings, names),
        **place_tables(record, maps, counted(below, "places")),
    }
    if below:
        tables["place_outcomes"] = pl.concat(values[track] for track in below)
        tables["unplaced"] = pl.concat(counted(below, "unplaced"))
    unique = list(dict.fromkeys(warnings))
    draft = draft_publication(lake, config, mode, sources.files, sources.ingested, outcomes, answers, unique)
    return replace(draft, tables={**draft.tables, **tables}, carried=PLACE_TABLES)


def with_findings(draft: Publication, found: Findings) -> Publication:
    tables = {**draft.tables, REVISIONS: found.revisions} if found.revisions.height else draft.tables
    return replace(draft, tables=tables, warnings=[*found.about_targets, *draft.warnings, *found.warnings])


def with_changes(draft: Publication, record: Record, tracks: Sequence[TrackAtOrigin]) -> Publication:
    """Adds where the models are in the cache, and what changed in each target's newest outlook.

    `record` is as the draft will leave it. A backfill's earlier origins are compared when someone asks.
    """
    targets = {target.name: target for target in record.targets_of(record.last)}
    references = pl.concat(at.models.references().filter(pl.col("target").is_in(at.targets)) for at in tracks)
    newest: dict[PublishedTarget, TrackAtOrigin] = {
        targets[name]: at for at in sorted(tracks, key=lambda at: at.origin) for name in at.targets
    }
    held = {name for run in record.runs for name in run.tables}
    futures = {
        target: find_changes.submit(record, target.label, at.models)
        for target, at in newest.items()
        if target.origin_before(at.panel.label) and changes_name(target, at.panel.label) not in held
        if any(p.table == "drivers" and target.name in p.targets for p in target.vintages[at.panel.label][-1].parts)
    }
    tables, warnings = {**draft.tables, REFERENCES: references}, list(draft.warnings)
    for target, future in futures.items():
        with optional(f'What changed in "{target.label}" could not be worked out', warnings):
            at = newest[target]
            tables[changes_name(target, at.panel.label)] = rows_in(future.result(), region_of(at.config))
    return replace(draft, tables=tables, warnings=warnings)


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
        origins=[_origin_result(config, label, tracks) for label, tracks in by_origin.items()],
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


def _origin_result(config: Config, label: str, tracks: Sequence[OriginArtifacts]) -> OriginResult:
    """Every table of every track is a part, whatever its kind and level."""
    definitions = definitions_in(config.model_dump(mode="json"))
    parts, artifacts, published = list[Part](), list[Artifact](), dict[str, str]()
    for track in tracks:
        targets = track.targets or tuple(definitions)
        published |= {name: definitions[name].key for name in targets}
        parts += [Part(made, name, targets) for made in (track.combined, *track.further) for name in made.tables]
        if network := track.network:
            parts += [Part(network, name, targets) for name in network.tables if name.startswith("network_")]
        artifacts += filter(None, (*track.others, network, track.combined, *track.further))
    return OriginResult(label, {}, artifacts, parts, published)
