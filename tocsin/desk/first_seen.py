"""Outside forecasts as the lake first saw them, and which of them may count.

Every version of a forecast is kept. One that came after its outcome was known, or that was changed after its origin had
passed, is hindsight. Forecasts that their publisher dates, as VIEWS does, need no such record.
"""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from tocsin.ensemble.outside import ANSWER_KEY, ANSWERS
from tocsin.panels.panel import listed

_ANSWER = [name for name in ANSWERS if name != "is_dated"]
SEEN = pl.Schema(
    {
        **{name: ANSWERS[name] for name in _ANSWER},
        "definition": pl.String(),
        "version": pl.Int32(),
        "first_seen": pl.Date(),
        "seen_after": pl.Int32(),
        "hindsight": pl.Boolean(),
        "counts_at": pl.Int32(),
    }
)
"""`seen_after` is the last period whose outcome the data held at first sight. `counts_at` is the origin at which `auto`
hears this version, or null if it never does. A version without an answer says that the forecast was withdrawn."""

_SAID = ("probability", "levels", "quantiles")
_CHANCE_KEY = ("model", "target", "country", "origin", "horizon")
_DIGITS = 12


@dataclass(frozen=True)
class Sight:
    """Where a project stands when a run reads its sources."""

    day: date
    known: dict[str, int]
    """By target, the last period whose outcome the data hold."""
    definitions: dict[str, str]
    """By target, the key of what it asks. An answer to an earlier question of the same name is no answer to this."""
    origin: int
    """The newest that this run publishes."""
    is_backfill: bool
    published: int | None
    """The newest origin that the lake held before."""
    first_run: int | None
    """The earliest origin that an earlier `run`, and not a backfill, has published."""


def new_versions(seen: pl.DataFrame, answers: pl.DataFrame, sight: Sight) -> pl.DataFrame:
    """What `answers`, which are all that the sources now hold, add to the versions `seen` before."""
    latest = seen.sort("version").unique(ANSWER_KEY, keep="last")
    answers = _rounded(answers.filter(~pl.col("is_dated")).select(_ANSWER))
    answers = answers.with_columns(
        definition=pl.col("target").replace_strict(sight.definitions, return_dtype=pl.String)
    )
    changed = answers.join(latest, (*ANSWER_KEY, "source", "definition", *_SAID), "anti", nulls_equal=True)
    is_read = pl.col("source").is_in(answers["source"].unique().implode()) & pl.col("target").is_in(list(sight.known))
    gone = (
        latest.filter(is_answer(), is_read).join(answers, ANSWER_KEY, "anti", nulls_equal=True).select(answers.columns)
    )
    withdrawn = gone.with_columns(pl.lit(None, ANSWERS[name]).alias(name) for name in _SAID)
    rows = pl.concat([changed, withdrawn]).join(
        latest.select(*ANSWER_KEY, "version"), ANSWER_KEY, "left", nulls_equal=True
    )

    known, now = (
        pl.col("target").replace_strict(sight.known, return_dtype=pl.Int32),
        max(sight.origin, sight.published or 0),
    )
    origin, period, is_edit = pl.col("origin"), pl.col("origin") + pl.col("horizon"), pl.col("version").is_not_null()
    counts_at = pl.when(_is_taken_on_trust(seen, sight) | (origin >= now)).then(origin)
    rows = rows.with_columns(
        version=pl.col("version").fill_null(0) + 1,
        first_seen=sight.day,
        seen_after=known,
        hindsight=(period <= known) | (is_edit & (origin < known.clip(now))),
        counts_at=counts_at.when(~is_edit & (period > now)).then(now),
    )
    # Taking a forecast out of the files after its time changes nothing, and people do tidy old sheets away.
    return rows.filter(is_answer() | pl.col("counts_at").is_not_null()).select(SEEN.names()).cast(SEEN).sort(ANSWER_KEY)


def inherited_versions(answers: pl.DataFrame, published: pl.DataFrame, sight: Sight) -> pl.DataFrame:
    """The first record of a lake of 0.2.0 or earlier. Those releases took every answer on trust, and kept no versions.

    `published` has the chances that the lake first published, each with that run's `first_seen` and `seen_after`.
    """
    trusted = new_versions(SEEN.to_frame(), answers, replace(sight, first_run=None))
    then = trusted.update(published.with_columns(pl.col("probability").round_sig_figs(_DIGITS)), _CHANCE_KEY)
    return then.with_columns(hindsight=pl.col("origin") + pl.col("horizon") <= pl.col("seen_after")).cast(SEEN)


def _is_taken_on_trust(seen: pl.DataFrame, sight: Sight) -> pl.Expr:
    """Stated origins are all that a backtest, or a newcomer's earlier work, has to go by."""
    if sight.first_run is None:
        return pl.lit(True)
    is_newcomer = ~pl.col("model").is_in(seen["model"].unique().implode())
    is_backtest = sight.is_backfill & (pl.col("origin") > (sight.published or 0))
    return is_backtest | (is_newcomer & (pl.col("origin") < sight.first_run))


def in_force(seen: pl.DataFrame) -> pl.DataFrame:
    """The `ANSWERS` that `auto` hears. A late one is about the same period, at a shorter horizon, unless a newer is."""
    standing = seen.drop_nulls("counts_at").sort("version").unique(ANSWER_KEY, keep="last").filter(is_answer())
    moved = as_heard(standing.sort("origin")).unique(ANSWER_KEY, keep="last")
    return moved.select(*_ANSWER, is_dated=False).sort(ANSWER_KEY)


def as_heard(versions: pl.DataFrame) -> pl.DataFrame:
    """With the origin at which each counts, if it does, and the horizon from there."""
    origin = pl.coalesce("counts_at", "origin")
    return versions.with_columns(origin=origin, horizon=pl.col("horizon") + pl.col("origin") - origin)


def is_scored() -> pl.Expr:
    """Of a forecast's versions, the last that came in time is scored, and one of those that are hindsight, apart."""
    rank = pl.col("version") + pl.col("counts_at").is_not_null() * pl.max("version")
    return (rank == rank.max()).over(*ANSWER_KEY, "hindsight") & is_answer()


def is_answer() -> pl.Expr:
    return pl.col("probability").is_not_null() | pl.col("levels").is_not_null()


def hindsight_warnings(versions: pl.DataFrame) -> list[str]:
    """For the versions that a run is the first to see."""
    warnings = []
    answers = versions.filter(is_answer())
    groups = answers.filter("hindsight").group_by(
        "source", is_edit=pl.col("version") > 1, is_heard=pl.col("counts_at").is_not_null()
    )
    for source, is_edit, is_heard, count, models in (
        groups.agg(pl.len(), pl.col("model").unique().sort()).sort(pl.nth(0, 1, 2)).rows()
    ):
        what = "changed after their origin had passed" if is_edit else "first seen after their outcomes were known"
        effect = (
            "auto takes their dates on trust, so a backtest that uses them may flatter it."
            if is_heard
            else "auto goes by what the lake saw at the time."
        )
        warnings.append(
            f'The source "{source}" has forecasts by {listed(models)} that were {what} ({count:,} in all). They are '
            f"marked as hindsight, and are scored apart. {effect}"
        )
    late = answers.filter(~pl.col("hindsight"), pl.col("counts_at") > pl.col("origin"))
    for source, count in late.group_by("source").len().sort("source").rows():
        warnings.append(
            f'The source "{source}" has forecasts that came after their origin had passed ({count:,} in all). Each '
            "counts from now, for the same period."
        )
    return warnings


def _rounded(answers: pl.DataFrame) -> pl.DataFrame:
    """Saving a sheet again, or as another kind of file, may change a figure's last digits. That is no edit."""
    return answers.with_columns(
        pl.col("probability").round_sig_figs(_DIGITS),
        pl.col("quantiles").list.eval(pl.element().round_sig_figs(_DIGITS)),
    )
