"""From the drivers that are stored, at the anchor horizons, to those of any published forecast."""

from collections.abc import Iterable

import polars as pl

from tocsin.anchors import shares_of
from tocsin.drivers import wording
from tocsin.drivers.scales import SCALES

FORECAST = ("horizon", "country", "place")
DRIVERS = pl.Schema(
    {
        "origin": pl.String,
        "horizon": pl.Int32,
        "target": pl.String,
        "country": pl.String,
        "place": pl.String,
        "driver": pl.String,
        "text": pl.String,
        "contribution": pl.Float64,
    }
)
ROWS = pl.Schema({name: DRIVERS[name] for name in (*FORECAST, "driver", "text", "contribution")})
STORED = pl.Schema(
    {"horizon": pl.Int32, "unit": pl.String, "driver": pl.String, "text": pl.String, "contribution": pl.Float64}
)
"""One target's drivers at the anchors, as they are worked out."""
RELATED = "related"
"""An origin's table of what each `target` was made to agree with: what the other `asks`, and whether it `is_pooled`."""

_POOLED_AGAIN = pl.format(
    "The forecast is averaged with another of the same quantity, which rose {}.",
    pl.when(pl.col("contribution") > 0).then(pl.lit("further or fell less")).otherwise(pl.lit("less or fell further")),
)


def on_scale(kind: str) -> pl.Expr:
    """What a forecast's drivers add up to: the log odds of its `probability`, or log(1 + its `mean`)."""
    return SCALES[kind].total


def unit(rows: pl.DataFrame) -> pl.Expr:
    """The id of what a row is about: its place, or else its country."""
    return pl.coalesce("place", "country") if "place" in rows.columns else pl.col("country")


def as_rows(table: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([ROWS.to_frame(), table], how="diagonal_relaxed").select(ROWS.names())


def at_horizons(stored: pl.DataFrame, anchors: Iterable[int], totals: pl.DataFrame) -> pl.DataFrame:
    """The drivers of each forecast in `totals`, which has `FORECAST` and `total`.

    Between anchors they are interpolated, and one more row makes up the rest.
    """
    anchors, parts = sorted(anchors), [ROWS.to_frame()]
    for (horizon,), own in totals.group_by("horizon", maintain_order=True):
        rows = interpolated(stored, anchors, horizon).join(
            own, FORECAST, "semi", nulls_equal=True, maintain_order="left"
        )
        parts.append(rows)
        if horizon not in anchors:
            between = wording.listed([str(anchor) for anchor in shares_of(horizon, anchors)])
            text = f"The time of year, and what else differs from a straight line between the horizons {between}."
            parts.append(remainder(rows, own, wording.BETWEEN, text))
    return pl.concat(parts).sort(FORECAST, maintain_order=True)


def interpolated(stored: pl.DataFrame, anchors: Iterable[int], horizon: int) -> pl.DataFrame:
    """Between anchors, the season is left out: it belongs to the anchors alone."""
    shares = shares_of(horizon, anchors)
    if horizon in shares:
        return stored.filter(horizon=horizon)
    share = pl.col("horizon").replace_strict(shares, return_dtype=pl.Float64)
    size = (pl.col("contribution") * pl.col("share")).sum()
    # A sentence is written for the way that its driver points, so it comes from an anchor that points as the sum does.
    fitness = pl.col("share") + (pl.col("contribution") * size > 0)
    return (
        stored.filter(pl.col("horizon").is_in(list(shares)), pl.col("driver") != wording.SEASON)
        .with_columns(share=share)
        .group_by("country", "place", "driver", maintain_order=True)
        .agg(pl.col("text").get(fitness.arg_max()), size)
        .with_columns(horizon=pl.lit(horizon, pl.Int32))
        .select(ROWS.names())
    )


def changes_between(stored: pl.DataFrame, now: pl.DataFrame, before: pl.DataFrame, relearned: str) -> pl.DataFrame:
    """The change from one outlook's drivers to the next one's, for the forecasts that both made.

    `stored` has the work of new and of revised data at the same horizons. What is left is relearning.
    """
    moves = pl.concat([now, before.with_columns(-pl.col("contribution"))])
    for outlook in (now, before):
        moves = moves.join(outlook, FORECAST, "semi", nulls_equal=True, maintain_order="left")
    totals = moves.group_by(FORECAST, maintain_order=True).agg(total=pl.col("contribution").sum())
    adjustments = (
        moves.filter(pl.col("driver").is_in(wording.ADJUSTMENTS))
        .group_by(*FORECAST, "driver", maintain_order=True)
        .agg(pl.col("text").first(), pl.col("contribution").sum())
        .with_columns(text=pl.when(driver=wording.POOLING).then(_POOLED_AGAIN).otherwise("text"))
    )
    of_data = (
        stored.join(totals, FORECAST, "semi", nulls_equal=True, maintain_order="left")
        .join(now, (*FORECAST, "driver"), "left", nulls_equal=True, maintain_order="left")
        .with_columns(text=pl.coalesce("text", "text_right", pl.lit("Its values moved.")))
    )
    rows = pl.concat([of_data.select(ROWS.names()), adjustments])
    return pl.concat([rows, remainder(rows, totals, wording.RELEARNING, relearned)]).sort(FORECAST, maintain_order=True)


def remainder(rows: pl.DataFrame, totals: pl.DataFrame, driver: str, text: str) -> pl.DataFrame:
    """For each forecast, the row that brings `rows` to its `total`."""
    sums = rows.group_by(FORECAST).agg(pl.col("contribution").sum())
    return totals.join(sums, FORECAST, "left", nulls_equal=True, maintain_order="left").select(
        *FORECAST,
        driver=pl.lit(driver),
        text=pl.lit(text),
        contribution=pl.col("total") - pl.col("contribution").fill_null(0),
    )
