"""One target's outlook, and its top: what the terminal, the Prefect UI, a notice and the report each list first."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from tocsin import countries
from tocsin.anchors import anchors_of
from tocsin.schemas.periods import Calendar
from tocsin.schemas.target_type import TargetType

LEAST_SHOWN = {"probability": 0.005, "escalation": 0.005, "mean": 0.05}
"""A place is not ranked on a figure that prints as next to nothing."""
LEAST_RISE = 0.005


@dataclass(frozen=True)
class Outlook:
    """One target at its latest origin. A table that the record lacks has no columns."""

    label: str
    type: TargetType
    calendar: Calendar
    origin: str
    """Earlier than its run's, if the target's source is late."""
    now: pl.DataFrame
    """The rows of `auto`, and of the baseline that repeats the last 12 months."""
    before: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Those of `auto` one origin earlier."""
    values: pl.DataFrame = field(default_factory=pl.DataFrame)
    """What the target's quantity came to, as `Record.values` gives it."""
    places: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: Mapping[str, str] = field(default_factory=dict)
    """By country, what belongs beside its figures."""
    provisional_from: int | None = None
    """The first period whose figures its source has yet to confirm."""

    @cached_property
    def horizons(self) -> list[int]:
        return self.now["horizon"].unique().sort().to_list()

    def horizons_shown(self, most: int = 5) -> list[int]:
        return horizons_shown(self.horizons, most)

    def period(self, horizon: int) -> str:
        return self.calendar.label(self.calendar.last_of(self.origin) + horizon)

    @cached_property
    def unranked(self) -> list[str]:
        """The countries of which the source has no record. Their forecasts are guesses, and rank only if all are."""
        if self.values.is_empty():
            return []
        recorded = set(self.values.drop_nulls("value").filter(pl.col("period") <= self.origin)["country"].unique())
        forecast = set(self.now["country"].unique())
        return sorted(forecast - recorded) if forecast & recorded else []

    def rows(self, model: str = "auto") -> pl.DataFrame:
        """Those that may be ranked, each with its `unit`: the country or the place."""
        return self._ranked(self.now.filter(model=model))

    def highest(self, figure: str, most: int) -> pl.DataFrame:
        """The rows of the nearest horizon that stand highest, each with its `name`."""
        worth_showing = pl.col(figure).max().over("unit") > LEAST_SHOWN[figure]
        nearest = self.rows().drop_nulls(figure).filter(worth_showing, horizon=self.horizons[0])
        return self._named(nearest.sort(figure, "unit", descending=[True, False]).head(most))

    def paths(self, listed: pl.DataFrame, horizons: Sequence[int]) -> list[list[dict[str, Any]]]:
        """For each of the listed rows, its unit's row at each horizon, which is empty if there is none."""
        rows = self.rows().join(listed, "unit", "semi")
        found = {(row["unit"], row["horizon"]): row for row in rows.iter_rows(named=True)}
        return [[found.get((unit, horizon), {}) for horizon in horizons] for unit in listed["unit"]]

    @property
    def has_before(self) -> bool:
        return self.before.height > 0 and self.horizons[0] in self.before["horizon"]

    def risers(self, most: int) -> pl.DataFrame:
        """The largest `rise` from `before`, which is the last outlook, or without one the last 12 months."""
        figure = self.type.kind.figure
        earlier = self._ranked(self.before) if self.has_before else self.rows(self.type.kind.usual)
        both = self.rows().join(earlier.select("unit", "horizon", before=figure), ("unit", "horizon"))
        risen = both.with_columns(rise=pl.col(figure) - pl.col("before"))
        risen = risen.filter(pl.col("rise") >= LEAST_RISE, horizon=self.horizons[0])
        return self._named(risen.sort("rise", "unit", descending=[True, False]).head(most))

    def notes_on(self, *listed: pl.DataFrame) -> list[str]:
        named = {country for rows in listed for country in rows["country"]}
        return [note for country, note in self.notes.items() if country in named]

    @property
    def provisional(self) -> str | None:
        """A sentence, if the outlook rests on figures that may yet change."""
        if self.provisional_from is None or self.provisional_from > self.calendar.last_of(self.origin):
            return None
        return f"Figures from {self.calendar.label(self.provisional_from)} on are provisional."

    def caveats(self, *listed: pl.DataFrame) -> list[str]:
        """The sentences that must go with these rows."""
        return [*self.notes_on(*listed), *filter(None, [self.provisional])]

    def _ranked(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(~pl.col("country").is_in(self.unranked)).with_columns(unit=self.type.level.key)

    def _named(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(name=pl.Series(place_names(rows, self.places), dtype=pl.String))


def horizons_shown(horizons: Collection[int], most: int) -> list[int]:
    """Those that there is room for: the first, the last, and the longest round ones between."""
    ordered = sorted(set(horizons))
    if len(ordered) <= most:
        return ordered
    first, *between, last = anchors_of(ordered)
    return [first, *between[2 - most :], last]


def place_names(rows: pl.DataFrame, places: pl.DataFrame) -> list[str]:
    """For each row its country, or "Borno, Nigeria" if it has a `place`."""
    ids = rows["place"].to_list() if "place" in rows.columns else [None] * rows.height
    names = dict(places.filter(pl.col("place").is_in(ids)).select("place", "name").rows()) if any(ids) else {}
    return [
        countries.name(country) if place is None else f"{names.get(place, place)}, {countries.name(country)}"
        for country, place in zip(rows["country"], ids, strict=True)
    ]
