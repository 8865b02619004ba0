"""The names under which people keep each part of a panel. Case, spaces and underscores do not matter."""

from collections.abc import Sequence

import polars as pl

from tocsin.tables import Table

QUESTION = (
    *("question", "question_id", "qid", "ifp_id", "question_number", "question_no", "question_name"),
    *("event_id", "item_id", "item", "case_id", "id"),
)
FORECASTER = (
    *("forecaster", "forecaster_id", "forecaster_name", "user_id", "user", "username"),
    *("participant", "participant_id", "respondent", "respondent_id", "expert", "expert_id", "model", "model_id"),
)
# These name a forecaster only where the layout leaves no doubt that a column must.
PERHAPS_FORECASTER = ("analyst", "judge", "person", "name", "team", "method", "source", "variable")
PROBABILITY = ("probability", "prob", "forecast", "prediction", "percent", "chance", "estimate", "value", "p")
ANSWER_OPTION = ("answer_option", "option")
OUTCOME = (
    *("outcome", "resolution", "result", "actual", "observed", "observation", "obs", "truth", "ground_truth"),
    *("happened", "occurred", "y_true", "label", "target", "event", "y"),
)
TIME = (
    *("timestamp", "datetime", "created_at", "forecast_time", "forecast_date", "fcast_date", "valid_date"),
    *("date", "time", "origin", "period"),
)
CLOSED = ("date_closed", "closed_at", "close_date", "resolved_at", "resolve_date", "resolution_date", "date_resolved")
NEVER_FORECASTERS = ("fold", "group", "horizon", "year", "quarter", "month", "week", "day", *TIME, *CLOSED)


def chosen(table: Table, given: str | None, usual: Sequence[str]) -> str | None:
    """The column that the user named, which must exist, or else the first with a usual name."""
    return table.require(given) if given else table.find(*usual)


def split_names(table: Table, given: str) -> list[str]:
    """One column's name, or several with commas between."""
    return [given] if table.find(given) else [name.strip() for name in given.split(",")]


def joined(table: Table, columns: Sequence[str]) -> pl.Series:
    """One label a row from one or more columns. Null where any of them is blank."""
    parts = pl.DataFrame({str(place): table.texts(column) for place, column in enumerate(columns)})
    return parts.select(question=pl.concat_str(pl.all(), separator=" | ")).to_series()


def is_unique(labels: pl.Series) -> bool:
    return not labels.has_nulls() and labels.n_unique() == len(labels)
