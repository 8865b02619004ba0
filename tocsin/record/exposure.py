"""How many people live where violence is expected. They are not a count of victims."""

from collections.abc import Sequence

import polars as pl

from tocsin.ensemble.models import ANSWER
from tocsin.record import PublishedTarget, Record
from tocsin.record.selection import Selection
from tocsin.schemas.errors import InputError

EXPOSURE = pl.Schema(
    {
        "origin": pl.String(),
        "period": pl.String(),
        "horizon": pl.Int32(),
        "target": pl.String(),
        "country": pl.String(),
        "place": pl.String(),
        "population": pl.Int64(),
        "probability": pl.Float64(),
        "people_exposed": pl.Float64(),
        "per_100k": pl.Float64(),
    }
)
NOT_VICTIMS = "This is not a count of victims."
_LIKELY = 0.5


def exposure_table(chosen: Selection) -> pl.DataFrame:
    if chosen.model not in (None, ANSWER):
        raise InputError(f'--model: exposure is that of {ANSWER}, the published answer, and not of "{chosen.model}".')
    frames = [exposure_of(chosen.record, target, chosen.origins) for target in chosen.targets()]
    return pl.concat([EXPOSURE.to_frame(), *frames]).filter(chosen.in_place).sort("origin", maintain_order=True)


def exposure_of(record: Record, target: PublishedTarget, origins: Sequence[str] | None) -> pl.DataFrame:
    """A row for each of `auto`'s forecasts, if any of the target's places has a population."""
    people = record.places().filter(level=target.level).select("place", "population")
    if not people["population"].count():
        return EXPOSURE.to_frame()
    rows = record.table(target.type.kind.forecast_table, origins, [target], pl.col("model") == ANSWER)
    if rows.is_empty():
        return EXPOSURE.to_frame()
    # An event has no mean, and a count has the chance of any toll only if 1 is among its thresholds.
    rows = pl.concat(
        [pl.DataFrame(schema=dict.fromkeys(("probability", "at_least_1", "mean"), pl.Float64)), rows],
        how="diagonal_relaxed",
    )
    population, chance = pl.col("population"), pl.coalesce("probability", "at_least_1")
    figures = rows.join(people, "place", "left", maintain_order="left").with_columns(
        probability=chance,
        people_exposed=(chance * population).round(),
        per_100k=pl.when(population > 0).then(100_000 * pl.col("mean") / population),
    )
    return figures.select(EXPOSURE.names()).cast(EXPOSURE)


def about_a_place(rows: pl.DataFrame) -> str | None:
    """From the row of one place and forecast."""
    if rows.is_empty() or (people := rows["population"][0]) is None:
        return None
    rate = rows["per_100k"][0]
    toll = "" if rate is None else f" The expected toll is {_two_digits(rate)} per 100,000."
    return f"About {_people(people)} live there. {NOT_VICTIMS}{toll}"


def about_places(rows: pl.DataFrame, target: PublishedTarget) -> str | None:
    """From the rows of many places at one horizon. The people of places that may overlap are not added up."""
    level, known = target.type.level, rows.drop_nulls(["population", "probability"])
    if known.is_empty() or level.may_overlap:
        return None
    likely = rows.filter(pl.col("probability") > _LIKELY)
    counted, what = likely.drop_nulls("population"), "any toll of " * bool(rows["per_100k"].count())
    where = f'{what}"{target.label}" is likelier than not in {rows["period"][0]}'
    if likely.is_empty():
        return f"There is no {level.noun} where {where}."
    if counted.is_empty():
        return f"The population is unknown in every {level.noun} where {where}."
    places = f"one {level.noun}" if counted.height == 1 else f"{counted.height:,} {level.plural}"
    unknown = f" The people of {likely.height - counted.height:,} more are unknown." * (likely.height > counted.height)
    return f"About {_people(int(counted['population'].sum()))} live in {places} where {where}. {NOT_VICTIMS}{unknown}"


def _people(number: int) -> str:
    return f"{_two_digits(number / 1e6)} million people" if number >= 995_000 else f"{_two_digits(number)} people"


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.6f}".rstrip("0").rstrip(".")
