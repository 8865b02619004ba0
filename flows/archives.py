"""The leg that refits the base forecasters, and extends each track's archive of their forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.data_lake import Artifact, Lake
from tocsin.flows.origins import Plan
from tocsin.flows.waiting import results_of
from tocsin.forecasters.schedule import Block, Schedule
from tocsin.kinds import kind_named
from tocsin.levels import level_named
from tocsin.record.models import FittedModels
from tocsin.schemas.errors import InputError
from tocsin.tasks.base_forecasts import forecast_base
from tocsin.tasks.fit import ForecasterCode, fit
from tocsin.tasks.runtime.caching import Label
from tocsin.tasks.runtime.panel_view import PanelView
from tocsin.tasks.runtime.running import Pending
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin


def forecast_with_base_models(lake: Lake, plans: Sequence[Plan], outside: pl.DataFrame) -> list[TrackAtOrigin]:
    archives = [_Archive(lake, plan) for plan in plans]
    fitting = {(archive, key): future for archive in archives for key, future in archive.submit_fits()}
    for (archive, key), model in results_of("Fitting base forecasters", fitting, in_ui=True).items():
        archive.fits[key] = model
    extending = {(archive, block): archive.submit_block(block) for archive in archives for block in archive.needed}
    for (archive, block), made in results_of("Extending the archive", extending).items():
        archive.blocks[block] = made
    return [archive.at(origin, outside) for archive in archives for origin in archive.schedule]


@dataclass(frozen=True)
class _Fit:
    refit: int
    target: str
    forecaster: str


class _Archive:
    """The fits and the blocks that one track's origins need."""

    def __init__(self, lake: Lake, plan: Plan) -> None:
        self.lake, self.plan, self.track = lake, plan, plan.track
        config, kind, level = self.track.config, self.track.type.kind, level_named(self.track.type.level.name)
        self.schedule = dict(self._schedule())
        self.needed = list(dict.fromkeys(block for blocks in self.schedule.values() for block in blocks))
        self.forecasters = [
            ForecasterCode.named(name, kind.name, config.forecaster_settings.get(name))
            for name in level.forecasters(config, kind_named(kind.name).forecasters(config))
        ]
        self.has_network = kind.has_network and level.has_network(config, lake.read_all(self.track.counts))
        self.fits: dict[_Fit, Artifact] = {}
        self.blocks: dict[Block, Artifact] = {}

    def submit_fits(self) -> Iterator[tuple[_Fit, Pending[Artifact]]]:
        for refit, targets in {block.refit: block.targets for block in self.needed}.items():
            view = self._view(refit, to_fit=True)
            for target in targets:
                for forecaster in self.forecasters:
                    future = fit.submit(self.lake, view, self.track.questions[target], forecaster)
                    yield _Fit(refit, target, forecaster.name), future

    def submit_block(self, block: Block) -> Pending[Artifact]:
        span = " to ".join(dict.fromkeys(map(self.track.config.calendar.label, (block.first, block.last))))
        fits = [(self.track.questions[target], own) for target, own in self._fits_of(block).items()]
        label = Label(f"{self.track.subject} {span}".strip())
        # A block of several origins is only learned from, and never published.
        view = self._view(block.last, to_fit=block.first < block.last)
        return forecast_base.submit(self.lake, view, block.first, label, fits)

    def at(self, origin: int, outside: pl.DataFrame) -> TrackAtOrigin:
        blocks, refits = self.schedule[origin], {block.refit for block in self.schedule[origin]}
        is_its_own = pl.col("origin").is_between(blocks[0].first, origin) & pl.col("target").is_in(
            list(self.track.questions)
        )
        return TrackAtOrigin(
            models=FittedModels(self.track, origin, self._fits_of(blocks[-1]), self.blocks[blocks[-1]]),
            panel=self._view(origin),
            archive=tuple(self.blocks[block] for block in blocks),
            outside=outside.filter(is_its_own),
            targets=self.plan.targets[origin],
            fits=tuple(model for key, model in self.fits.items() if key.refit in refits),
            has_network=self.has_network,
        )

    def _schedule(self) -> Iterator[tuple[int, list[Block]]]:
        schedule = Schedule(self.track.config, self.track.panels(self.lake).to_schedule())
        for origin in self.plan.targets:
            try:
                yield origin, schedule.blocks(origin)
            except InputError:
                if origin not in self.plan.if_possible:
                    raise

    def _view(self, origin: int, *, to_fit: bool = False) -> PanelView:
        label = self.track.config.calendar.label(origin)
        return PanelView.at(self.lake, self.track.panel, origin, label, self.track.type, to_fit=to_fit)

    def _fits_of(self, block: Block) -> dict[str, dict[str, Artifact]]:
        return {
            target: {each.name: self.fits[_Fit(block.refit, target, each.name)] for each in self.forecasters}
            for target in block.targets
        }
