"""The legs of the pipeline. Each submits its tasks to the flow's runner and waits for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
from prefect.futures import PrefectFuture

from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.gather import EvidenceRules
from tocsin.ensemble.models import base_forecasters
from tocsin.ensemble.outside import outside_forecasts
from tocsin.features.grid import Grid, chosen_countries
from tocsin.features.timeline import Timeline
from tocsin.flows.progress import step
from tocsin.forecasters import BASELINES
from tocsin.forecasters.archive import Block, Schedule
from tocsin.forecasters.base import Question
from tocsin.monitoring.checks import source_volumes
from tocsin.schemas.config import Config
from tocsin.sources import locate
from tocsin.tasks.base_forecasts import ForecasterCode, fit, forecast_base
from tocsin.tasks.combine import combine
from tocsin.tasks.history import ORIGINS_IN_MEMORY, History
from tocsin.tasks.ingest import InputFile, ingest, require_enough_placed, summary_of
from tocsin.tasks.network import check_network_settings, discretize, learn_parameters, learn_structure
from tocsin.tasks.panel import count, join_context
from tocsin.tasks.panel_view import PanelView, read_panel
from tocsin.tasks.publish import OriginArtifacts


@dataclass(frozen=True)
class Sources:
    files: Mapping[str, Sequence[InputFile]]
    ingested: Mapping[str, Artifact]
    timeline: Timeline
    outside: pl.DataFrame
    volumes: pl.DataFrame
    warnings: Sequence[str]


@dataclass(frozen=True)
class Prepared:
    counts: Artifact
    panel: Artifact


@dataclass(frozen=True)
class Archived:
    """The archive that one origin needs."""

    history: History
    fits: tuple[Artifact, ...]


def ingest_sources(lake: Lake, config: Config) -> Sources:
    warnings: list[str] = []
    files = {
        source.name: [InputFile.at(path) for path in locate(source, config.folder, lake.downloads, warnings.append)]
        for source in config.sources
    }
    futures = {s.name: ingest.submit(lake, s, files[s.name], config.targets_of(s)) for s in config.sources}
    ingested = _results("Reading sources", futures)
    for artifact in ingested.values():
        require_enough_placed(lake, artifact, config.max_set_aside)
    summaries = {name: summary_of(artifact) for name, artifact in ingested.items()}
    others = {s.name: lake.read(ingested[s.name], "forecasts") for s in config.sources if s.kind == "forecasts"}
    outside, unused = outside_forecasts(config, others)
    check_network_settings(lake, config, ingested, outside)
    warnings += [f'The source "{name}": {text}' for name, summary in summaries.items() for text in summary.warnings]
    counted = {s.name: lake.read(ingested[s.name], "values") for s in config.sources if s.kind in ("events", "counts")}
    volumes = source_volumes(counted, summaries)
    return Sources(files, ingested, Timeline(config, summaries), outside, volumes, [*warnings, *unused])


def prepare_panel(lake: Lake, config: Config, sources: Sources) -> Prepared:
    grid = Grid(config.calendar, sources.timeline.first, sources.timeline.last, chosen_countries(config.countries))
    counted = count.submit(lake, config.for_data(), grid, {n: sources.ingested[n] for n in sources.timeline.spans})
    joined = join_context.submit(lake, config.for_data(), grid, counted, dict(sources.ingested))
    return Prepared(**_results("Counting and joining", {"counts": counted, "panel": joined}))


def build_archive(
    lake: Lake, config: Config, sources: Sources, panel: Artifact, origins: Sequence[int]
) -> list[Archived]:
    label = config.calendar.label
    schedule = Schedule(config, read_panel(lake, panel))
    plans = {origin: schedule.blocks(origin) for origin in origins}
    blocks = list(dict.fromkeys(block for plan in plans.values() for block in plan))
    questions = {target.name: Question.of(config, target) for target in config.targets}
    forecasters = [ForecasterCode.named(name) for name in (*BASELINES, *base_forecasters(config))]

    def view(origin: int) -> PanelView:
        return PanelView.at(lake, panel, origin, label(origin))

    fitting = {
        (refit, target, forecaster.name): fit.submit(lake, view(refit), questions[target], forecaster)
        for refit, target in dict.fromkeys((block.refit, target) for block in blocks for target in block.targets)
        for forecaster in forecasters
    }
    fits = _results("Fitting base forecasters", fitting, in_ui=True)

    def forecast(block: Block) -> PrefectFuture[Artifact]:
        span = " to ".join(dict.fromkeys((label(block.first), label(block.last))))
        models = [(questions[t], {f.name: fits[block.refit, t, f.name] for f in forecasters}) for t in block.targets]
        return forecast_base.submit(lake, view(block.last), block.first, span, models)

    archive = _results("Extending the archive", {block: forecast(block) for block in blocks})
    archived = []
    for origin, plan in plans.items():
        outside = sources.outside.filter(pl.col("origin").is_between(plan[0].first, origin))
        history = History(
            view(origin), tuple(map(archive.__getitem__, plan)), EvidenceRules.of(config), config.seed, outside
        )
        refits = {block.refit for block in plan}
        archived.append(Archived(history, tuple(model for (refit, *_), model in fits.items() if refit in refits)))
    return archived


def combine_origins(
    lake: Lake, config: Config, archives: Sequence[Archived], shared: Sequence[Artifact]
) -> list[OriginArtifacts]:
    """Learns the network and the combiners at each origin. `shared` is what every origin was made from."""
    settings, results = config.network, []
    chains: list[tuple[PrefectFuture[Artifact], ...]] = []
    for start in range(0, len(archives), ORIGINS_IN_MEMORY):
        # Stage by stage over a few origins, so that no worker waits for another and their evidence stays in memory.
        batch = [archive.history for archive in archives[start : start + ORIGINS_IN_MEMORY]]
        bins = [discretize.submit(lake, history, settings) for history in batch]
        arcs = [learn_structure.submit(lake, *given, settings) for given in zip(batch, bins, strict=True)]
        networks = [learn_parameters.submit(lake, *given, settings) for given in zip(batch, bins, arcs, strict=True)]
        answers = [combine.submit(lake, *given) for given in zip(batch, networks, strict=True)]
        chains += zip(bins, arcs, networks, answers, strict=True)
    for archive, chain in step("Learning and combining", list(zip(archives, chains, strict=True)), in_ui=True):
        *learned, network, combined = (future.result() for future in chain)
        others = (*shared, *archive.fits, *archive.history.archive, *learned)
        results.append(OriginArtifacts(archive.history.label, combined, network, others))
    return results


def _results(
    description: str, futures: Mapping[Any, PrefectFuture[Artifact]], *, in_ui: bool = False
) -> dict[Any, Artifact]:
    return {key: futures[key].result() for key in step(description, list(futures), in_ui=in_ui)}
