"""The table `adjustments`: every adjustment and note that the lake has seen, and whether each helped."""

from typing import Any

import polars as pl

from tocsin.adjustments.history import ADJUSTED
from tocsin.ensemble.forecast_tables import period_text
from tocsin.record.adjusted import Adjusted
from tocsin.record.forecasts import settled
from tocsin.record.selection import Selection

_PERIODS = ("origin", "from", "until", "live_from", "live_until")
_SCORES = pl.Schema({"rows": pl.Int64, "auto_loss": pl.Float64, "adjusted_loss": pl.Float64})


def adjustment_table(chosen: Selection) -> pl.DataFrame:
    chosen.refuse("adjustments", "model")
    record, history = chosen.record, chosen.adjustments.history
    rows = history.with_columns(hindsight=pl.col("live_from") > pl.col("origin")).filter(chosen.in_place)
    if chosen.target is not None:
        rows = rows.filter(pl.col("target").is_in([target.name for target in chosen.targets()]))
    if chosen.origin is not None:
        rows = rows.filter(pl.col("origin").is_in(record.calendar.span(chosen.origin, chosen.origin)))
    models = {is_late: Adjusted(record, history, live=not is_late) for is_late in (False, True)}
    scores = [_scores(models[row["hindsight"]], row) for row in rows.iter_rows(named=True)]
    return (
        rows.with_columns(period_text(pl.col(name), record.calendar).alias(name) for name in _PERIODS)
        .select(
            *("origin", "from", "until", "country", "place", "target", "factor", "author", "reason", "day"),
            *("first_seen", "hindsight", "live_from", "live_until"),
        )
        .hstack(pl.DataFrame(scores, _SCORES, orient="row"))
    )


def _scores(adjusted: Adjusted, row: dict[str, Any]) -> tuple[int | None, float | None, float | None]:
    """On the settled forecasts that it is about, of its target's newest definition. Overlapping ones share a score."""
    from tocsin.kinds import kind_named

    record, label = adjusted.record, adjusted.record.calendar.label
    target = next((each for each in reversed(record.targets) if each.name == row["target"]), None)
    if row["factor"] is None or target is None:
        return None, None, None
    last = row["until"] if row["live_until"] is None else row["live_until"]
    origins = [origin for origin in map(label, range(row["origin"], last + 1)) if origin in target.vintages]
    if row["live_until"] is not None:
        origins = [origin for origin in origins if origin >= label(row["live_from"])]
    about = pl.col("country") == row["country"] if row["place"] is None else pl.col("place") == row["place"]
    about &= pl.col("period").is_between(pl.lit(label(row["from"] or 0)), pl.lit(label(row["until"])))
    rows = settled(record, target.type.kind.forecast_table, [target], origins, about, adjusted=adjusted)
    if rows.is_empty() or rows["value"].is_null().all():
        return 0, None, None
    kind, weight = kind_named(target.kind), pl.col("rows")
    wanted = rows.filter(pl.col("model").is_in(["auto", ADJUSTED, target.type.kind.usual]))
    scores = kind.scores([kind.tally(wanted)]).filter(subset="all").unique(("horizon", "model"), maintain_order=True)
    means = scores.group_by("model").agg(weight.sum(), loss=(pl.col(kind.loss) * weight).sum() / weight.sum())
    found = {model: (count, loss) for model, count, loss in means.iter_rows()}
    return (*found["auto"], found[ADJUSTED][1]) if "auto" in found else (0, None, None)
