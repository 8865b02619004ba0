"""The tables of a count target, and their quality suites."""

from dataclasses import replace

import polars as pl

from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.rules import OTHERS, Suite, between, holds, matches
from tocsin.schemas.tables import Contract

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
THRESHOLD_PREFIX = "at_least_"
SCORES = ("crps", "log_crps", "ignorance", "interval_score", "coverage_50", "coverage_90")

_QUESTION = {"origin": pl.Int32, "horizon": pl.Int32, "target": pl.String, "country": pl.String}
_SCORED = {"target": pl.String, "horizon": pl.Int32, "subset": pl.String, "model": pl.String}

COUNT_ARCHIVE = Contract({**_QUESTION, "season": pl.Float64}, key=ROW_KEY)
"""Out-of-sample distributions. It also has `last_12m`, and the struct `forecasters`, which hold arrays."""

DISTRIBUTIONS = Contract(
    {
        **_QUESTION,
        "model": pl.String,
        "mean": pl.Float64,
        **dict.fromkeys(QUANTILES, pl.Int64),
        "escalation": pl.Float64,
        "escalation_at": pl.Int64,
        "de_escalation": pl.Float64,
        "de_escalation_at": pl.Float64,
    },
    key=(*ROW_KEY, "model"),
)
"""It also has a column for each threshold, and the `numbers` from which every figure follows."""

COUNT_SCORES = Contract({**_SCORED, "rows": pl.Int64, **dict.fromkeys(SCORES, pl.Float64)}, key=tuple(_SCORED))

_LADDER = pl.concat_list(pl.lit(1.0), pl.col(f"^{THRESHOLD_PREFIX}[0-9]+$"), pl.lit(0.0))
# The thresholds' columns have no fixed names, and a rule without columns would be skipped.
_FALLING = replace(holds(_LADDER.list.diff().list.max() <= 0, "be chances that fall with the size"), columns=(OTHERS,))
_FORECASTERS = pl.sum_horizontal(pl.col("forecasters").struct.unnest().arr.sum())

SUITES: dict[str, Suite] = {
    "count_archive": Suite(
        COUNT_ARCHIVE,
        (
            between("season"),
            holds(_FORECASTERS.is_finite(), "hold finite numbers"),
            holds(~(pl.col("last_12m").arr.min() < 0), "hold no negative count"),
        ),
        ("forecasters",),
        may_be_empty=False,
    ),
    "distributions": Suite(
        DISTRIBUTIONS,
        (
            matches("country", r"^[A-Z]{3}$", "be a three-letter code"),
            between("mean", *QUANTILES, "escalation_at", "de_escalation_at", low=0),
            between("escalation", "de_escalation", low=0, high=1),
            holds(pl.concat_list(*QUANTILES).list.diff().list.min() >= 0, "rise"),
            _FALLING,
        ),
        ("mean", *QUANTILES, "numbers"),
        may_be_empty=False,
    ),
    "count_scores": Suite(
        COUNT_SCORES, (between(*SCORES, low=0), between("coverage_50", "coverage_90", high=1)), ("rows", *SCORES)
    ),
}
