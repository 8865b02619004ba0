"""The rows that fits, forecasts and combiners see below the country: weighted samples, except to publish."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.features.panel import Panel, read_only
from tocsin.features.place_features import PlaceFeatures, Positions
from tocsin.features.sampling import chances, draws, keys_of
from tocsin.forecasters.base import HALF_LIFE_YEARS, Floats, Problem, Question
from tocsin.levels.base import Panels
from tocsin.schemas.evidence import UNIT, WEIGHT

ARCHIVE_ROWS = 1000
"""About so many places of each origin are forecast for the combiners to learn from."""
QUIET_TRAINING_ROWS = 400
"""About so many places of each origin are examples whatever followed. Those where the event followed all are."""
EXAMPLES = 40_000
"""About so many of those are drawn for a fit at one horizon."""
LEAST_RISK = 1e-5
"""Keeps every place's chance of being drawn above zero."""


@dataclass(frozen=True)
class PlaceProblem(Problem):
    """Its panel has few earlier rows or none. Most forecasters need none, so they are worked out on request."""

    past_of: Callable[[Panel], Panel]

    def with_past(self) -> Problem:
        return Problem(self.question, self.past_of(self.panel))


@dataclass(frozen=True)
class SampledProblem(PlaceProblem):
    """The panel holds only some rows of each origin, so their outcomes are looked up beside it."""

    series: Floats
    """The labels up to the origin, with a column an origin."""
    series_rows: Positions
    """For each row of the panel, its row of `series`."""
    stands_for: Floats
    """For each row of the panel, how many places it stands for."""
    risks: Floats

    @property
    def weights(self) -> Floats:
        return self.stands_for

    def at(self, origin: int) -> Self:
        panel = self.panel.through(origin)
        kept, columns = slice(len(panel.origins)), self.series.shape[1] - (self.panel.origin - origin)
        return replace(
            self,
            panel=panel,
            series=self.series[:, :columns],
            series_rows=self.series_rows[kept],
            stands_for=self.stands_for[kept],
            risks=self.risks[kept],
        )

    def outcomes(self, horizon: int) -> Floats:
        behind = self.panel.origin - self.panel.origins - horizon - self.question.label_lag
        return np.where(behind >= 0, self.series[self.series_rows, -1 - np.maximum(behind, 0)], np.nan)

    def sample(self, usable: NDArray[np.bool_], eventful: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Floats]:
        """Rows are drawn by their weight, and by how far a forecast of them might miss."""
        rows = np.flatnonzero(usable)
        origins = self.panel.origins[rows]
        years = (origins.max(initial=0) - origins) / self.question.calendar.per_year
        weights = self.stands_for[rows] * 0.5 ** (years / HALF_LIFE_YEARS)
        chance = chances(weights * np.where(eventful[rows], 1, np.sqrt(self.risks[rows] + LEAST_RISK)), EXAMPLES)
        kept = draws(self.question.seed, keys_of(self.panel.units[rows]), origins) < chance
        return rows[kept], (weights / chance)[kept]


@dataclass(frozen=True, eq=False)
class PlacePanels(Panels):
    features: PlaceFeatures
    lag: int
    """Periods until an outcome is known."""
    placed: pl.DataFrame
    """As `placed_shares` gives it."""
    _samples: dict[tuple[int, int], tuple[Positions, Floats]] = field(default_factory=dict)
    _examples: dict[tuple[int, tuple[int, ...]], tuple[Panel, pl.DataFrame]] = field(default_factory=dict)
    _building: threading.Lock = field(default_factory=threading.Lock)

    def to_schedule(self) -> Panel:
        grid, rows = self.features.grid, self.features.rows
        highest = np.fmax.reduce(self.features.labels[np.unique(rows.of_place[rows.listed])], axis=0)
        return Panel(grid.periods, np.full(len(highest), ""), (self.features.label,), highest[:, None].astype("f4"))

    def to_fit(self, question: Question, origin: int) -> Problem:
        with self._building:
            waits = tuple(horizon + question.label_lag for horizon in question.horizons)
            if (key := (question.seed, waits)) not in self._examples:
                self._examples[key] = self._candidates(*key)
        panel, about = self._examples[key]
        # An event that is still to come must not draw its row in.
        followed = about["event_known"].to_numpy() <= origin
        kept = np.flatnonzero((panel.origins <= origin) & (followed | about["drawn"].to_numpy()))
        return SampledProblem(
            question,
            Panel(panel.origins[kept], panel.units[kept], panel.features, panel.values[kept], whole_past=0),
            self._with_past,
            series=read_only(self.features.labels[:, : origin - self.features.grid.first + 1]),
            series_rows=self.features.rows.of_place[about["position"].to_numpy()[kept]],
            stands_for=np.where(followed, 1, 1 / about["chance"].to_numpy())[kept],
            risks=about["risk"].to_numpy()[kept],
        )

    def to_forecast(self, question: Question, origins: range) -> Problem:
        """Every place for a single origin, which may be published, and the archive's sample for several."""
        listed, seed = self.features.rows.listed, question.seed
        chosen = {origin: listed if len(origins) == 1 else self._archived(seed, origin)[0] for origin in origins}
        return PlaceProblem(question, replace(self.features.panel(chosen), whole_past=0), self._with_past)

    def sample_of(self, block: pl.DataFrame, seed: int = 0) -> pl.DataFrame:
        ids, samples = self.features.rows.places.table["place"], []
        for origin in block["origin"].unique():
            positions, chance = self._archived(seed, origin)
            sample = pl.DataFrame({UNIT: ids.gather(positions), WEIGHT: 1 / chance})
            samples.append(sample.with_columns(origin=pl.lit(origin, pl.Int32)))
        return block.join(pl.concat(samples), ("origin", UNIT), maintain_order="left")

    def to_combine(self, origin: int, archive: Sequence[pl.DataFrame]) -> Panel:
        """The context of the archive's rows, and the labels that settle them."""
        places, first = self.features.rows.places, min(block["origin"].to_numpy().min() for block in archive)
        wanted = np.zeros((origin - first + 1, len(places)), dtype=bool)
        asked = pl.concat(block.select("origin", "horizon", UNIT) for block in archive)
        made, positions = asked["origin"].to_numpy() - first, places.rows_of(asked[UNIT])
        for when in (made, made + asked["horizon"].to_numpy() + self.lag):
            wanted[when[when < len(wanted)], positions[when < len(wanted)]] = True
        later, positions = np.nonzero(wanted)
        return self.features.labels_and_context((first + later).astype(np.int32), positions)

    def placed_at(self, origin: int) -> pl.DataFrame:
        """The `share` of each `country`'s total that has had a place. None, if a part may exceed the whole."""
        known = self.features.counts.filter(pl.col("period") <= origin, variable=self.features.label.variable)
        countries = pl.DataFrame({"country": self.features.grid.countries})
        shares = countries.join(self.placed.filter(period=origin), "country", "left")
        return shares.select("country", pl.col("share").fill_null(1)).filter(not (known["value"] < 0).any())

    def _with_past(self, panel: Panel) -> Panel:
        """The current rows, after those that their places had at the origins of the last 12 months."""
        grid, now = self.features.grid, panel.current
        positions = self.features.rows.places.rows_of(pl.Series(np.unique(panel.units[now])))
        origins = range(max(panel.origin - grid.calendar.per_year, grid.first), panel.origin)
        past = self.features.panel(dict.fromkeys(origins, positions) | {panel.origin: positions[:0]})
        return Panel(
            np.append(past.origins, panel.origins[now]),
            np.append(past.units, panel.units[now]),
            panel.features,
            np.vstack([past.values, panel.values[now]]),
            whole_past=grid.calendar.per_year,
        )

    @cached_property
    def _keys(self) -> NDArray[np.uint64]:
        return keys_of(self.features.rows.places.ids[self.features.rows.listed])

    def _archived(self, seed: int, origin: int) -> tuple[Positions, Floats]:
        if (seed, origin) not in self._samples:
            _, chance, drawn = self._draw(seed, origin, ARCHIVE_ROWS)
            self._samples[seed, origin] = self.features.rows.listed[drawn], chance[drawn]
        return self._samples[seed, origin]

    def _draw(self, seed: int, origin: int, rows: int) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """For each listed place: its risk, its chance of being among about so many rows, and whether it is."""
        listed = self.features.rows.listed
        risk = self.features.risk(origin)[listed]
        chance = chances(np.sqrt(risk + LEAST_RISK), rows)
        return risk, chance, draws(seed, origin, self._keys) < chance

    def _candidates(self, seed: int, waits: tuple[int, ...]) -> tuple[Panel, pl.DataFrame]:
        """The rows that some refit may learn from, and for each the first origin at which an event had followed."""
        grid, rows, never = self.features.grid, self.features.rows, np.iinfo(np.int32).max
        event_known = np.full(self.features.labels.shape, never, dtype=np.int32)
        for wait in sorted(waits, reverse=True):
            follows = self.features.labels[:, wait:] > 0
            np.copyto(event_known[:, : follows.shape[1]], grid.periods[wait:], where=follows)
        chosen, about, own_rows = {}, [], rows.of_place[rows.listed]
        for column, origin in enumerate(grid.periods.tolist()):
            risk, chance, drawn = self._draw(seed, origin, QUIET_TRAINING_ROWS)
            known = event_known[:, column][own_rows]
            kept = np.flatnonzero(drawn | (known < never))
            chosen[origin] = rows.listed[kept]
            columns = {"position": rows.listed, "risk": risk, "chance": chance, "drawn": drawn, "event_known": known}
            about.append(pl.DataFrame({name: values[kept] for name, values in columns.items()}))
        return self.features.panel(chosen), pl.concat(about)
