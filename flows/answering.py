"""The legs that turn each track's archive into its answer: the network, the combiners, agreement and the drivers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.agreement import relations
from tocsin.features.region import region_of
from tocsin.flows.progress import step
from tocsin.record.optional import optional
from tocsin.tasks.actors import name_actors, recent_events
from tocsin.tasks.agree import Asked, agree
from tocsin.tasks.combine import combine
from tocsin.tasks.drivers import find_drivers
from tocsin.tasks.evaluate_archive import evaluate_archive
from tocsin.tasks.network import discretize, learn_parameters, learn_structure
from tocsin.tasks.region import keep_region
from tocsin.tasks.runtime.caching import Label
from tocsin.tasks.runtime.running import Pending, result_of, when_done
from tocsin.tasks.runtime.track_at_origin import ORIGINS_IN_MEMORY, TrackAtOrigin

Futures = dict[TrackAtOrigin, Pending[Artifact]]


@dataclass(frozen=True)
class OriginArtifacts:
    """What one track made at one origin."""

    label: str
    combined: Artifact
    network: Artifact | None
    others: tuple[Artifact, ...]
    """Everything else that the origin's forecasts were made from."""
    targets: tuple[str, ...] | None = None
    """Those to publish. By default, all of the configuration's."""
    further: tuple[Artifact, ...] = ()
    """Made after `combined`. Like its tables, theirs are all published."""


def answer(lake: Lake, tracks: Sequence[TrackAtOrigin], warnings: list[str]) -> list[OriginArtifacts]:
    made = _Stages(lake)
    for batch in in_batches(tracks):
        made.learn_networks([at for at in batch if at.has_network])
        made.combine(batch)
        made.agree(batch)
        made.name_actors(batch)
        made.find_drivers([at for at in batch if at.panel.type.level.stores_drivers])
    results = {at: made.collect(at, warnings) for at in step("Learning and combining", tracks, in_ui=True)}
    return within_region(lake, results)


def evaluate_archives(lake: Lake, tracks: Sequence[TrackAtOrigin]) -> list[Artifact]:
    """Each track's, at its last origin only: that archive holds most of the earlier ones."""
    latest = {tuple(at.models.track.questions): at for at in sorted(tracks, key=lambda at: at.origin)}
    futures = [evaluate_archive.submit(lake, at) for at in latest.values()]
    return [result_of(future) for future in futures]


def in_batches(tracks: Sequence[TrackAtOrigin]) -> Iterator[list[TrackAtOrigin]]:
    """A few whole origins at a time. Stage by stage, no worker waits for another, and their inputs stay in memory."""
    batch: list[TrackAtOrigin] = []
    for origin in sorted({at.origin for at in tracks}):
        own = [at for at in tracks if at.origin == origin]
        if batch and len(batch) + len(own) > ORIGINS_IN_MEMORY:
            yield batch
            batch = []
        batch += own
    yield batch


@dataclass
class _Stages:
    """What each stage will make, for the tracks and origins that it applies to."""

    lake: Lake
    bins: Futures = field(default_factory=dict)
    structures: Futures = field(default_factory=dict)
    networks: Futures = field(default_factory=dict)
    combined: Futures = field(default_factory=dict)
    answers: Futures = field(default_factory=dict)
    drivers: Futures = field(default_factory=dict)
    actors: Futures = field(default_factory=dict)

    def learn_networks(self, batch: Sequence[TrackAtOrigin]) -> None:
        for at in batch:
            self.bins[at] = discretize.submit(self.lake, at, at.config.network)
        for at in batch:
            self.structures[at] = learn_structure.submit(self.lake, at, when_done(self.bins[at]), at.config.network)
        for at in batch:
            bins, structure = when_done(self.bins[at]), when_done(self.structures[at])
            self.networks[at] = learn_parameters.submit(self.lake, at, bins, structure, at.config.network)

    def combine(self, batch: Sequence[TrackAtOrigin]) -> None:
        for at in batch:
            self.combined[at] = combine.submit(self.lake, at, self._network(at))

    def agree(self, batch: Sequence[TrackAtOrigin]) -> None:
        """A track that heard no outside team, and shares its quantities with no other target, is left as it is."""
        for _, same in groupby(batch, key=lambda at: at.origin):
            tracks = {at: _asked(at) for at in same}
            others = relations([target for asked in tracks.values() for target in asked.targets])
            for at, own in tracks.items():
                names = {other.name for target in own.targets for other in others[target.name]}
                needed = [at, *(each for each in tracks if each is not at and names.intersection(each.targets))]
                self.answers[at] = self.combined[at]
                if names or own.teams:
                    asked, made = [tracks[each] for each in needed], [when_done(self.combined[each]) for each in needed]
                    self.answers[at] = agree.submit(self.lake, asked, made, at.panel, at.calendar, Label(at.label))

    def name_actors(self, batch: Sequence[TrackAtOrigin]) -> None:
        for at in batch:
            if recent := recent_events(self.lake, at.models, at.targets):
                self.actors[at] = name_actors.submit(self.lake, recent, at.panel.label, Label(at.label))

    def find_drivers(self, batch: Sequence[TrackAtOrigin]) -> None:
        for at in batch:
            network, combined = self._network(at), when_done(self.answers[at])
            self.drivers[at] = find_drivers.submit(self.lake, at.models, at.panel, network, combined, Label(at.label))

    def collect(self, at: TrackAtOrigin, warnings: list[str]) -> OriginArtifacts:
        """Waits for the stages in their order, so that the first to fail is the one that is reported."""
        track, further = at.models.track, []
        learned = [result_of(stage[at]) for stage in (self.bins, self.structures) if at in stage]
        network = result_of(self.networks[at]) if at.has_network else None
        learned.append(result_of(self.combined[at]))
        combined = result_of(self.answers[at])
        names = ", ".join(f'"{name}"' for name in at.targets)
        for subject, stage in (("drivers", self.drivers), ("actors", self.actors)):
            if at in stage:
                with optional(f"The {subject} of {names} could not be worked out", warnings):
                    further.append(result_of(stage[at]))
        others = (*track.sources.values(), track.counts, track.panel, *at.fits, *at.archive, *learned)
        return OriginArtifacts(at.panel.label, combined, network, others, at.targets, tuple(further))

    def _network(self, at: TrackAtOrigin) -> Artifact | None:
        return when_done(self.networks[at]) if at.has_network else None


def _asked(at: TrackAtOrigin) -> Asked:
    targets = tuple(question.target for question in at.questions if question.target.name in at.targets)
    return Asked(targets, tuple(at.outside["model"].unique().sort()))


def within_region(lake: Lake, results: Mapping[TrackAtOrigin, OriginArtifacts]) -> list[OriginArtifacts]:
    if not results or (region := region_of(next(iter(results)).config)) is None:
        return list(results.values())
    whole = {at: tuple(filter(None, (own.combined, own.network, *own.further))) for at, own in results.items()}
    kept = {made: keep_region.submit(lake, made, region, Label(at.label)) for at in results for made in whole[at]}
    return [
        replace(
            own,
            combined=result_of(kept[own.combined]),
            network=result_of(kept[own.network]) if own.network else None,
            further=tuple(result_of(kept[made]) for made in own.further),
            others=(*own.others, *whole[at]),
        )
        for at, own in results.items()
    ]
