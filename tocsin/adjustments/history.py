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
        **dict.fromkeys(("live_from", "live_until", "withdrawn_at"), pl.Int32()),
    }
)
"""`first_seen` is a run's id, and is null until a run has seen the row.

From `live_from` to `live_until` are the origins at which it was on record in time, and so counts in the live scores.
`withdrawn_at` is the last period with an outcome when the row left the table. Those two are null while it is there.
"""
_SUBJECT = ("country", "place", "target")


def updated(
    history: pl.DataFrame, current: pl.DataFrame, known: Mapping[str, int], published: Mapping[str, int]
) -> pl.DataFrame:
    """The history, given the table as it stands now.

    By target, `known` is the last period with an outcome, and `published` the last origin that earlier runs forecast.
    A new row is in time for any origin whose future is still unknown. What was edited or removed stands at the
    origins that were published with it.
    """

    def of_target(periods: Mapping[str, int]) -> pl.Expr:
        latest = max(periods.values(), default=0)
        return pl.col("target").replace_strict(periods, default=latest, return_dtype=pl.Int32).fill_null(latest)

    content, is_standing = ADJUSTMENTS.names(), pl.col("withdrawn_at").is_null()
    marked = history.join(
        current.select(*content, stays=True), content, "left", nulls_equal=True, maintain_order="left"
    )
    is_gone = is_standing & pl.col("stays").is_null()
    last_live = pl.max_horizontal(of_target(known) - 1, of_target(published))
    gone = marked.filter(is_gone, pl.max_horizontal("live_from", "origin") <= last_live, pl.col("until") > last_live)
    earlier = marked.with_columns(
        live_until=pl.when(is_gone).then(last_live).otherwise("live_until"),
        withdrawn_at=pl.when(is_gone).then(of_target(known)).otherwise("withdrawn_at"),
    )
    new = current.join(history.filter(is_standing), content, "anti", nulls_equal=True, maintain_order="left")
    replaced = gone.select(*_SUBJECT, is_edit=True).unique()
    new = new.join(replaced, _SUBJECT, "left", nulls_equal=True, maintain_order="left").with_columns(
        pl.col("is_edit").fill_null(False),
        live_from=pl.max_horizontal("origin", of_target(known), pl.when("is_edit").then(last_live + 1)),
    )
    return pl.concat([earlier, new], how="diagonal_relaxed").select(HISTORY.names()).cast(HISTORY)


def at_origins(history: pl.DataFrame, origins: Collection[int]) -> pl.DataFrame:
    """A row for each origin, as `at`, and each version that bears on it, with its `number` in the history.

    `is_live` marks those that the live scores use, and `is_shown` those that the model `adjusted` shows. They differ
    by hindsight. A late row is shown, but not in place of one that was on record at an origin now past.
    """
    at = pl.col("at")
    rows = history.with_row_index("number").join(
        pl.DataFrame({"at": sorted(origins)}, {"at": pl.Int32}), how="cross", maintain_order="left_right"
    )
    rows = rows.filter(at.is_between("origin", "until")).with_columns(
        is_live=(at >= pl.col("live_from")) & (at <= pl.col("live_until")).fill_null(True)
    )
    is_kept = pl.col("is_live") & (at < pl.col("withdrawn_at")).fill_null(False)
    is_displaced = ~pl.col("is_live") & is_kept.any().over("at", *_SUBJECT)
    shown = rows.with_columns(is_shown=is_kept | (pl.col("withdrawn_at").is_null() & ~is_displaced))
    return shown.filter(pl.col("is_live") | pl.col("is_shown"))
