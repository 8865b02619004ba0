"""Checks across runs. Unlike the quality checks they never stop a run: each gives sentences for a person to read."""

from collections.abc import Iterator, Mapping
from statistics import median

import polars as pl

from tocsin.ensemble.models import ANSWER
from tocsin.schemas.config import Config
from tocsin.schemas.kinds import KINDS
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source
from tocsin.sources import SourceSummary

WINDOW = 12
"""How many earlier values say what is usual, and over how many periods live skill is taken."""
LEAST_VOLUME = 20
"""Under this, chance alone can halve a month's count."""
LEAST_OUTCOMES = 5

_month = Calendar().label
_LOSSES = {kind.loss: kind.loss_name for kind in KINDS.values()}
_VOLUMES = {"source": pl.String, "month": pl.Int32, "volume": pl.Float64}


def source_volumes(values: Mapping[str, pl.DataFrame], summaries: Mapping[str, SourceSummary]) -> pl.DataFrame:
    """`source`, `month` and `volume`: the number of events, or for a source of counts the total of its values."""
    rows = []
    for name, table in values.items():
        first, last, kind = summaries[name].first_month, summaries[name].last_month, summaries[name].kind
        variable = pl.col("variable")
        counted = table.filter(variable == "events" if kind == "events" else ~variable.str.starts_with("target:"))
        totals = dict(counted.group_by("month").agg(pl.col("value").abs().sum()).iter_rows())
        span = max(table["span"].unique().to_list(), default=1)
        rows += [(name, month, totals.get(month, 0.0)) for month in range(last, first - 1, -span)]
    return pl.DataFrame(rows, _VOLUMES, orient="row").sort("source", "month")


def _volumes_seen(config: Config, volumes: pl.DataFrame, origin: int) -> Iterator[tuple[str, int, float, list[float]]]:
    """Each volume that first becomes usable at an origin: its source, its month, itself and those before it."""
    calendar = config.calendar
    for (name,), table in volumes.group_by("source", maintain_order=True):
        newest = calendar.last_month(origin - calendar.periods_in(config.source(name).delay))
        series = table["volume"].to_list()
        for position, month in enumerate(table["month"]):
            if newest - calendar.months < month <= newest and position >= 3:
                yield name, month, series[position], series[:position]


def empty_month(config: Config, volumes: pl.DataFrame, origin: int) -> str | None:
    """A sentence, if a source that is never silent claims to cover this origin and has nothing in it."""
    for name, month, volume, before in _volumes_seen(config, volumes, origin):
        # Months that are empty too say nothing about what is usual, if the silence began with them.
        while before and not before[-1]:
            before.pop()
        before = before[-WINDOW:]
        if not volume and before and min(before) > 0 and median(before) >= LEAST_VOLUME:
            return f'the source "{name}" has nothing in {_month(month)}'
    return None


def volume_falls(config: Config, volumes: pl.DataFrame, origin: int) -> Iterator[str]:
    for name, month, volume, earlier in _volumes_seen(config, volumes, origin):
        before = earlier[-WINDOW:]
        usual = median(before)
        if usual >= LEAST_VOLUME and volume < min(before) and volume <= usual * (1 - config.operations.volume_fall):
            yield (
                f'The source "{name}" fell to {volume:,.0f} in {_month(month)}, from a usual {usual:,.0f}. '
                "If that month is incomplete, the forecasts understate the risk."
            )


def months_behind(config: Config, source: Source, first: int, last: int, due: int) -> int:
    """How far a source that covers the months `first` to `last` falls short of what the `due` origin should have."""
    is_context = source.kind == "context"
    # Context comes a year at a time, and a single year of it is a snapshot of something fixed, such as terrain.
    if is_context and last - first < 12:
        return 0
    return max(config.calendar.last_month(due) - source.delay - last - (11 if is_context else 0), 0)


def is_stale(config: Config, behind: int) -> bool:
    return behind > config.operations.stale_months


def stale_sources(config: Config, summaries: Mapping[str, SourceSummary], due: int) -> Iterator[str]:
    for name, summary in summaries.items():
        last = summary.last_month
        behind = months_behind(config, config.source(name), summary.first_month, last, due)
        if is_stale(config, behind):
            yield (
                f'The source "{name}" is stale: it ends in {_month(last)}, {behind} months short of what the origin '
                f"{config.calendar.label(due)} should have. Update it, or raise its delay_months."
            )


def revised_volumes(config: Config, before: pl.DataFrame, now: pl.DataFrame) -> Iterator[str]:
    """The year of each source that changed most since the last run, if it changed much."""
    years = (
        before.join(now, ("source", "month"), suffix="_now")
        .group_by("source", year=pl.col("month") // 12)
        .agg(pl.sum("volume", "volume_now"), moved=(pl.col("volume_now") - pl.col("volume")).abs().sum())
        .filter(pl.col("moved") >= LEAST_VOLUME, pl.col("moved") > config.operations.revision * pl.col("volume"))
        .sort("source", "moved", "year")
    )
    for (name,), revised in years.group_by("source", maintain_order=True):
        _, year, old, new, moved = revised.row(-1)
        yield (
            f'The source "{name}" was revised since the last run: its months of {year} moved by {moved:,.0f} in all, '
            f"from a total of {old:,.0f} to {new:,.0f}{_other_years(revised)}. Check that these are the right files."
        )


def _changed_outcomes(config: Config, both: pl.DataFrame) -> Iterator[str]:
    years = (
        both.group_by("target", year=pl.col("period").str.head(4))
        .agg(events=pl.sum("outcome"), changed=(pl.col("outcome") != pl.col("outcome_now")).sum())
        .filter(pl.col("changed") >= LEAST_OUTCOMES, pl.col("changed") > config.operations.revision * pl.col("events"))
        .sort("target", "changed", "year")
    )
    for (name,), revised in years.group_by("target", maintain_order=True):
        _, year, events, changed = revised.row(-1)
        yield (
            f'The past of the target "{name}" was revised since the last run: {changed:,} outcomes of {year} changed, '
            f"where there were {events:,} events{_other_years(revised)}. The track record is scored on the new ones."
        )


def revised_values(
    config: Config, target: str, before: pl.DataFrame, now: pl.DataFrame, at_least: float | None
) -> Iterator[str]:
    """The year of a target that changed most since the last run, if it changed much. A count has no `at_least`."""
    known = [rows.drop_nulls("value") for rows in (before, now)]
    # A missing row is zero where a row without a place stands for it. Otherwise the place is new, or gone.
    old, new = (own.join(other, ("period", "country"), "semi") for own, other in (known, known[::-1]))
    both = old.join(new, ("period", "country", "place"), "full", coalesce=True, nulls_equal=True)
    is_sparse = pl.col("place").is_null().any().over("period", "country")
    both = both.filter(is_sparse | pl.all_horizontal(pl.col("value", "value_right").is_not_null()))
    both = both.select("period", "country", pl.col("value", "value_right").fill_null(0))
    if at_least is not None:
        both = both.with_columns(pl.col("value", "value_right") >= at_least)
        yield from _changed_outcomes(
            config, both.select("period", target=pl.lit(target), outcome="value", outcome_now="value_right")
        )
        return
    revised = (
        both.group_by(year=pl.col("period").str.head(4))
        .agg(pl.sum("value", "value_right"), moved=(pl.col("value_right") - pl.col("value")).abs().sum())
        .filter(pl.col("moved") >= LEAST_VOLUME, pl.col("moved") > config.operations.revision * pl.col("value"))
        .sort("moved", "year")
    )
    if revised.height:
        year, total, total_now, moved = revised.row(-1)
        yield (
            f'The past of the target "{target}" was revised since the last run: its counts of {year} moved by '
            f"{moved:,.0f} in all, from a total of {total:,.0f} to {total_now:,.0f}{_other_years(revised)}. "
            "The track record is scored on the new ones."
        )


def _other_years(revised: pl.DataFrame) -> str:
    others = sorted(map(str, revised["year"][:-1]))
    if len(others) > 3:
        return f"; {len(others)} other years changed too"
    return f"; {', '.join(others)} changed too" if others else ""


def lost_to_baselines(config: Config, scores: pl.DataFrame, loss: str) -> Iterator[str]:
    """`scores` are of `auto` and the baselines, with `target`, `horizon`, `model`, `periods` and the `loss`."""
    enough = scores.filter(pl.col("periods") >= config.operations.live_periods).sort("target", "horizon", loss, "model")
    for (target, horizon), table in enough.group_by("target", "horizon", maintain_order=True):
        losses, best = dict(table.select("model", loss).iter_rows()), table["model"][0]
        if ANSWER in losses and losses[best] < losses[ANSWER]:
            digits = 6 if 0 < losses[ANSWER] < 0.01 else 4
            yield (
                f'Live forecasts of "{target}" at horizon {horizon} lost to {best} over the last {table["periods"][0]} '
                f"{config.period}s: {_LOSSES[loss]} {losses[ANSWER]:.{digits}f} against {losses[best]:.{digits}f}."
            )
