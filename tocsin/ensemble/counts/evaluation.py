"""Scores a count's track record on the draws that `export` gives, always beside the baseline."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tocsin.desk.tables import IS_OUTSIDE
from tocsin.ensemble.counts.tables import stored_distributions
from tocsin.ensemble.events.evaluation import score_tallies, tally_record
from tocsin.ensemble.scoring import SUBSETS, question_columns
from tocsin.forecasters.counts.forms import DRAW_LEVELS, DRAWS, Distributions, Samples
from tocsin.schemas.count_suites import CHANGE_QUESTIONS, SCORES
from tocsin.schemas.kinds import COUNT
from tocsin.scores.counts import count_losses
from tocsin.scores.pairs import Floats

_KEYS = {"target": pl.String, "horizon": pl.Int32, "quiet": pl.Boolean, "model": pl.String}
_TALLY = pl.Schema(_KEYS | {"rows": pl.Int64} | dict.fromkeys(SCORES, pl.Float64))
_DRAWS_WORKED_OUT = np.array([1, 4, 12, 30, 60, 125, 250, 500, 750, DRAWS])
_DRAWS_AT_ONCE = 50_000


def losses_of(said: Distributions | Samples, outcomes: Floats) -> dict[str, Floats]:
    """Each row's scores. Most draws of most rows are zero, so only the highest are worked out."""
    losses = {name: np.empty(len(outcomes)) for name in SCORES}
    needed = _DRAWS_WORKED_OUT[np.searchsorted(_DRAWS_WORKED_OUT, np.minimum(said.chance * DRAWS + 0.51, DRAWS))]
    for highest in np.unique(needed):
        rows = np.flatnonzero(needed == highest)
        for part in np.array_split(rows, len(rows) * highest // _DRAWS_AT_ONCE + 1):
            draws = said[part].quantiles(DRAW_LEVELS[-highest:])
            for name, own in count_losses(draws, outcomes[part], zeros=DRAWS - highest).items():
                losses[name][part] = own
    return losses


def tally_counts(settled: pl.DataFrame) -> pl.DataFrame:
    """Sums of the scores, from published distributions with their `value` and `quiet`.

    A question that the baseline could not answer is left out for every model. Outside forecasters choose their own
    questions, so they are left out here, and scored beside Tocsin in `desk_scores`.
    """
    if IS_OUTSIDE in settled.columns:
        settled = settled.filter(pl.col(IS_OUTSIDE).is_null())
    question = question_columns(settled)
    known = settled.drop_nulls("value").select(*question, "quiet", "model", "numbers", "value")
    shared = known.join(known.filter(model=COUNT.usual), question, "semi", nulls_equal=True, maintain_order="left")
    sums = [pl.DataFrame(schema=_TALLY)]
    for rows in shared.partition_by("model"):
        losses = losses_of(stored_distributions(rows), rows["value"].to_numpy())
        sums.append(_summed(rows.select(*_KEYS).with_columns(rows=pl.lit(1, pl.Int64), **losses), list(_KEYS)))
    return pl.concat(sums, how="vertical_relaxed")


def score_count_tallies(tallies: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The table `count_scores`."""
    sums = pl.concat([pl.DataFrame(schema=_TALLY), *tallies], how="vertical_relaxed")
    subsets = pl.concat(sums.filter(wanted).with_columns(subset=pl.lit(name)) for name, wanted in SUBSETS.items())
    scores = _summed(subsets, ["target", "horizon", "subset", "model"]).with_columns(pl.col(SCORES) / pl.col("rows"))
    return scores.sort("target", "horizon", "subset", "log_crps", "model")


def _summed(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    # A running sum has one order, so the last digit does not depend on the number of threads.
    return rows.group_by(keys, maintain_order=True).agg(pl.col("rows", *SCORES).cum_sum().last())


def tally_changes(settled: pl.DataFrame) -> pl.DataFrame:
    """Escalation and de-escalation as events, tallied as `tally_record` does, from distributions with their `value`."""
    asked = (*question_columns(settled), "model")
    parts = [
        tally_record(
            settled.select(*asked, probability=question, outcome=happened, quiet=False).drop_nulls("probability")
        ).with_columns(question=pl.lit(question))
        for question, happened in CHANGE_QUESTIONS.items()
    ]
    return pl.concat(parts)


def score_change_tallies(tallies: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The table `change_scores`."""
    nothing = score_tallies(pl.DataFrame(schema=["target", "horizon"]))
    by_question = pl.concat(tallies).partition_by("question", as_dict=True) if tallies else {}
    scores = [
        score_tallies(own).filter(subset="all").with_columns(subset=pl.lit(question))
        for question in CHANGE_QUESTIONS
        if (own := by_question.get((question,))) is not None
    ]
    return pl.concat([nothing, *scores]).rename({"subset": "question"}).sort("target", "horizon", maintain_order=True)
