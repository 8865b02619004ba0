"""The trace that a changed score leaves: which outcomes were revised, and how each run moved the scores."""

from collections.abc import Iterator, Mapping

import polars as pl

from tocsin.data_lake import Manifest
from tocsin.record import PublishedTarget, Record
from tocsin.record.scores import Tallies, score_targets, scores_of
from tocsin.record.values import changed_values
from tocsin.schemas.kinds import KINDS, KindSpec

REVISIONS = "revisions"
_RUN = {"run_id": pl.String(), "created": pl.Datetime("us", "UTC")}
_REVISED = dict.fromkeys(("target", "period", "country", "place"), pl.String()) | dict.fromkeys(
    ("was", "now"), pl.Float64()
)
_SCORED = {"target": pl.String(), "horizon": pl.Int32(), "subset": pl.String(), "model": pl.String()}
_SCORE = {"rows": pl.Int64(), "score": pl.Float64()}
_HISTORY = _RUN | _SCORED | _SCORE | {"rows_before": pl.Int64(), "score_before": pl.Float64(), "cause": pl.String()}


def revised_outcomes(before: Record, values: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """The changes to what published forecasts were scored against. `values` are the new ones, by label."""
    frames = [pl.DataFrame(schema=_REVISED)]
    for target in before.targets:
        first, last = _periods_of(before, target)
        bears_on_a_score = pl.col("period").is_between(pl.lit(first), pl.lit(last))
        changed = changed_values(before.values(target).filter(bears_on_a_score), values[target.label])
        least = target.definition.at_least
        crosses = (pl.col("was") >= least).ne_missing(pl.col("now") >= least)
        changed = changed.filter(crosses | (target.type.kind.settled_by == "value"))
        frames.append(changed.with_columns(target=pl.lit(target.label)).select(*_REVISED))
    return pl.concat(frames)


def _periods_of(record: Record, target: PublishedTarget) -> tuple[str, str]:
    """From the year that tells whether the first forecast was of an onset, to the last period that was forecast."""
    calendar = record.calendar
    last = max(
        calendar.last_of(origin) + max(target.horizons_in(vintage.run))
        for origin, vintages in target.vintages.items()
        for vintage in vintages
    )
    return calendar.label(calendar.last_of(min(target.vintages)) - calendar.per_year + 1), calendar.label(last)


def moved_scores(
    before: Record, values: Mapping[str, pl.DataFrame], revised: pl.DataFrame, most: float, cache: Tallies
) -> Iterator[str]:
    """A sentence for each target whose revised outcomes alone moved its score or its rows by more than `most`."""
    for target in before.targets:
        own, kind = revised.filter(pl.col("period") > min(target.vintages), target=target.label), target.type.kind
        if own.is_empty():
            continue
        same_rows = values[target.label].join(before.values(target).drop_nulls("value"), ("period", "country"), "semi")
        rescored = score_targets(before, {target: same_rows}, cache)[kind.score_table]
        rows, score = _overall(scores_of(before, kind.score_table), kind, target.label)
        rows_now, score_now = _overall(rescored, kind, target.label)
        if abs(score_now - score) > most * score or rows - rows_now > most * rows:
            then, now = (
                f"{s:.4g} on {r:,} forecasts" if r else "none" for r, s in ((rows, score), (rows_now, score_now))
            )
            yield (
                f'Outcomes of "{target.label}" that were already scored have been revised or withdrawn, which takes '
                f"its {kind.loss_name} from {then} to {now}. `tocsin export revisions` lists them."
            )


def _overall(scores: pl.DataFrame, kind: KindSpec, label: str) -> tuple[int, float]:
    own = _losses(scores, kind).filter(target=label, model="auto", subset="all")
    rows = int(own["rows"].sum())
    return rows, float((own["score"] * own["rows"]).sum()) / max(rows, 1)


def _losses(scores: pl.DataFrame, kind: KindSpec) -> pl.DataFrame:
    """Each model's loss on all the questions that it answered."""
    if scores.is_empty():
        return pl.DataFrame(schema=_SCORED | _SCORE)
    widest = scores.sort("rows", descending=True, maintain_order=True).unique(list(_SCORED), keep="first")
    return widest.select(*_SCORED, "rows", score=kind.loss).cast(pl.Schema(_SCORED | _SCORE))


def revisions_of(record: Record) -> pl.DataFrame:
    """The table `revisions`."""
    frames = [_by(run, record.lake.table(run, REVISIONS)) for run in record.runs if REVISIONS in run.tables]
    return pl.concat([pl.DataFrame(schema=_RUN | _REVISED), *frames])


def score_history(record: Record) -> pl.DataFrame:
    """The table `score_history`: each score whenever it differs from that of the run before."""
    frames, before, earlier = [pl.DataFrame(schema=_HISTORY)], pl.DataFrame(schema=_SCORED | _SCORE), None

    def compare(scores: list[pl.DataFrame]) -> tuple[pl.DataFrame, pl.DataFrame]:
        now = pl.concat(_losses(table, kind) for table, kind in zip(scores, KINDS.values(), strict=True))
        both = now.join(before, list(_SCORED), "full", coalesce=True, suffix="_before")
        is_same = pl.col("score").is_close(pl.col("score_before")) & (pl.col("rows") == pl.col("rows_before"))
        return now, both.filter(~is_same.fill_null(False)).sort(*_SCORED)

    for run in record.runs:
        before, moved = compare([record.lake.table(run, kind.score_table) for kind in KINDS.values()])
        labels = moved["target"].unique().to_list()
        causes = {label: _causes(record, run, earlier, label) for label in labels}
        cause = pl.col("target").replace_strict(causes, return_dtype=pl.String)
        frames.append(_by(run, moved).with_columns(cause=cause))
        earlier = run
    if record.has_withdrawn_runs:
        _, moved = compare([scores_of(record, kind.score_table) for kind in KINDS.values()])
        frames.append(moved.with_columns(cause=pl.lit("a withdrawn run")))
    return pl.concat(frames, how="diagonal")


def _causes(record: Record, run: Manifest, earlier: Manifest | None, label: str) -> str:
    target = next((each for each in record.targets if each.label == label), None)
    own = [versions for versions in target.vintages.values() if any(v.run is run for v in versions)] if target else []
    revised = record.lake.table(run, REVISIONS)
    number, withdrawn = (earlier.number, earlier.withdrawn_before) if earlier else (run.number, run.withdrawn_before)
    found = {
        "revised outcomes": revised.height > 0 and label in revised["target"],
        "a new vintage": any(versions[0].run is not run for versions in own),
        "a withdrawn run": run.number > number + 1 or run.withdrawn_before > withdrawn,
        "a lost file": bool(run.lost),
    }
    return " and ".join(cause for cause, is_so in found.items() if is_so) or "new outcomes or forecasts"


def _by(run: Manifest, rows: pl.DataFrame) -> pl.DataFrame:
    stamped = rows.with_columns(run_id=pl.lit(run.run_id), created=pl.lit(run.created, _RUN["created"]))
    return stamped.select(*_RUN, *rows.columns)
