"""Remove what no published run needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.data_lake.artifacts import CACHE_FOLDER, DESCRIPTION, folder_of
from tocsin.data_lake.digests import DIGEST_LENGTH
from tocsin.data_lake.lake import Lake
from tocsin.data_lake.layout import MANIFESTS_FOLDER, RUNS_FOLDER, files_of, targets_in
from tocsin.data_lake.manifests import Manifest
from tocsin.data_lake.runs import read_manifests
from tocsin.data_lake.stores import PARTIAL_SUFFIX

# A lake may have been put in a folder that already had a `cache` or `runs` of its own.
_OURS = re.compile(
    rf"({CACHE_FOLDER}/[^/]+/[0-9a-f]{{{DIGEST_LENGTH}}}|{RUNS_FOLDER}/\d{{8}}T\d{{6}}Z-[0-9a-f]+)/[^/]+"
)


@dataclass(frozen=True)
class Pruned:
    files: dict[str, int]
    """The size of each file that was removed."""
    kept_bytes: int
    """What is left of the cache."""


def prune(lake: Lake, *, superseded: bool = False, dry_run: bool = False) -> Pruned:
    """Delete artifacts that no run used, and what crashed runs left behind. The record itself is never touched.

    With `superseded`, also delete those that only runs used whose every target and origin has been run again.
    """
    lake.run()
    with lake.lock(wait=False):
        runs = read_manifests(lake.store, with_lost=True)
        needed = {folder for run in (_not_superseded(runs) if superseded else runs) for folder in _used_by(run)}
        needed |= {f"{RUNS_FOLDER}/{run.run_id}" for run in runs}
        # Of a withdrawn run's folder, a later run may have published some files again.
        published = {file.name for run in runs for file in files_of(run)}
        cache = lake.store.sizes(CACHE_FOLDER)
        stored = cache | lake.store.sizes(RUNS_FOLDER) | lake.store.sizes(MANIFESTS_FOLDER)
        unneeded = {
            name: size
            for name, size in stored.items()
            if name.endswith(PARTIAL_SUFFIX) or (_OURS.fullmatch(name) and name.rpartition("/")[0] not in needed)
            if name not in published
        }
        if not dry_run:
            # Descriptions first, so that an interrupted pruning leaves no artifact half there.
            for name in sorted(unneeded, key=lambda name: not name.endswith(DESCRIPTION)):
                lake.store.delete(name)
    return Pruned(unneeded, sum(size for name, size in cache.items() if name not in unneeded))


def _not_superseded(runs: Sequence[Manifest]) -> list[Manifest]:
    last = {
        (entry.origin, target): run
        for run in runs
        for entry in run.origins
        for target in targets_in(run, entry) or [""]
    }
    return list({run.run_id: run for run in last.values()}.values())


def _used_by(run: Manifest) -> set[str]:
    folders = {folder for entry in run.origins for folder in entry.artifacts}
    return folders | {folder_of(call.stage, call.key) for call in run.stages}
