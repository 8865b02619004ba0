"""Every adjustment as the lake first saw it, and the origins at which each counts.

A row of the *history* is one version of an adjustment: an edit withdraws one row and adds another.
"""

from collections.abc import Collection, Mapping

import polars as pl

ADJUSTED = "adjusted"
"""The model that they make of `auto`."""
ADJUSTMENTS = pl.Schema(
    {
        **dict.fromkeys(("origin", "from", "until"), pl.Int32),
        **dict.fromkeys(("country", "place", "target"), pl.String),
        "factor": pl.Float64,
        **dict.fromkeys(("author", "reason"), pl.String),
        "day": pl.Date,
    }
)
"""Periods are integers. `day` is `until`, where that was written as a date. A note has no `factor`."""
HISTORY = pl.Schema(
    {
        **ADJUSTMENTS,
        "first_seen": pl.String(),
        "is_edit": pl.Boolean(),
        **dict.fromkeys(("live_from", "live_until"), pl.Int32()),
    }
)
"""`first_seen` is a run's id, and is null until a run has seen the row.

From `live_from` to `live_until` are the origins at which it was on record before any later outcome was known, and so
counts in the scores. `live_until` is null while the row is in the table.
"""
_SUBJECT = ("country", "place", "target")


def updated(history: pl.DataFrame, current: pl.DataFrame, known: Mapping[str, int]) -> pl.DataFrame:
    """The history, given the table as it stands now. By target, `known` is the last period with an outcome.

    Nothing changes at an origin before that period.
    """
    latest = max(known.values(), default=0)
    now = pl.col("target").replace_strict(known, default=latest, return_dtype=pl.Int32).fill_null(latest)
    content, is_standing = ADJUSTMENTS.names(), pl.col("live_until").is_null()
    marked = history.join(
        current.select(*content, stays=True), content, "left", nulls_equal=True, maintain_order="left"
    )
    is_gone = is_standing & pl.col("stays").is_null()
    earlier = marked.with_columns(live_until=pl.when(is_gone).then(now - 1).otherwise("live_until"))
    replaced = marked.filter(is_gone).select("origin", *_SUBJECT, is_edit=True).unique()
    new = current.join(history.filter(is_standing), content, "anti", nulls_equal=True, maintain_order="left")
    new = new.join(replaced, ("origin", *_SUBJECT), "left", nulls_equal=True, maintain_order="left")
    new = new.with_columns(pl.col("is_edit").fill_null(False), live_from=pl.max_horizontal("origin", now))
    return pl.concat([earlier, new], how="diagonal_relaxed").select(HISTORY.names()).cast(HISTORY)


def at_origins(history: pl.DataFrame, origins: Collection[int]) -> pl.DataFrame:
    """A row for each origin, as `at`, and each version that bears on it, with its `number` in the history.

    `is_live` marks those that the scores use. The others are hindsight: they are in the table but came late, and do not
    displace one that was on record at the time.
    """
    at, is_standing = pl.col("at"), pl.col("live_until").is_null()
    rows = history.with_row_index("number").join(
        pl.DataFrame({"at": sorted(origins)}, {"at": pl.Int32}), how="cross", maintain_order="left_right"
    )
    rows = rows.filter(at.is_between("origin", "until")).with_columns(
        is_live=(at >= pl.col("live_from")) & (is_standing | (at <= pl.col("live_until")))
    )
    is_displaced = (pl.col("is_live") & ~is_standing).any().over("at", *_SUBJECT)
    return rows.filter(pl.col("is_live") | (is_standing & ~is_displaced))
