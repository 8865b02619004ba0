"""What a trigger asks of the record: a chance for each place, origin and horizon, and whether the thing happened."""

from collections.abc import Sequence

import polars as pl

from tocsin.ensemble.outcomes import period_number
from tocsin.record import PublishedTarget, Record
from tocsin.record.locating import find_country
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.periods import Calendar

_OWN_LINES = {"escalation": "escalation_at", "de_escalation": "de_escalation_at"}
_FALLS = "de_escalation"


def is_a_fall(chance: str) -> bool:
    """Whether the thing is that a total stays at or under its line, and not that it reaches it."""
    return chance == _FALLS


def with_lines(rows: pl.DataFrame, target: PublishedTarget) -> pl.DataFrame:
    """Release 0.2.0 did not store the totals that make a change. `rows` have the baseline's among them."""
    if "escalation" not in rows.columns:
        return rows
    if "escalation_at" in rows.columns and rows["escalation_at"].null_count() == rows["escalation"].null_count():
        return rows
    from tocsin.ensemble.counts.tables import with_change_columns

    return with_change_columns(rows, target.level)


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
        origin=period_number(pl.col("origin"), calendar),
        # A threshold that was added to the target later has no column at the origins before.
        chance=(pl.col(chance) if chance in rows.columns else pl.lit(None)).cast(pl.Float64),
        line=line.cast(pl.Float64),
        hindsight=pl.col("hindsight").fill_null(False) if "hindsight" in rows.columns else pl.lit(False),
    )


def with_what_happened(questions: pl.DataFrame, record: Record, target: PublishedTarget, chance: str) -> pl.DataFrame:
    """Adds the `value` that came, whether the thing `happened`, and whether it was `under_way` at the origin itself."""
    values = record.values(target).with_columns(period=period_number(pl.col("period"), record.calendar))
    of_places = values.drop_nulls("place").select("period", unit="place", own="value")
    of_countries = values.filter(pl.col("place").is_null()).select("period", "country", rest="value")
    value = pl.coalesce("own", "rest")
    is_so = value <= pl.col("line") if is_a_fall(chance) else value >= pl.col("line")
    for name, period in (("under_way", pl.col("origin")), ("happened", pl.col("origin") + pl.col("horizon"))):
        questions = (
            questions.with_columns(period=period.cast(pl.Int32))
            .join(of_places, ("period", "unit"), "left")
            .join(of_countries, ("period", "country"), "left")
            .with_columns(is_so.alias(name), value=value)
            .drop("period", "own", "rest")
        )
    return questions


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
        for written in trigger.places or () if levels[trigger.target].key == "country" else ():
            try:
                find_country(written)
            except InputError as error:
                raise InputError(f'The trigger "{trigger.name}", places: {error}') from None
