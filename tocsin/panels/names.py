"""The names under which people keep each part of a panel. Case, spaces and underscores do not matter."""

import re
from collections.abc import Sequence

import polars as pl

from tocsin.tables import Table
from tocsin.tables.layout import name_key

QUESTION = (
    *("question", "question_id", "qid", "ifp_id", "question_number", "question_no", "question_name"),
    *("event_id", "item_id", "item", "case_id", "market_id", "contract_id", "id", "question_title", "question_text"),
)
FORECASTER = (
    *("forecaster", "forecaster_id", "forecaster_name", "user_id", "user", "username"),
    *("participant", "participant_id", "respondent", "respondent_id", "expert", "expert_id", "model", "model_id"),
    "forecast_created_by",
)
# These name a forecaster only where the layout leaves no doubt that a column must.
PERHAPS_FORECASTER = ("analyst", "judge", "person", "name", "team", "method", "source", "variable")
PROBABILITY = (
    "probability",
    "prob",
    "forecast",
    "prediction",
    "probability_yes",
    "forecasted_probability",
    "forecast (scale = 0-1)",
    "percent",
    "chance",
    "estimate",
    "value",
    "p",
    *("predicted", "predicted_probability", "prob_yes", "p_yes", "y_prob", "y_pred", "pred", ".pred_yes", ".pred_1"),
)
ANSWER_OPTION = ("answer_option", "option")
OUTCOME = (
    *(
        "outcome",
        "resolution",
        "resolved_to",
        "result",
        "actual",
        "observed",
        "observation",
        "obs",
        "truth",
        "ground_truth",
    ),
    *("happened", "occurred", "y_true", "label", "target", "event", "y"),
)
DOUBTFUL_OUTCOME = ("y", "label", "target", "event", "obs")
"""Too short or too common to be sure that they are nobody's name."""
RESOLUTION = ("resolution", "resolved_to")
"""Forecasting sites' names for the outcome. They hold the answers to questions of every type."""
QUESTION_TYPE = ("question_type", "outcome_type", "type")
ANSWER_TIME = (
    *("forecast_timestamp", "forecast_time", "forecast_at", "forecasted_at", "prediction_time", "predicted_at"),
    *("submitted_at", "submission_time", "answered_at", "forecast_created_at", "timestamp"),
)
TIME = (
    *("timestamp", "datetime", "created_at", "forecast_time", "forecast_date", "fcast_date", "valid_date"),
    *("date", "time", "origin", "period", "start_time", "created_time", "updated_at", "forecast_due_date"),
    *ANSWER_TIME,
)
CLOSED = (
    *("date_closed", "closed_at", "close_date", "resolved_at", "resolve_date", "resolution_date", "date_resolved"),
    *("close_time", "actual_close_time", "resolution_time", "resolve_time", "actual_resolve_time"),
    "resolution_known_time",
)
NEVER_FORECASTERS = ("fold", "group", "horizon", "year", "quarter", "month", "week", "day", *TIME, *CLOSED)

_TIME_WORDS = re.compile(r"(?i:time|date|created|updated|submitted|modified|^when$|^ts$|^day$|[ _]at$)|[a-z]At$")
_OTHER_MOMENTS = re.compile(r"end|clos|resol|expir|target|lead|candidate|estimate|sentiment")
_SEQUENCE = re.compile(
    r"(version|revision|update|sequence|seq|round|wave|attempt|run|sample|trial|repeat)(n[ou].*|id)?"
)


def keys(*names: str) -> set[str]:
    return set(map(name_key, names))


def is_time(column: str) -> bool:
    """Whether a column of this name may say when an answer was given."""
    key = name_key(column)
    is_like_one = bool(_TIME_WORDS.search(column)) and not _OTHER_MOMENTS.search(key) and not is_sequence(column)
    return key in keys(*TIME) or is_like_one


def is_moment(column: str) -> bool:
    """Whether a column of this name says when an answer was given or stopped counting, or when a question closed."""
    return is_time(column) or name_key(column) in keys(*CLOSED, "end_time", "expires_at")


def is_another_moment(column: str) -> bool:
    """Whether a date under this name would be of something else than the answer, such as a deadline."""
    return bool(_OTHER_MOMENTS.search(name_key(column)))


def is_score(column: str) -> bool:
    """Whether a column of this name holds a score that a forecast earned, and no forecast."""
    return bool(re.search(r"(?i)^brier$|(brier|log)[ _]?(score|loss)", column))


def is_sequence(column: str) -> bool:
    """Whether a column of this name numbers one person's answers to a question."""
    return bool(_SEQUENCE.fullmatch(name_key(column)))


def chosen(table: Table, given: str | None, usual: Sequence[str]) -> str | None:
    """The column that the user named, which must exist, or else the first with a usual name."""
    return table.require(given) if given else table.find(*usual)


def split_names(table: Table, given: str) -> list[str]:
    """One column's name, or several with commas between."""
    return [given] if table.find(given) else [name.strip() for name in given.split(",")]


def joined(table: Table, columns: Sequence[str], extra: Sequence[str] = ()) -> pl.Series:
    """One label a row from one or more columns. Null where any of them is blank, unless that one is `extra`."""
    parts = pl.DataFrame({str(place): table.texts(column) for place, column in enumerate([*columns, *extra])})
    is_named = pl.all_horizontal(pl.nth(range(len(columns))).is_not_null())
    label = pl.concat_str(pl.all(), separator=" | ", ignore_nulls=True)
    return parts.select(question=pl.when(is_named).then(label)).to_series()


def is_unique(labels: pl.Series) -> bool:
    return not labels.has_nulls() and labels.n_unique() == len(labels)
