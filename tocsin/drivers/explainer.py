"""Shares one target's published answers at one origin, and their change since an earlier one, among the drivers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from tocsin.drivers import wording
from tocsin.drivers.answers import Answer, CannotPerturbError
from tocsin.drivers.groups import Driver, Held, Vocabulary, drivers_in
from tocsin.drivers.observed import Observed
from tocsin.drivers.sentences import Narrator
from tocsin.drivers.shapley import Floats, Positions, Rows, distinct_rows, shapley_values
from tocsin.features.panel import Feature, Panel

PAIRS = {"country": 2, "province": 1, "grid": 1}
"""By level, how many orders of the drivers are tried, each with its opposite."""
DECIMALS = 4
"""Contributions are kept to this many, and the largest makes up the difference."""

_NEGLIGIBLE = 10.0**-DECIMALS
_ROUNDING = 0.0051
"""Below the country, log odds are published to two decimals."""

Part = tuple[str, Floats, Callable[[int], Sequence[str | None]]]
"""A driver's name, its contributions by place and anchor, and its sentences at the anchor in some position."""


@dataclass(frozen=True, eq=False)
class Explainer:
    answer: Answer
    words: Vocabulary
    observed: Observed
    pairs: int

    @cached_property
    def columns(self) -> dict[int, Feature | Held]:
        """The inputs that had arrived by the origin, and that the forecasters may see."""
        problem = self.answer.problem
        inputs: list[Feature | Held] = [*problem.panel.features, *self.answer.held]
        return {
            column: each
            for column, each in enumerate(inputs)
            if isinstance(each, Held)
            or (each.first_origin <= problem.panel.origin and not problem.question.hides(each))
        }

    @cached_property
    def drivers(self) -> list[Driver]:
        return drivers_in(self.columns, self.answer.problem.question.target, self.words)

    @cached_property
    def typical(self) -> Rows:
        """The median of each input among the places. It is unknown where most are, and has no outside forecast."""
        ordered = np.sort(self.answer.inputs, axis=0)
        known = np.count_nonzero(~np.isnan(ordered), axis=0)
        # The lower median is a value that occurs: a state of 0.5 would be neither calm nor violent.
        typical = np.where(2 * known >= len(ordered), ordered[(known - 1) // 2, np.arange(len(known))], np.nan)
        typical[[column for column, each in self.columns.items() if isinstance(each, Held) and each.is_outside]] = (
            np.nan
        )
        return typical.astype(np.float32)

    def input_table(self, chosen: Sequence[str] | None = None) -> pl.DataFrame:
        """`input`, `unit` and `value`. The next outlook compares them with the data as revised by then."""
        positions = self._positions(chosen)
        names, places = (
            pl.Series([each.name for each in self.columns.values()]),
            pl.Series(self.answer.places[positions]),
        )
        name, place = np.divmod(np.arange(len(names) * len(places)), len(places))
        values = pl.Series(self.answer.inputs[positions][:, list(self.columns)].T.ravel(), nan_to_null=True)
        return pl.DataFrame({"input": names.gather(name), "unit": places.gather(place), "value": values})

    def explain(self, chosen: Sequence[str] | None = None) -> tuple[Self, pl.DataFrame]:
        """`horizon`, `unit`, `driver`, `text` and `contribution` at the anchors, for some places or for all.

        They come with the explainer that made them, which holds any forecaster that failed to its real forecasts.
        """
        try:
            return self, self._explain(self._positions(chosen))
        except CannotPerturbError as error:
            return self.holding(error.args[0]).explain(chosen)

    def changes(self, then: Panel, published: pl.DataFrame | None, chosen: Sequence[str] | None = None) -> pl.DataFrame:
        """What new and revised data did since an earlier origin, by today's models. A null text is that of `explain`.

        `then` ends with that origin as it is known now, and `published` is the `input_table` that was made there.
        """
        try:
            return self._changes(then, published, self._positions(chosen))
        except CannotPerturbError as error:
            return self.holding(error.args[0]).changes(then, published, chosen)

    def holding(self, forecaster: str) -> Self:
        return replace(self, answer=replace(self.answer, fixed=self.answer.fixed | {forecaster}))

    def _positions(self, chosen: Sequence[str] | None) -> Positions:
        places = self.answer.places
        return np.arange(len(places)) if chosen is None else np.flatnonzero(np.isin(places, chosen))

    def _shares(self, positions: Positions, references: Rows) -> tuple[Floats, Floats, Floats]:
        rows, places = self.answer.inputs[positions], self.answer.places[positions]
        references = np.broadcast_to(references, rows.shape)
        first = same_as = np.arange(len(rows))
        if self.answer.is_anonymous:
            first, same_as = distinct_rows(np.hstack([rows, references]))
        groups = [np.array(driver.columns) for driver in self.drivers]
        start, shares, end = shapley_values(
            lambda made, of: self.answer(made, places[first][of]), rows[first], references[first], groups, self.pairs
        )
        return start[same_as], shares[same_as].round(DECIMALS), end[same_as]

    def _explain(self, positions: Positions) -> pl.DataFrame:
        start, shares, end = self._shares(positions, self.typical)
        totals, narrator, noun = self.answer.totals[positions], self._narrator(positions), self.observed.noun
        base = np.broadcast_to(np.sort(start, axis=0)[(len(start) - 1) // 2], start.shape).round(DECIMALS)
        own = f"What the models know of this {noun} by name, or from its earlier rows, and not from its inputs."
        others = [(wording.IDENTITY, own, _unless_negligible(start - base)), *self._adjustments(totals, end)]
        left_over = totals - base - shares.sum(axis=1) - sum(sizes for _, _, sizes in others)
        used = [number for number in range(len(self.drivers)) if shares[:, number].any()]
        is_largest = np.abs(shares).argmax(axis=1)[:, None] == np.arange(shares.shape[1])[:, None]
        is_largest &= shares != 0
        shares = shares + is_largest * left_over[:, None]
        opening = f"A typical {noun}, with the median of every input."
        parts: list[Part] = [
            (wording.BASE, base + left_over * ~is_largest.any(axis=1), lambda _: [opening]),
            *(
                (self.drivers[n].name, shares[:, n], self._sentences(self.drivers[n], narrator, positions))
                for n in used
            ),
        ]
        adjustments = self._table(positions, [(name, sizes, _always(text)) for name, text, sizes in others])
        rows = pl.concat([self._table(positions, parts), adjustments.filter(pl.col("contribution") != 0)])
        return rows.sort("unit", maintain_order=True)

    def _adjustments(self, totals: Floats, modelled: Floats) -> list[tuple[str, str, Floats]]:
        """The way from what the models give to what was published."""
        level = self.answer.problem.question.target.level
        gap = _unless_negligible(totals - modelled) * (np.abs(totals - modelled) > _ROUNDING * (level != "country"))
        if level == "province":
            return [(wording.AGREEMENT, "The provinces' forecasts are moved to agree with their country's.", gap)]
        return [(wording.UNEXPLAINED, "A forecaster gave another answer when it was asked again.", gap)]

    def _changes(self, then: Panel, published: pl.DataFrame | None, positions: Positions) -> pl.DataFrame:
        earlier = then.countries[then.current]
        positions = positions[np.isin(self.answer.places[positions], earlier)]
        if not len(positions):
            return self._table(positions, [])
        places, width = self.answer.places[positions], len(then.features)
        order = np.argsort(earlier)
        revised = self.answer.inputs[positions]
        revised[:, :width] = then.values[then.current][order[np.searchsorted(earlier, places, sorter=order)]]
        as_published = revised.copy()
        if published is not None:
            columns = {each.name: column for column, each in self.columns.items()}
            known = published.select(
                pl.col("unit").replace_strict(places.tolist(), range(len(places)), default=None, return_dtype=pl.Int64),
                pl.col("input").replace_strict(columns, default=None, return_dtype=pl.Int64),
                "value",
            ).drop_nulls(["unit", "input"])
            as_published[known["unit"].to_numpy(), known["input"].to_numpy()] = known["value"].to_numpy()
            revised[:, width:] = as_published[:, width:]
        start, shares, _ = self._shares(positions, revised)
        revision = np.zeros(start.shape)
        moved = ((revised != as_published) & ~(np.isnan(revised) & np.isnan(as_published))).any(axis=1)
        if moved.any():
            revision[moved] = start[moved] - self.answer(as_published[moved], places[moved])
        narrator, now, parts = self._narrator(positions), self.answer.inputs[positions], list[Part]()
        for number, driver in enumerate(self.drivers):
            texts: Sequence[str | None] = [None]
            if driver.topic == "context" and shares[:, number].any():
                texts = narrator.context_changes(driver, revised[:, driver.columns[0]], now[:, driver.columns[0]])
            parts.append((driver.name, shares[:, number], _always(*texts)))
        since = wording.period_name(then.origin, self.answer.problem.question.calendar)
        text = f"The sources have revised their figures for {since} or earlier."
        parts.append((wording.REVISED, revision.round(DECIMALS), _always(text)))
        return self._table(positions, parts).filter(pl.col("contribution") != 0).sort("unit", maintain_order=True)

    def _narrator(self, positions: Positions) -> Narrator:
        problem, places = self.answer.problem, self.answer.places[positions].tolist()
        return Narrator(problem.question, problem.panel.origin, self.words, self.observed, places)

    def _sentences(
        self, driver: Driver, narrator: Narrator, positions: Positions
    ) -> Callable[[int], Sequence[str | None]]:
        problem, horizons, first = self.answer.problem, self.answer.horizons, driver.columns[0]
        inputs = self.answer.inputs[positions]

        def season(anchor: int) -> list[str]:
            columns = [problem.panel.features.index(feature) for feature in problem.season(horizons[anchor])]
            if not columns:
                return ["It is not used this far ahead."]
            return narrator.season(horizons[anchor], inputs[:, columns[0]])

        def forecast(anchor: int) -> list[str]:
            held = self.columns[driver.columns[anchor]]
            assert isinstance(held, Held)
            return narrator.forecast(held, inputs[:, driver.columns[anchor]])

        if driver.topic == "context":
            return _always(*narrator.context(driver, inputs[:, first], float(self.typical[first])))
        return {"season": season, "model": forecast}.get(driver.topic) or _always(*narrator.of_counts(driver))

    def _table(self, positions: Positions, parts: Sequence[Part]) -> pl.DataFrame:
        places = pl.DataFrame({"unit": self.answer.places[positions]}, {"unit": pl.String})
        frames = [pl.DataFrame(schema=_COLUMNS)]
        for name, sizes, sentences in parts:
            for anchor, horizon in enumerate(self.answer.horizons):
                texts = pl.Series(sentences(anchor), dtype=pl.String)
                frames.append(
                    places.select(
                        horizon=pl.lit(horizon, pl.Int32),
                        unit="unit",
                        driver=pl.lit(name),
                        text=texts if len(texts) > 1 else pl.lit(texts.first(), pl.String),
                        contribution=pl.Series(sizes[:, anchor] + 0.0),
                    )
                )
        return pl.concat(frames, rechunk=True)


_COLUMNS = pl.Schema(
    {"horizon": pl.Int32, "unit": pl.String, "driver": pl.String, "text": pl.String, "contribution": pl.Float64}
)


def _always(*texts: str | None) -> Callable[[int], Sequence[str | None]]:
    """One sentence for each place, or one for all."""
    return lambda _: texts


def _unless_negligible(sizes: Floats) -> Floats:
    return np.where(np.abs(sizes) > _NEGLIGIBLE, sizes.round(DECIMALS), 0)
