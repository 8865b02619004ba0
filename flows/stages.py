"""The legs of the pipeline. Each submits its tasks to the flow's runner."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from tocsin.data_lake import Artifact, Lake, Record
from tocsin.ensemble.events.gather import EvidenceRules
from tocsin.ensemble.outside import outside_forecasts
from tocsin.features.grid import Grid, learned_countries
from tocsin.features.timeline import Timeline
from tocsin.flows.progress import step
from tocsin.forecasters.base import Question
from tocsin.forecasters.schedule import Block, Schedule
from tocsin.monitoring.checks import source_volumes
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Target
from tocsin.sources import locate
from tocsin.tasks.base_forecasts import ForecasterCode, fit, forecast_base
from tocsin.tasks.combine import combine
from tocsin.tasks.evaluate_archive import evaluate_archive
from tocsin.tasks.history import ORIGINS_IN_MEMORY, History
from tocsin.tasks.ingest import InputFile, ingest, require_enough_placed, summary_of
from tocsin.tasks.method import COUNTRY_EVENTS, Method
from tocsin.tasks.network import check_network_settings, discretize, learn_parameters, learn_structure
from tocsin.tasks.panel import count, join_context
from tocsin.tasks.panel_view import PanelView, read_panels
from tocsin.tasks.places import read_places, require_same_places
from tocsin.tasks.publish import OriginArtifacts
from tocsin.tasks.runtime.caching import Stage
from tocsin.tasks.runtime.running import Pending, result_of
from tocsin.tasks.workings import Workings

Made = Sequence[Pending[Artifact] | None]
"""What a stage makes for each archive of a batch. None where it does not apply."""
Answers = dict[int, list[tuple[Target, Pending[Artifact]]]]
"""By origin, each target with what `combine` makes for it."""


@dataclass(frozen=True)
class Sources:
    files: Mapping[str, Sequence[InputFile]]
    ingested: Mapping[str, Artifact]
    timeline: Timeline
    outside: pl.DataFrame
    volumes: pl.DataFrame
    warnings: Sequence[str]
    places: Mapping[str, Artifact] = field(default_factory=dict)
    """For each level below the country that has a target."""


@dataclass(frozen=True, eq=False)
class Track:
    """Targets that are learned together, and where they are to be forecast."""

    config: Config
    asked: Mapping[int, tuple[str, ...] | None]
    """For each origin, the targets to publish there."""
    if_possible: frozenset[int] = frozenset()
    """Origins that were not asked for, and are left out if their history is too short."""

    @property
    def method(self) -> Method:
        return Method.of(self.config)

    @property
    def subject(self) -> str:
        """Follows the names of its tasks in the UI."""
        return "" if self.method == COUNTRY_EVENTS else f" {self.config.targets[0].name}"


@dataclass(frozen=True)
class Prepared:
    counts: Artifact
    panel: Artifact


@dataclass(frozen=True)
class Archived:
    """The archive that one track needs at one origin."""

    history: History
    fits: tuple[Artifact, ...]
    targets: tuple[str, ...] | None = None
    """Those to publish."""
    inputs: tuple[Artifact, ...] = ()
    """The sources, the counts and the panel."""
    models: Sequence[tuple[Question, Mapping[str, Artifact]]] = ()
    """The fits that forecast at the origin itself."""
    places: int = 0
    """How many provinces or cells it forecasts."""
    workings: Workings | None = None

    def has_network(self, config: Config) -> bool:
        return self.history.panel.method.kind.has_network and self.places <= config.network.most_places


def ingest_sources(lake: Lake, config: Config) -> Sources:
    warnings: list[str] = []
    levels = sorted({target.level for target in config.targets})
    places: dict[str, Artifact] = {level: read for level in levels if (read := _read_places(lake, config, level))}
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
    outside, unused = outside_forecasts(config, others, {name: each.format for name, each in summaries.items()})
    check_network_settings(lake, config, ingested, outside)
    warnings += [f'The source "{name}": {text}' for name, summary in summaries.items() for text in summary.warnings]
    counted = {s.name: lake.read(ingested[s.name], "values") for s in config.sources if s.kind in ("events", "counts")}
    volumes = source_volumes(counted, summaries)
    return Sources(files, ingested, Timeline(config, summaries), outside, volumes, [*warnings, *unused], places)


def submit_count(lake: Lake, track: Track, sources: Sources) -> Pending[Artifact]:
    config, method = track.config, track.method
    counted = {name: sources.ingested[name] for name in Timeline(config, sources.timeline.summaries).spans}
    places = sources.places.get(method.level_name) or _read_places(lake, config, method.level_name)
    return count.submit(lake, config.for_data(), _grid(config, sources), counted, method, places, track.subject)


def _read_places(lake: Lake, config: Config, level: str) -> Artifact | None:
    if level == "country":
        return None
    method = Method(level_name=level)
    files = [InputFile.at(path) for path in method.level.files(config)]
    places = read_places(lake, method, config.provinces if files else None, files)
    require_same_places(Record(lake), places, str(files[0].path) if files else "Natural Earth")
    return places


def join_lagged_context(lake: Lake, tracks: Sequence[Track], sources: Sources) -> dict[Track, Prepared]:
    """Counts each track's events by place and period, and joins them to the context that had arrived by then."""
    counted = {track: submit_count(lake, track, sources) for track in tracks}
    joined = {
        track: join_context.submit(
            *(lake, track.config.for_data(), _grid(track.config, sources), counts),
            *(dict(sources.ingested), track.method, track.subject),
        )
        for track, counts in counted.items()
    }
    made = _results("Counting and joining", dict(enumerate([*counted.values(), *joined.values()])))
    return {track: Prepared(made[place], made[len(tracks) + place]) for place, track in enumerate(tracks)}


def _grid(config: Config, sources: Sources) -> Grid:
    timeline = Timeline(config, sources.timeline.summaries)
    return Grid(config.calendar, timeline.first, timeline.last, learned_countries(config))


def forecast_with_base_models(lake: Lake, panels: Mapping[Track, Prepared], sources: Sources) -> list[Archived]:
    """Refits the forecasters, and extends each track's archive of their forecasts. The oldest origin comes first."""
    archives = [_Archive(lake, track, prepared, sources) for track, prepared in panels.items()]
    fitting = {(archive, key): future for archive in archives for key, future in archive.submit_fits()}
    for (archive, key), model in _results("Fitting base forecasters", fitting, in_ui=True).items():
        archive.fits[key] = model
    forecasting = {(archive, block): archive.submit_block(block) for archive in archives for block in archive.blocks}
    blocks = _results("Extending the archive", forecasting)
    archived = [
        archive.at(origin, tuple(blocks[archive, block] for block in plan))
        for archive in archives
        for origin, plan in archive.plans.items()
    ]
    return sorted(archived, key=lambda each: each.history.panel.origin)


class _Archive:
    """The fits and the blocks that one track's origins need."""

    def __init__(self, lake: Lake, track: Track, prepared: Prepared, sources: Sources) -> None:
        self.lake, self.track, self.prepared, self.sources = lake, track, prepared, sources
        config, method = track.config, track.method
        self.plans = dict(self._plans())
        self.blocks = list(dict.fromkeys(block for plan in self.plans.values() for block in plan))
        self.questions = {target.name: Question.of(config, target) for target in config.targets}
        names = method.level.forecasters(config, method.kind.forecasters(config))
        self.forecasters = [
            ForecasterCode.named(name, method.kind_name, config.forecaster_settings.get(name)) for name in names
        ]
        self.places = lake.read(prepared.counts, "places").height if "places" in prepared.counts.tables else 0
        self.fits: dict[tuple[int, str, str], Artifact] = {}

    def _plans(self) -> Iterator[tuple[int, list[Block]]]:
        track = self.track
        schedule = Schedule(track.config, read_panels(self.lake, self.prepared.panel, track.method).to_schedule())
        for origin in track.asked:
            try:
                yield origin, schedule.blocks(origin)
            except InputError:
                if origin not in track.if_possible:
                    raise

    def _view(self, origin: int) -> PanelView:
        label = self.track.config.calendar.label(origin)
        return PanelView.at(self.lake, self.prepared.panel, origin, label, self.track.method)

    def submit_fits(self) -> Iterator[tuple[tuple[int, str, str], Pending[Artifact]]]:
        for refit, target in dict.fromkeys((block.refit, target) for block in self.blocks for target in block.targets):
            view = self._view(refit)
            for forecaster in self.forecasters:
                yield (refit, target, forecaster.name), fit.submit(self.lake, view, self.questions[target], forecaster)

    def _models(self, block: Block) -> list[tuple[Question, Mapping[str, Artifact]]]:
        return [
            (
                self.questions[target],
                {each.name: self.fits[block.refit, target, each.name] for each in self.forecasters},
            )
            for target in block.targets
        ]

    def submit_block(self, block: Block) -> Pending[Artifact]:
        span = " to ".join(dict.fromkeys(map(self.track.config.calendar.label, (block.first, block.last))))
        named = f"{self.track.subject} {span}".strip()
        return forecast_base.submit(self.lake, self._view(block.last), block.first, named, self._models(block))

    def at(self, origin: int, blocks: tuple[Artifact, ...]) -> Archived:
        config, plan = self.track.config, self.plans[origin]
        outside = self.sources.outside.filter(
            pl.col("origin").is_between(plan[0].first, origin), pl.col("target").is_in(list(self.questions))
        )
        rules, questions = EvidenceRules.of(config), tuple(self.questions.values())
        history = History(self._view(origin), blocks, rules, config.seed, outside, questions, self.track.subject)
        refits = {block.refit for block in plan}
        fits = tuple(model for (refit, *_), model in self.fits.items() if refit in refits)
        inputs = (*self.sources.ingested.values(), self.prepared.counts, self.prepared.panel)
        models, counts = self._models(plan[-1]), self.prepared.counts
        workings = Workings(config, self.sources.ingested, counts, history.panel, models, blocks[-1], history.label)
        return Archived(history, fits, self.track.asked[origin], inputs, models, self.places, workings)


def in_batches(archives: Sequence[Archived]) -> Iterator[Sequence[Archived]]:
    """A few at a time. Taken stage by stage, no worker waits for another, and their evidence stays in memory."""
    for start in range(0, len(archives), ORIGINS_IN_MEMORY):
        yield archives[start : start + ORIGINS_IN_MEMORY]


def for_networks(stage: Stage[...], lake: Lake, config: Config, batch: Sequence[Archived], *given: Made) -> Made:
    """Submits one of the network's stages for each archive that has a network, with what earlier stages made."""
    return [
        stage.submit(lake, archive.history, *made, config.network) if archive.has_network(config) else None
        for archive, *made in zip(batch, *given, strict=True)
    ]


def boost_and_combine(lake: Lake, batch: Sequence[Archived], networks: Made, earlier: Answers | None = None) -> Made:
    """Adds to `earlier`, where a province's answer finds its country's, which comes first."""
    answers, made = {} if earlier is None else earlier, []
    for archive, network in zip(batch, networks, strict=True):
        history, level = archive.history, archive.history.panel.method.level
        targets, at_origin = [each.target for each in history.questions], answers.setdefault(history.panel.origin, [])
        above = [(other, answer) for other, answer in at_origin if level.agrees_with(targets[0], other)]
        made.append(combine.submit(lake, history, network, above))
        at_origin += [(target, made[-1]) for target in targets]
    return made


def evaluate_archives(lake: Lake, archives: Sequence[Archived]) -> list[Artifact]:
    """Each track's, at its last origin only: that archive holds most of the earlier ones."""
    latest = {tuple(question.target.name for question in each.history.questions): each for each in archives}
    futures = [evaluate_archive.submit(lake, archive.history) for archive in latest.values()]
    return [result_of(future) for future in futures]


def collect(chains: Sequence[tuple[Any, ...]]) -> list[OriginArtifacts]:
    """Waits for each archive's bins, structure, network, answer and whatever follows those."""
    results = []
    for archive, *chain in step("Learning and combining", chains, in_ui=True):
        bins, structure, network, combined, *further = (result_of(future) if future else None for future in chain)
        assert combined is not None
        history = archive.history
        others = (*archive.inputs, *archive.fits, *history.archive, *filter(None, (bins, structure)))
        later = tuple(filter(None, further))
        results.append(
            OriginArtifacts(
                history.panel.label, combined, network, others, archive.targets, history.panel.method, later
            )
        )
    return results


def _results(description: str, futures: Mapping[Any, Pending[Artifact]], *, in_ui: bool = False) -> dict[Any, Artifact]:
    return {key: result_of(futures[key]) for key in step(description, list(futures), in_ui=in_ui)}


# The legs one at a time, for a flow of one's own whose targets are all events of countries.


def prepare_panel(lake: Lake, config: Config, sources: Sources) -> Prepared:
    return next(iter(join_lagged_context(lake, [Track(config, {})], sources).values()))


def build_archive(
    lake: Lake, config: Config, sources: Sources, panel: Artifact, origins: Sequence[int]
) -> list[Archived]:
    return forecast_with_base_models(lake, {Track(config, dict.fromkeys(origins)): Prepared(panel, panel)}, sources)


def combine_origins(
    lake: Lake, config: Config, archives: Sequence[Archived], shared: Sequence[Artifact]
) -> list[OriginArtifacts]:
    """`shared` is what every origin was made from."""
    batch = [replace(archive, inputs=tuple(shared)) for archive in archives]
    bins = for_networks(discretize, lake, config, batch)
    structures = for_networks(learn_structure, lake, config, batch, bins)
    networks = for_networks(learn_parameters, lake, config, batch, bins, structures)
    return collect(list(zip(batch, bins, structures, networks, boost_and_combine(lake, batch, networks), strict=True)))
