"""The rows that fits, forecasts and combiners see of sites. All learning is from reference circles."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.features.counts import window_totals
from tocsin.features.event_map import Areas
from tocsin.features.panel import Panel, read_only
from tocsin.features.place_features import Values
from tocsin.features.reference_circles import ID_PREFIX, Cohort, ReferenceCircles
from tocsin.features.site_features import SiteFeatures
from tocsin.forecasters.base import Problem, Question
from tocsin.levels.base import Panels
from tocsin.levels.place_panels import PlaceProblem, SampledProblem
from tocsin.schemas.evidence import UNIT, WEIGHT

T = TypeVar("T")
_LEAST_RISK = 0.003


class _Rows(NamedTuple):
    areas: Areas
    origins: range
    values: Values
    """By origin, area and feature."""


@dataclass(frozen=True, eq=False)
class SitePanels(Panels):
    features: SiteFeatures
    circles: ReferenceCircles
    sites: Areas
    lag: int
    """Periods until an outcome is known."""
    _made: dict[Hashable, Any] = field(default_factory=dict)
    _making: threading.RLock = field(default_factory=threading.RLock)

    def to_schedule(self) -> Panel:
        events = self.features.events
        grid = events.grid
        known = events.known.filter(pl.col("country").is_in(grid.chosen or grid.countries), variable=events.own)
        quantity = np.where(np.isin(grid.periods, known["period"].unique()), 0.0, np.nan)
        labels = window_totals(events.target, quantity[None]).T.astype(np.float32)
        return Panel(grid.periods, np.full(len(labels), ""), (self.features.label,), labels)

    def to_fit(self, question: Question, origin: int) -> Problem:
        return replace(self._once("examples", lambda: self._examples(question)), question=question).at(origin)

    def to_forecast(self, question: Question, origins: range) -> Problem:
        """The circles for the combiners to learn from, and at a single origin, which may be published, the sites."""
        sites = [self._of_sites(origins.start)] if len(origins) == 1 else []
        return PlaceProblem(question, self._panel([*self._of_circles(origins), *sites], origins)[0], self._with_past)

    def sample_of(self, block: pl.DataFrame, seed: int = 0) -> pl.DataFrame:
        return block.filter(pl.col(UNIT).str.starts_with(ID_PREFIX)).with_columns(pl.lit(1.0).alias(WEIGHT))

    def to_combine(self, origin: int, archive: Sequence[pl.DataFrame]) -> Panel:
        """The context of the archive's rows, and the labels that settle them."""
        asked, first = pl.concat(b.select("origin", "horizon", UNIT) for b in archive), self.features.events.grid.first
        settled = asked.select(pl.col("origin") + pl.col("horizon") + self.lag, UNIT).filter(pl.col("origin") <= origin)
        wanted = pl.concat([asked.select("origin", UNIT), settled]).unique().sort("origin", UNIT)
        groups = [*(c.areas for c in self.circles.cohorts(range(wanted["origin"][0], origin + 1))), self.sites]
        ids = pl.Series(np.concatenate([areas.ids for areas in groups]).tolist())
        rows = wanted[UNIT].replace_strict(ids, pl.int_range(len(ids), eager=True)).to_numpy()
        origins, countries = wanted["origin"].to_numpy(), np.concatenate([areas.countries for areas in groups])[rows]
        labels = np.concatenate([self._labels(areas) for areas in groups])[rows, origins - first]
        shared = self.features.countries.features
        context = [number for number, feature in enumerate(shared) if feature.group == "context"]
        values = np.column_stack([labels, self.features.of_countries(origins, countries, context)]).astype(np.float32)
        features = (self.features.label, *(shared[number] for number in context))
        return Panel(origins, wanted[UNIT].to_numpy().astype(np.str_), features, values)

    def _once(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._making:
            if key not in self._made:
                self._made[key] = make()
            made: T = self._made[key]
            return made

    def _labels(self, areas: Areas) -> Values:
        return self._once(("labels", areas), lambda: self.features.labels(areas).astype(np.float32))

    def _of_circles(self, origins: range) -> list[_Rows]:
        def rows(cohort: Cohort) -> _Rows:
            values = self._once(cohort.areas, lambda: self.features.of_areas(cohort.areas, cohort.origins))
            return _Rows(cohort.areas, cohort.origins, values)

        return list(map(rows, self.circles.cohorts(origins)))

    def _of_sites(self, origin: int) -> _Rows:
        """A year's origins cost hardly more than one. Only one year is kept, since there may be very many sites."""
        grid = self.features.events.grid
        start = origin - origin % grid.calendar.per_year
        origins = range(max(start - 1, grid.first), min(start + grid.calendar.per_year, grid.last + 1))
        with self._making:
            if "sites" not in self._made or origin not in self._made["sites"].origins:
                values = [self.features.of_areas(batch, origins) for batch in self.sites.batches()]
                self._made["sites"] = _Rows(self.sites, origins, np.concatenate(values, axis=1))
            rows: _Rows = self._made["sites"]
            return rows

    def _panel(self, groups: Sequence[_Rows], origins: range) -> tuple[Panel, NDArray[np.intp]]:
        """The groups' rows at some origins, and for each the position of its area among all the groups'."""
        ids = np.concatenate([group.areas.ids for group in groups])
        countries = np.concatenate([group.areas.countries for group in groups])
        starts = np.cumsum([0, *(len(group.areas) for group in groups)])
        parts = [
            (origin, start + np.arange(len(group.areas)), group.values[origin - group.origins.start])
            for origin in origins
            for start, group in sorted(zip(starts, groups, strict=False), key=lambda pair: pair[1].areas.ids[0])
            if origin in group.origins
        ]
        when = np.repeat([origin for origin, *_ in parts], [len(own) for _, own, _ in parts]).astype(np.int32)
        positions = np.concatenate([own for _, own, _ in parts])
        own = np.concatenate([values for *_, values in parts])
        values = np.hstack([own, self.features.of_countries(when, countries[positions])])
        return Panel(when, ids[positions], self.features.features, values, whole_past=0), positions

    def _with_past(self, panel: Panel) -> Panel:
        """The current rows, after those that their areas had at the origins of the last 12 months."""
        grid, now = self.features.events.grid, panel.current
        origins = range(max(panel.origin - grid.calendar.per_year, grid.first), panel.origin + 1)
        every = [*(cohort.areas for cohort in self.circles.cohorts(origins)), self.sites]
        wanted = (areas[np.flatnonzero(np.isin(areas.ids, panel.units[now]))] for areas in every)
        groups = [
            _Rows(own, origins, self.features.of_areas(own, origins)) for each in wanted for own in each.batches()
        ]
        past = self._panel(groups, origins)[0]
        before = slice(past.current.start)
        return Panel(
            np.append(past.origins[before], panel.origins[now]),
            np.append(past.units[before], panel.units[now]),
            panel.features,
            np.vstack([past.values[before], panel.values[now]]),
            whole_past=grid.calendar.per_year,
        )

    def _examples(self, question: Question) -> SampledProblem:
        grid = self.features.events.grid
        groups = self._of_circles(every := range(grid.first, grid.last + 1))
        panel, positions = self._panel(groups, every)
        labels = np.concatenate([self._labels(group.areas) for group in groups]).astype(float)
        risks = np.nan_to_num(panel.column(question.feature("history", "mean_24m"))) + _LEAST_RISK
        return SampledProblem(
            question, panel, self._with_past, read_only(labels), positions, np.ones(len(positions)), risks
        )
