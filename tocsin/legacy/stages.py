"""The pipeline's legs one at a time, for a flow of one's own whose targets are all events of countries."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.ensemble.events.evaluation import score_record
from tocsin.ensemble.events.gather import EvidenceRules
from tocsin.ensemble.forecast_tables import with_outcomes
from tocsin.features.panel import Panel
from tocsin.flows.answering import OriginArtifacts
from tocsin.flows.archives import forecast_with_base_models
from tocsin.flows.origins import Plan
from tocsin.flows.stages import Sources, count_and_join, submit_count
from tocsin.forecasters.base import Question
from tocsin.monitoring import checks
from tocsin.record import Record
from tocsin.record.cached import Track, read_panels
from tocsin.record.values import as_values
from tocsin.record.watching import against_the_record
from tocsin.schemas.config import Config
from tocsin.schemas.errors import LakeError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target
from tocsin.schemas.suites import check
from tocsin.schemas.target_type import COUNTRY_EVENTS
from tocsin.sources import SourceSummary
from tocsin.tasks.combine import combine
from tocsin.tasks.network import discretize, learn_parameters, learn_structure
from tocsin.tasks.runtime.caching import Stage, stage
from tocsin.tasks.runtime.panel_view import PanelView
from tocsin.tasks.runtime.running import Pending, result_of, step, when_done
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin

Made = Sequence[Pending[Artifact] | None]
Answers = dict[int, list[tuple[Target, Pending[Artifact]]]]


@dataclass(frozen=True, eq=False)
class History:
    """A `TrackAtOrigin` that is put together by hand, for the stages of the network and for `combine`."""

    panel: PanelView
    archive: tuple[Artifact, ...]
    rules: EvidenceRules
    seed: int
    outside: pl.DataFrame | None = field(default=None, repr=False)
    questions: tuple[Question, ...] = ()

    origin, kind, level, inputs, read, _read_inputs = (
        vars(TrackAtOrigin)[name] for name in ("origin", "kind", "level", "inputs", "read", "_read_inputs")
    )
    digest = cached_property(vars(TrackAtOrigin)["digest"].func)

    @property
    def label(self) -> str:
        return self.panel.label

    @property
    def calendar(self) -> Calendar:
        return Calendar("month" if self.rules.periods_per_year == 12 else "quarter")


@dataclass(frozen=True)
class Prepared:
    counts: Artifact
    panel: Artifact


@dataclass(frozen=True)
class Archived:
    history: TrackAtOrigin | History
    fits: tuple[Artifact, ...]


def read_panel(lake: Lake, panel: Artifact) -> Panel:
    return read_panels(lake, panel, COUNTRY_EVENTS).to_schedule()


def prepare_panel(lake: Lake, config: Config, sources: Sources) -> Prepared:
    (track,) = count_and_join(lake, [config], sources)
    return Prepared(track.counts, track.panel)


def build_archive(
    lake: Lake, config: Config, sources: Sources, panel: Artifact, origins: Sequence[int]
) -> list[Archived]:
    track = Track(config, sources.ingested, result_of(submit_count(lake, config, sources)), panel)
    plan = Plan(track, dict.fromkeys(origins, tuple(track.questions)))
    return [Archived(at, at.fits) for at in forecast_with_base_models(lake, [plan], sources.outside)]


def combine_origins(
    lake: Lake, config: Config, archives: Sequence[Archived], shared: Sequence[Artifact]
) -> list[OriginArtifacts]:
    """`shared` is what every origin was made from."""
    bins = for_networks(discretize, lake, config, archives)
    structures = for_networks(learn_structure, lake, config, archives, bins)
    networks = for_networks(learn_parameters, lake, config, archives, bins, structures)
    chains = zip(archives, bins, structures, networks, boost_and_combine(lake, archives, networks), strict=True)
    return [replace(result, others=(*shared, *result.others)) for result in collect(list(chains))]


def for_networks(stage: Stage[...], lake: Lake, config: Config, batch: Sequence[Archived], *given: Made) -> Made:
    return [stage.submit(lake, each.history, *made, config.network) for each, *made in zip(batch, *given, strict=True)]


def boost_and_combine(lake: Lake, batch: Sequence[Archived], networks: Made, earlier: Answers | None = None) -> Made:
    return [
        combine.submit(lake, cast(TrackAtOrigin, each.history), when_done(network) if network else None)
        for each, network in zip(batch, networks, strict=True)
    ]


def collect(chains: Sequence[tuple[Any, ...]]) -> list[OriginArtifacts]:
    results = []
    for each, *chain in chains:
        bins, structure, network, combined = map(result_of, chain)
        others = (*each.fits, *each.history.archive, bins, structure)
        results.append(OriginArtifacts(each.history.panel.label, combined, network, others))
    return results


@stage("evaluate", run_name="evaluate the track record")
def evaluate(lake: Lake, forecasts: pl.DataFrame, outcomes: pl.DataFrame) -> Output:
    """Scores one table of events' forecasts against one table of outcomes."""
    scores = score_record(with_outcomes(forecasts, outcomes))
    return Output({"scores": scores}, {"checks": check("scores", scores, stage="evaluate")})


@step("monitor", "check across runs")
def monitor(
    lake: Lake,
    config: Config,
    summaries: Mapping[str, SourceSummary],
    volumes: pl.DataFrame,
    outcomes: pl.DataFrame,
    origin: int,
    due: int | None,
    values: pl.DataFrame | None = None,
) -> list[str]:
    """Warnings. `outcomes` are those of countries, and `values` those of every target."""
    warnings = [] if due is None else list(checks.stale_sources(config, summaries, due))
    warnings += checks.volume_falls(config, volumes, origin)
    record, rows, by_label = Record(lake), outcomes if values is None else values, {}
    for target in record.targets:
        if (own := rows.filter(target=target.name)).height:
            stands_in = {} if "value" in own.columns else {"value": pl.col("outcome") * target.definition.at_least}
            by_label[target.label] = as_values(own.with_columns(**stands_in))
    with suppress(LakeError):
        warnings += against_the_record(record, config, volumes, by_label)
    return warnings
