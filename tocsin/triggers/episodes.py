"""Spells in which the thing happened, and whether a rule warned of each before it began."""

import polars as pl

from tocsin.triggers.firing import OCCASION

CALM_MONTHS = 3
"""An episode is over once so many months have passed without the thing."""


def episode_periods(questions: pl.DataFrame, calm: int) -> pl.DataFrame:
    """Each question that came true, with its `period`, and the `start` and `end` of that period's episode.

    An episode ends after `calm` periods without the thing. If `questions` has `under_way`, which says that the thing
    was so at the origin itself, an episode that began before the first question about it is left out: nothing in the
    record could have warned of it.
    """
    asked = questions.with_columns(period=pl.col("origin") + pl.col("horizon"))
    true = asked.filter("happened").select(*OCCASION, "period")
    periods = true.select("unit", "period", is_asked=True).unique()
    if "under_way" in questions.columns:
        before = questions.filter("under_way").select("unit", period="origin", is_asked=False).unique()
        before = before.join(asked.select("unit", "period"), ("unit", "period"), "anti")
        periods = pl.concat([periods, before], how="vertical_relaxed")
    is_new = (pl.col("period").diff() > calm) | (pl.col("unit") != pl.col("unit").shift())
    numbered = periods.sort("unit", "period").with_columns(episode=is_new.fill_null(True).cum_sum())
    spells = numbered.filter(pl.col("is_asked").first().over("episode")).select(
        "unit", "period", start=pl.col("period").min().over("episode"), end=pl.col("period").max().over("episode")
    )
    return true.join(spells, ("unit", "period"))


def episodes(periods: pl.DataFrame, activations: pl.DataFrame) -> pl.DataFrame:
    """A row for each episode of `episode_periods`: `unit`, `start`, `end`, and what a rule's `activations` made of it.

    It is `caught` if one of them came before it began and was a hit on one of its periods, `late` if such hits came
    only after it began, and otherwise `missed`.
    """
    fired = activations.select(*OCCASION, fired=pl.col("origin")).unique()
    warned = periods.join(fired, OCCASION, "left").group_by("unit", "start", "end").agg(pl.col("fired").min())
    caught = pl.when(pl.col("fired") < pl.col("start")).then(pl.lit("caught"))
    result = caught.when(pl.col("fired").is_not_null()).then(pl.lit("late")).otherwise(pl.lit("missed"))
    return warned.with_columns(result=result).sort("start", "unit")
