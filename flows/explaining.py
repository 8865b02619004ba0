"""The legs of the pipeline that say why: the drivers of each answer, and what changed since the last outlook."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from tocsin.data_lake import Lake, Publication, PublishedTarget, Record
from tocsin.flows.region import region_of
from tocsin.flows.stages import Archived, Made
from tocsin.schemas.config import Config
from tocsin.tasks.drivers import find_drivers
from tocsin.tasks.published_drivers import changes_name, previous_origin
from tocsin.tasks.questioning import find_changes
from tocsin.tasks.region import rows_in
from tocsin.tasks.workings import WORKINGS, Workings


def share_among_drivers(lake: Lake, batch: Sequence[Archived], networks: Made, answers: Made) -> Made:
    return [
        find_drivers.submit(lake, archive.workings, network, answer)
        if archive.workings and _is_stored(archive)
        else None
        for archive, network, answer in zip(batch, networks, answers, strict=True)
    ]


def with_changes(draft: Publication, record: Record, config: Config, archives: Sequence[Archived]) -> Publication:
    """Adds where the models are in the cache, and what changed in each target's newest outlook.

    `record` is as the draft will leave it. A backfill's earlier origins are compared when someone asks.
    """
    targets = {target.name: target for target in record.targets_of(record.last)}
    references, newest = [], dict[PublishedTarget, Workings]()
    for archive in archives:
        if (workings := archive.workings) is not None:
            references.append(workings.references().filter(pl.col("target").is_in(archive.targets or list(targets))))
            newest |= {targets[name]: workings for name in references[-1]["target"] if _is_stored(archive)}
    held, futures = {name for run in record.runs for name in run.tables}, {}
    for target, workings in newest.items():
        origin = workings.panel.label
        if previous_origin(target, origin) and (name := changes_name(target, origin)) not in held:
            futures[name] = find_changes.submit(record, target.label, workings)
    changes = {name: rows_in(future.result(), region_of(config)) for name, future in futures.items()}
    return replace(draft, tables={**draft.tables, WORKINGS: pl.concat(references), **changes})


def _is_stored(archive: Archived) -> bool:
    """Cells are too many. Their drivers are worked out when they are asked for."""
    return archive.history.panel.method.level_name != "grid"
