"""The tables of a count target, and their quality suites."""

from dataclasses import replace

import polars as pl

from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.rules import OTHERS, Suite, between, holds, matches
from tocsin.schemas.tables import Contract

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
THRESHOLD_PREFIX = "at_least_"
SCORES = ("crps", "log_crps", "ignorance", "interval_score", "coverage_50", "coverage_90")
CHANGE_QUESTIONS = {
    "escalation": pl.col("value") >= pl.col("escalation_at"),
    "de_escalation": pl.col("value") <= pl.col("de_escalation_at"),
}
"""By the column of a distribution that holds its chance, whether it happened, given the total's `value`."""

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

AGREEMENT = Contract(
    {
        **dict.fromkeys(("quantity", "target", "unit"), pl.String),
        "horizon": pl.Int32,
        "size": pl.Int64,
        **dict.fromkeys(("chance", "of_country", "moved"), pl.Float64),
    },
    key=("target", "unit", "horizon", "size"),
)
"""At one origin, every published `chance` of reaching a `size`, for targets that share their `quantity` with another.

`of_country` is the most that its country allows, and `moved` how far pooling moved its log odds.
"""

_CLOSE = 1e-6
_LARGEST_KINK = 1.0
"""In log odds, by how much more a horizon may move than any that is pooled."""
_PERIOD = ("quantity", "unit", "horizon")
_SPREAD = (pl.col("chance").max() - pl.col("chance").min()).over(*_PERIOD, "size")
_OF_SMALLER = pl.col("chance").cum_min().over(_PERIOD, order_by="size")
_IS_POOLED = pl.col("target").len().over(*_PERIOD, "size") > 1
_FURTHEST_POOLED = pl.when(_IS_POOLED).then(pl.col("moved").abs()).max().over("quantity", "unit")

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
    "agreement": Suite(
        AGREEMENT,
        (
            between("chance", low=0, high=1),
            holds(_SPREAD < _CLOSE, "give one chance to one question"),
            holds(pl.col("chance") < _OF_SMALLER + _CLOSE, "make no toll likelier than a smaller one"),
            holds(pl.col("chance") < pl.col("of_country") + _CLOSE, "make no province likelier than its country"),
            holds(pl.col("moved").abs() < _FURTHEST_POOLED + _LARGEST_KINK, "move no horizon out of line"),
        ),
        ("chance", "of_country", "moved"),
    ),
    "count_scores": Suite(
        COUNT_SCORES, (between(*SCORES, low=0), between("coverage_50", "coverage_90", high=1)), ("rows", *SCORES)
    ),
}
