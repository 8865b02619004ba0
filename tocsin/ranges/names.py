"""The names under which hubs and people keep each part of a range. Case, spaces and underscores do not matter."""

import re
from collections.abc import Iterable

OUTPUT_TYPE = ("output_type", "type")
LEVEL = ("output_type_id", "quantile_level", "quantile")
VALUE = ("value", "predicted", "prediction", "forecast")
FORECASTER = (
    *("model_id", "model", "forecaster", "forecaster_id", "user_id", "user", "participant", "expert", "analyst"),
    *("person", "team"),
)
OUTCOME = ("observed", "observation", "oracle_value", "true_value", "truth", "outcome", "actual")
ROUND = ("reference_date", "origin_date", "forecast_date", "round_id", "nowcast_date", "origin", "round")
DUE = ("target_end_date", "target_date", "date", "period")

WORDS = {"low": 0.05, "best": 0.5, "high": 0.95}
_QUANTILE = re.compile(r"(?i)q(?:uantile)?[ _]?(?:(?P<share>0?[.,]\d+)|(?P<percent>\d\d?[.,_]\d+)|(?P<digits>\d{1,3}))")


def level_named(column: str) -> float | None:
    """The level that a header such as low, q05, q2.5, q975 or q0.05 stands for."""
    if (word := column.strip().lower()) in WORDS:
        return WORDS[word]
    if not (match := _QUANTILE.fullmatch(word)):
        return None
    number = match[str(match.lastgroup)].replace(",", ".").replace("_", ".")
    scale = 1 if match["share"] else 1000 if len(match["digits"] or "") == 3 else 100
    level = round(float(number) / scale, 9)
    return level if 0 < level < 1 and number != "100" else None


def levels_named(columns: Iterable[str]) -> dict[str, float]:
    return {column: level for column in columns if (level := level_named(column)) is not None}
