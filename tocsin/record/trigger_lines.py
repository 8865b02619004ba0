"""Chooses a trigger's threshold on the earlier years of its record, and judges it on the later ones."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from tocsin.record.triggers import TriggerRecord
from tocsin.schemas.errors import InputError
from tocsin.schemas.trigger_settings import Trigger
from tocsin.triggers import wording
from tocsin.triggers.choosing import NEVER, first_judged, line_for_costs, line_for_rate, relative_value
from tocsin.triggers.firing import Occasions
from tocsin.triggers.scoring import Score


@dataclass(frozen=True, eq=False)
class Trial:
    """A rule's record in some places, split in two. It leaves out what runs issued, which another line fired."""

    rule: TriggerRecord
    units: Collection[str] | None = None
    judge_from: str | None = None

    @cached_property
    def occasions(self) -> Occasions:
        every = self.rule.occasions()
        return every if self.units is None else every.where(pl.col("unit").is_in(list(self.units)))

    @cached_property
    def later(self) -> list[int]:
        calendar, origins = self.rule.config.calendar, self.occasions.origins
        first = calendar.first_of(self.judge_from) if self.judge_from else first_judged(origins, calendar.per_year)
        if not origins[0] < first <= origins[-1]:
            raise InputError(
                f"--judge-from: the record runs from {calendar.label(origins[0])} to {calendar.label(origins[-1])}. "
                "Name an origin after its first, so that there are earlier ones to choose on and later ones to judge."
            )
        return [origin for origin in origins if origin >= first]

    @property
    def earlier(self) -> list[int]:
        return [origin for origin in self.occasions.origins if origin < self.later[0]]

    def for_rate(self, a_year: float) -> float:
        per_year, earlier = self.rule.config.calendar.per_year, self.occasions.where(pl.col("origin") < self.later[0])
        years, most = len(earlier.origins) / per_year, len(earlier.fire(earlier.chances > 0))
        if a_year * years < 1:
            raise InputError(
                f"A line that fires once in {wording.amount(1 / a_year)} years cannot be chosen on "
                f"{wording.amount(years)} earlier years. Ask for a commoner one, for one in each place with "
                "--per-place, or choose on more years, with a later --judge-from or a longer backfill."
            )
        if a_year * years > most:
            raise InputError(
                f"With its cool-down, this rule can fire at most {wording.amount(most / years)} times a year. "
                "Ask for fewer, or shorten cool_down."
            )
        return line_for_rate(earlier, a_year, per_year)

    def for_costs(self, cost_ratio: float) -> float:
        """Only outcomes that were known when the later years began are used."""
        earlier = self.occasions.where(pl.col("origin") + max(self.rule.horizons) <= self.later[0])
        if (line := line_for_costs(earlier, cost_ratio)) == NEVER:
            raise InputError(
                f"No line would have paid in the earlier years: at none is a hit likelier than {cost_ratio:.0%}, the "
                "cost over the loss. Consider a cheaper action, more horizons, or more places."
            )
        return line

    def scores(self, threshold: float, origins: Collection[int]) -> dict[str, Score]:
        return self.rule.scores_of(self.occasions.activations(threshold), threshold, self.units, origins)

    def value(self, threshold: float, cost_ratio: float, origins: Collection[int]) -> float:
        own = self.occasions.where(pl.col("origin").is_in(list(origins)) & pl.col("is_settled"))
        return float(relative_value(own, own.fire(own.chances >= threshold), [cost_ratio])[0])


def with_threshold(trigger: Trigger, threshold: float, place: str | None) -> Trigger:
    """Readiness stays where it is if that is still below the line, and otherwise keeps its share of it."""
    readiness = trigger.readiness
    if readiness is not None and readiness >= threshold:
        readiness = float(f"{threshold * readiness / trigger.threshold:.3g}")
        readiness = readiness if readiness < threshold else None
    places = trigger.places if place is None else (place,)
    return trigger.model_copy(update={"threshold": threshold, "readiness": readiness, "places": places})
