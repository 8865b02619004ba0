"""The stage that scores the track record."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.kinds import kind_named
from tocsin.record import PublishedTarget, Record
from tocsin.record.adjusted import adjusted_live
from tocsin.record.basis import by_basis
from tocsin.record.scores import ARCHIVE_TABLE, Stretch, forecasts_digests, score_apart, score_targets, values_of
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import digest_value, stage
from tocsin.tasks.runtime.code_digest import READERS, module_digest

_STAGE = "evaluate"


class Scored:
    """A record, and what its scores depend on."""

    CODE_NOT_RUN = READERS

    def __init__(self, record: Record) -> None:
        self.record, self.values = record, values_of(record, record.targets)

    @cached_property
    def digest(self) -> str:
        adjusted = adjusted_live(self.record)
        return digest_value(
            [
                [_code(target), self._forecasts(target), own, adjusted.digest_of(target, target.vintages)]
                for target, own in self.values.items()
            ]
        )

    def _forecasts(self, target: PublishedTarget) -> dict[str, list[str]]:
        bases = by_basis(self.record, target)
        records = [("newest", target), *(bases.items() if len(bases) > 1 else ())]
        return {name: forecasts_digests(own, own.vintages) for name, own in records}


@dataclass
class CachedTallies:
    lake: Lake
    used: dict[tuple[PublishedTarget, str], str] = field(default_factory=dict)
    """The key of the latest tally of each stretch."""

    def find(self, stretch: Stretch) -> pl.DataFrame | None:
        artifact = self.lake.find(_STAGE, self._key(stretch))
        return self.lake.read(artifact, "tally") if artifact else None

    def keep(self, stretch: Stretch, tally: pl.DataFrame) -> None:
        self.lake.save(_STAGE, self._key(stretch), Output({"tally": tally}))

    def _key(self, stretch: Stretch) -> str:
        key = self.used[stretch.target, stretch.origins[0]] = digest_value([_code(stretch.target), stretch])
        return key


@stage(_STAGE, run_name="evaluate the track record")
def evaluate_record(
    lake: Lake, scored: Scored, answers: Sequence[Artifact] = (), archives: Sequence[Artifact] = ()
) -> Output:
    """`answers` are the run's own, which the record already holds. `archives` come from `evaluate_archive`."""
    tallies = CachedTallies(lake)
    tables = score_targets(scored.record, scored.values, tallies)
    checks = [row for name, table in tables.items() for row in check(name, table, stage=_STAGE)]
    tables |= score_apart(scored.record, scored.values, tallies)
    of_archives = {ARCHIVE_TABLE: pl.concat(lake.read(each, ARCHIVE_TABLE) for each in archives)} if archives else {}
    kept = [*tallies.used.values(), *(artifact.key for artifact in archives)]
    return Output(tables | of_archives, {"checks": checks, "tallies": kept})


def _code(target: PublishedTarget) -> list[str]:
    return [module_digest(module, READERS) for module in (__name__, kind_named(target.kind).__module__)]
