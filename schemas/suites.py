"""The Great Expectations suites that guard each hand-over between stages."""

import polars as pl

from tocsin.schemas import count_suites, network_suites, place_suites, tables
from tocsin.schemas.rules import OTHERS, Rule, Suite, between, holds, matches, one_of
from tocsin.schemas.validation import CheckRecord, validate

_COUNTRY = matches("country", r"^[A-Z]{3}$", "be a three-letter code")
_HORIZON = between("horizon", low=1)
_PROBABILITY = between("probability", low=0, high=1)
_MONTH = holds((pl.col("month") // 12).is_between(1700, 2200), "lie in the years 1700 to 2200")
_UNEXPLAINED = pl.col("total") - pl.col("contribution").sum().over("horizon", "target", "unit")
_SHARES = ("brier", "auc", "average_precision", "accuracy", "precision", "recall", "precision_recall_product")


def _source(value: Rule) -> Suite:
    return Suite(tables.SOURCE_VALUES, (_COUNTRY, _MONTH, one_of("span", (1, 3, 12)), value), ("span", "value"))


SUITES: dict[str, Suite] = {
    "events": _source(between("value", low=0)),
    # A total may be a sum of signed scores, such as tone.
    "counts": _source(between("value")),
    # A label may be graded, when its target has `at_least`. The suite "outcomes" holds the result to 0 or 1.
    "labels": _source(between("value")),
    "context": _source(between("value")),
    "outside_forecasts": Suite(tables.OUTSIDE_FORECASTS, (_COUNTRY, _MONTH, _HORIZON, _PROBABILITY), ("probability",)),
    "outcomes": Suite(tables.OUTCOMES, (_COUNTRY, one_of("outcome", (0, 1))), ("outcome",)),
    "panel": Suite(tables.PANEL, (_COUNTRY, between(OTHERS)), may_be_empty=False),
    "archive": Suite(tables.ARCHIVE, (between("persistence", "rate_12m", OTHERS, low=0, high=1),), may_be_empty=False),
    "forecasts": Suite(tables.FORECASTS, (_COUNTRY, _PROBABILITY), ("probability",), may_be_empty=False),
    "scores": Suite(
        tables.SCORES,
        (
            between(*_SHARES, low=0, high=1),
            between("log_loss", low=0),
            holds(pl.col("events").is_between(0, pl.col("rows")), "count no more events than rows"),
        ),
        ("rows", "events"),
    ),
    "drivers": Suite(
        tables.DRIVERS,
        (between("contribution"), holds(_UNEXPLAINED.abs() < 1e-9, "add up to the published answer")),
        ("text", "contribution", "total"),
        may_be_empty=False,
    ),
    **network_suites.SUITES,
    **count_suites.SUITES,
    **place_suites.SUITES,
}


def check(suite: str, frame: pl.DataFrame, *, stage: str) -> list[CheckRecord]:
    """Run a suite on the table that `stage` made, and return a record of each expectation.

    Raises `QualityError`, naming the stage, each failed expectation and sample rows. Safe to call from any thread.
    """
    return validate(suite, SUITES[suite], frame, stage)
