"""What a trigger asks of the record: a chance for each place, origin and horizon, and whether the thing happened."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.ensemble.outcomes import period_number
from tocsin.record import PublishedTarget, Record
from tocsin.record.locating import find_country
from tocsin.record.scanning import forecast_columns
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.periods import Calendar

_OWN_LINES = {"escalation": "escalation_at", "de_escalation": "de_escalation_at"}
_FALLS = "de_escalation"
_FINDINGS = {"value": "happened", "before": "under_way"}


def is_a_fall(chance: str) -> bool:
    """Whether the thing is that a total stays at or under its line, and not that it reaches it."""
    return chance == _FALLS


def chances_in(record: Record, target: PublishedTarget, chance: str, where: pl.Expr) -> pl.DataFrame:
    """A target's forecasts, with only the columns that `as_questions` needs."""
    names = ("origin", "horizon", "country", target.type.level.key, "model", chance, _OWN_LINES.get(chance, chance))
    return forecast_columns(record, target, list(dict.fromkeys(names)), where)


def as_questions(rows: pl.DataFrame, target: PublishedTarget, chance: str, calendar: Calendar) -> pl.DataFrame:
    """From a target's forecasts: `model`, `unit`, `country`, `origin`, `horizon`, `chance`, `line` and `hindsight`."""
    if chance in _OWN_LINES:
        line = pl.col(_OWN_LINES[chance])
    else:
        size = chance.removeprefix("at_least_")
        line = pl.lit(float(size) if size != chance else target.definition.at_least)
    return rows.select(
        "model",
        "country",
        "horizon",
        unit=pl.col(target.type.level.key),
        origin=pl.col("origin").replace_strict(
            {each: calendar.last_of(each) for each in target.vintages}, return_dtype=pl.Int32
        ),
        chance=pl.col(chance).cast(pl.Float64),
        line=line.cast(pl.Float64),
        hindsight=pl.col("hindsight").fill_null(False) if "hindsight" in rows.columns else pl.lit(False),
    )


def with_what_happened(questions: pl.DataFrame, record: Record, target: PublishedTarget, chance: str) -> pl.DataFrame:
    """Adds the `value` that came, whether the thing `happened`, and whether it was `under_way` at the origin itself."""
    value_in = _Values(record, target, questions)
    origin, line = questions["origin"].to_numpy(), pl.col("line")
    came = questions.with_columns(value=value_in(origin + questions["horizon"].to_numpy()), before=value_in(origin))
    totals = pl.col("value", "before")
    is_so = (totals <= line if is_a_fall(chance) else totals >= line).name.map(_FINDINGS.__getitem__)
    return came.with_columns(is_so).drop("before")


class _Values:
    """What a target came to, for each of some questions' units. Joins would take most of `tocsin trigger`'s time."""

    def __init__(self, record: Record, target: PublishedTarget, questions: pl.DataFrame) -> None:
        self._first, last = (
            questions.select(first=pl.min("origin"), last=(pl.col("origin") + pl.col("horizon")).max())
            .fill_null(0)
            .row(0)
        )
        values = record.values(target).with_columns(period=period_number(pl.col("period"), record.calendar))
        values = values.filter(pl.col("period").is_between(self._first, last)).drop_nulls("value")
        units = pl.Enum(questions["unit"].unique())
        self._rows = questions["unit"].cast(units).to_physical().to_numpy()
        self._table = np.full((len(units.categories), last + 1 - self._first), np.nan)
        of_places = values.drop_nulls("place").with_columns(unit="place")
        # Below the country, a row without a place stands for each place that has no row of its own.
        of_the_rest = values.filter(pl.col("place").is_null()).join(
            questions.select("unit", "country").unique(), "country"
        )
        for own in (of_the_rest, of_places):
            own = own.with_columns(pl.col("unit").cast(units, strict=False).to_physical()).drop_nulls("unit")
            self._table[own["unit"].to_numpy(), own["period"].to_numpy() - self._first] = own["value"].to_numpy()

    def __call__(self, periods: NDArray[np.integer]) -> pl.Series:
        return pl.Series(self._table[self._rows, periods - self._first], nan_to_null=True)


def what_followed(questions: pl.DataFrame, chance: str, by: Sequence[str]) -> pl.DataFrame:
    """For each group, its `line` and its `outcome`: the first value that reached the line, or else the nearest."""
    value = pl.col("value")
    first = value.sort_by("horizon").filter(pl.col("happened").sort_by("horizon")).first()
    outcome = pl.coalesce(first, value.min() if is_a_fall(chance) else value.max())
    return questions.group_by(by).agg(pl.first("country", "line"), pl.any("hindsight"), outcome=outcome)


def require_known_countries(config: Config) -> None:
    """For a run to refuse at once. Places below the country are known only when they have been forecast."""
    levels = {target.name: LEVELS[target.level] for target in config.targets}
    for trigger in config.triggers:
        for written in trigger.places or () if not levels[trigger.target].has_places else ():
            try:
                find_country(written)
            except InputError as error:
                raise InputError(f'The trigger "{trigger.name}", places: {error}') from None
