"""The stage that scores the track record."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output, PublishedTarget, Record
from tocsin.data_lake.reading import EARLIER_OUTCOMES
from tocsin.ensemble.events.evaluation import score_record
from tocsin.ensemble.forecast_tables import with_outcomes
from tocsin.ensemble.outcomes import period_number
from tocsin.kinds import kind_named
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.suites import check
from tocsin.tasks.published import settled
from tocsin.tasks.runtime.caching import digest_value, stage
from tocsin.tasks.runtime.code_digest import module_digest

ARCHIVE_TABLE = "archive_scores"


class Scored:
    """A record, and what its scores depend on. The runs' ids do not count, so a rerun finds its scores cached."""

    def __init__(self, record: Record, targets: Sequence[PublishedTarget] | None = None) -> None:
        self.record = record
        self.values = {target: record.values(target) for target in (record.targets if targets is None else targets)}

    @cached_property
    def digest(self) -> str:
        return digest_value(
            [
                [_identity(target), [_digests(target, origin) for origin in sorted(target.vintages)], values]
                for target, values in self.values.items()
            ]
        )


@dataclass(frozen=True)
class Evaluation:
    tables: dict[str, pl.DataFrame]
    """Each kind's table of scores."""
    tallies: list[Artifact]


@stage("evaluate", run_name="evaluate the track record")
def evaluate_record(
    lake: Lake, scored: Scored, answers: Sequence[Artifact] = (), archives: Sequence[Artifact] = ()
) -> Output:
    """`answers` are the run's own, which the record already holds. `archives` come from `evaluate_archive`."""
    evaluation = score_all_targets(scored, cache=lake)
    checks = [row for name, table in evaluation.tables.items() for row in check(name, table, stage="evaluate")]
    of_archives = {ARCHIVE_TABLE: pl.concat(lake.read(each, ARCHIVE_TABLE) for each in archives)} if archives else {}
    kept = [artifact.key for artifact in (*evaluation.tallies, *archives)]
    return Output(evaluation.tables | of_archives, {"checks": checks, "tallies": kept})


@stage("evaluate", run_name="evaluate the track record")
def evaluate(lake: Lake, forecasts: pl.DataFrame, outcomes: pl.DataFrame) -> Output:
    """Scores one table of events' forecasts against one table of outcomes."""
    scores = score_record(with_outcomes(forecasts, outcomes))
    return Output({"scores": scores}, {"checks": check("scores", scores, stage="evaluate")})


def scores_of(record: Record, table: str) -> pl.DataFrame:
    """A table of scores as the last run stored it, unless 0.1.0 wrote that run after the questions had changed."""
    asked = [
        [definitions_in(run.settings), run.settings["horizons"], run.settings.get("countries")] for run in record.runs
    ]
    if EARLIER_OUTCOMES in record.last.tables or all(each == asked[0] for each in asked):
        return record.lake.table(record.last, table)
    return score_all_targets(Scored(record)).tables.get(table, pl.DataFrame())


def archive_scores_of(record: Record, target: PublishedTarget, origin: str) -> pl.DataFrame:
    """From the last run that forecast a target at an origin. No columns if that was a run of 0.1.0."""
    for run in reversed(record.runs):
        if target in record.targets_of(run) and any(entry.origin == origin for entry in run.origins):
            scores = record.lake.table(run, ARCHIVE_TABLE)
            return (
                scores.filter(target=target.name).with_columns(target=pl.lit(target.label)) if scores.width else scores
            )
    return pl.DataFrame()


def score_all_targets(scored: Scored, cache: Lake | None = None, origins: Collection[str] | None = None) -> Evaluation:
    """Each track record by itself. With a `cache`, an origin is tallied again only if its outcomes have changed."""
    record, kept = scored.record, []
    tallies: dict[str, list[pl.DataFrame]] = {"event": []}
    for target, values in scored.values.items():
        own = tallies.setdefault(target.kind, [])
        wanted = sorted(origin for origin in target.vintages if origins is None or origin in origins)
        for piece in _pieces(record, target, wanted, values):
            tally, artifact = _tally(piece, cache)
            own.append(tally)
            kept += [artifact] if artifact else []
    return Evaluation(
        {kind_named(name).score_table: kind_named(name).scores(own) for name, own in tallies.items()}, kept
    )


@dataclass(frozen=True)
class _Piece:
    """Origins of one target that are tallied together."""

    record: Record
    target: PublishedTarget
    origins: list[str]
    horizons: list[int]
    """Those that may have an outcome by now."""
    values: pl.DataFrame
    """With each period's `number`."""

    @cached_property
    def needed(self) -> pl.DataFrame:
        """The values that bear on it."""
        calendar = self.record.calendar
        first, last = calendar.last_of(self.origins[0]), calendar.last_of(self.origins[-1])
        is_needed = pl.col("number").is_between(first - calendar.per_year + 1, last + self.horizons[-1])
        return self.values.filter(is_needed).drop("number")

    @property
    def key(self) -> str:
        digests = [_digests(self.target, origin) for origin in self.origins]
        return digest_value([_identity(self.target), digests, self.horizons, self.needed])


def _pieces(record: Record, target: PublishedTarget, origins: list[str], values: pl.DataFrame) -> Iterator[_Piece]:
    """Those with no outcome yet are left out."""
    calendar = record.calendar
    values = values.with_columns(number=period_number(pl.col("period"), calendar))
    known_to = values["number"].to_numpy().max(initial=0)
    # Events of countries are few, and a run stores all their origins in one file.
    is_small = (target.kind, target.level) == ("event", "country")
    for piece in [origins] if is_small and origins else [[origin] for origin in origins]:
        asked = {h for origin in piece for layer in target.layers(origin) for h in target.horizons_in(layer.run)}
        if horizons := sorted(h for h in asked if calendar.last_of(piece[0]) + h <= known_to):
            yield _Piece(record, target, piece, horizons, values)


def _tally(piece: _Piece, cache: Lake | None) -> tuple[pl.DataFrame, Artifact | None]:
    """A new month settles one more horizon of an origin, so last month's tally is usually extended."""
    key, target, kind = piece.key, piece.target, kind_named(piece.target.kind)
    if cache and (artifact := cache.find("evaluate", key)):
        return cache.read(artifact, "tally"), artifact
    parts, horizons = [], piece.horizons
    if cache and len(horizons) > 1 and (found := cache.find("evaluate", replace(piece, horizons=horizons[:-1]).key)):
        parts, horizons = [cache.read(found, "tally")], horizons[-1:]
    where = pl.col("horizon").is_in(horizons)
    rows = settled(piece.record, kind.forecast_table, [target], piece.origins, where, {target: piece.needed})
    # In one order, so that the scores' last digits do not depend on what was cached.
    tally = pl.concat([*parts, kind.tally(rows)]).sort("horizon", maintain_order=True)
    return tally, cache.save("evaluate", key, Output({"tally": tally})) if cache else None


def _identity(target: PublishedTarget) -> list[str]:
    code = [module_digest(module) for module in (__name__, type(kind_named(target.kind)).__module__)]
    return [target.label, target.definition.key, *code]


def _digests(target: PublishedTarget, origin: str) -> list[str]:
    return [origin, *(layer.entry.digest for layer in target.layers(origin))]
