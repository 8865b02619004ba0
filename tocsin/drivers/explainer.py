"""Shares one target's published answers at one origin, and their change since an earlier one, among the drivers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from tocsin.drivers import teams, wording
from tocsin.drivers.answers import Answer, CannotPerturbError
from tocsin.drivers.groups import Driver, Held, Vocabulary, drivers_in
from tocsin.drivers.moves import Moves
from tocsin.drivers.observed import Observed
from tocsin.drivers.quoting import Sentences
from tocsin.drivers.sentences import Narrator
from tocsin.drivers.shapley import Floats, Positions, Rows, distinct_rows, shapley_values
from tocsin.drivers.surroundings import Surroundings
from tocsin.drivers.tables import RELATED, STORED, unit
from tocsin.features.panel import Feature, Panel
from tocsin.schemas.levels import LEVELS

PAIRS = {name: level.shapley_pairs for name, level in LEVELS.items()}
DECIMALS = 4
"""Contributions are kept to this many, and the largest makes up the difference."""

_NEGLIGIBLE = 10.0**-DECIMALS

Part = tuple[str, Floats, Callable[[int], Sentences]]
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
        related = {feature.name for feature in problem.related_features}
        return {
            column: each
            for column, each in enumerate(inputs)
            if isinstance(each, Held)
            or (each.name in related and each.first_origin <= problem.panel.origin and not problem.question.hides(each))
        }

    @cached_property
    def drivers(self) -> list[Driver]:
        """Outside teams are not among them: each is credited with how far it moved the models' own answer."""
        own = {column: each for column, each in self.columns.items() if column not in self._of_teams}
        return drivers_in(own, self.answer.problem.question.target, self.words)

    @cached_property
    def typical(self) -> Rows:
        """The median of each input among the places. It is unknown where most are."""
        ordered = np.sort(self._inputs, axis=0)
        known = np.count_nonzero(~np.isnan(ordered), axis=0)
        # The lower median is a value that occurs: a state of 0.5 would be neither calm nor violent.
        typical = np.where(2 * known >= len(ordered), ordered[(known - 1) // 2, np.arange(len(known))], np.nan)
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

    def changes(
        self,
        then: Panel,
        published: pl.DataFrame | None,
        chosen: Sequence[str] | None = None,
        earlier: pl.DataFrame | None = None,
    ) -> pl.DataFrame:
        """What new and revised data did since an earlier origin, by today's models, and what outside teams did.

        `then` ends with that origin as it is known now. `published` is the `input_table` that was made there, and
        `earlier` its drivers.
        """
        try:
            return self._changes(then, published, self._positions(chosen), earlier)
        except CannotPerturbError as error:
            return self.holding(error.args[0]).changes(then, published, chosen, earlier)

    @property
    def is_pooled(self) -> bool:
        """Whether the published answer was averaged with that of another target."""
        return (related := self._own_rows(RELATED)) is not None and related["is_pooled"].any()

    def holding(self, forecaster: str) -> Self:
        return replace(self, answer=replace(self.answer, fixed=self.answer.fixed | {forecaster}))

    def _positions(self, chosen: Sequence[str] | None) -> Positions:
        places = self.answer.places
        return np.flatnonzero(self.observed.are_published(places) if chosen is None else np.isin(places, chosen))

    @cached_property
    def _of_teams(self) -> list[int]:
        return [column for column, each in self.columns.items() if isinstance(each, Held) and each.is_outside]

    @cached_property
    def _inputs(self) -> Rows:
        inputs = self.answer.inputs.copy()
        inputs[:, self._of_teams] = np.nan
        return inputs

    @cached_property
    def _given(self) -> Surroundings:
        return Surroundings(self.answer.problem.question, self.words, self.observed, self.answer.places.tolist())

    def _own_rows(self, table: str) -> pl.DataFrame | None:
        rows = self.answer.published.get(table)
        return rows.filter(target=self.answer.problem.question.target.name) if rows is not None and rows.width else None

    def _team_effects(self, positions: Positions) -> pl.DataFrame:
        rows = self._own_rows(teams.EFFECTS)
        rows = STORED.to_frame() if rows is None else rows.with_columns(unit=unit(rows)).select(STORED.names())
        return rows.filter(pl.col("unit").is_in(self.answer.places[positions].tolist()))

    def _shares(
        self, positions: Positions, references: Rows, drivers: Sequence[Driver]
    ) -> tuple[Floats, Floats, Floats]:
        rows, places = self._inputs[positions], self.answer.places[positions]
        references = np.broadcast_to(references, rows.shape)
        first = same_as = np.arange(len(rows))
        if self.answer.is_anonymous:
            first, same_as = distinct_rows(np.hstack([rows, references]))
        groups = [np.array(driver.columns) for driver in drivers]
        start, shares, end = shapley_values(
            lambda made, of: self.answer(made, places[first][of]), rows[first], references[first], groups, self.pairs
        )
        return start[same_as], shares[same_as].round(DECIMALS), end[same_as]

    def _explain(self, positions: Positions) -> pl.DataFrame:
        start, shares, end = self._shares(positions, self.typical, self.drivers)
        narrator, noun, of_teams = Narrator(self._given), self.observed.level.noun, self._team_effects(positions)
        self._credit_echoes_to_the_record(shares, narrator, positions)
        totals = self.answer.totals[positions] - self._summed(of_teams, positions)
        base = np.broadcast_to(np.sort(start, axis=0)[(len(start) - 1) // 2], start.shape).round(DECIMALS)
        own = f"What the models know of this {noun} by name, or from its earlier rows, and not from its inputs."
        others = [(wording.IDENTITY, _unless_negligible(start - base), _always(own)), self._gap(totals - end)]
        left_over = totals - base - shares.sum(axis=1) - sum(sizes for _, sizes, _ in others)
        is_largest = np.abs(shares).argmax(axis=1)[:, None] == np.arange(shares.shape[1])[:, None]
        is_largest &= shares != 0
        shares = shares + is_largest * left_over[:, None]
        opening = _always(f"A typical {noun}, with the median of every input.")
        parts: list[Part] = [(wording.BASE, base + left_over * ~is_largest.any(axis=1), opening)]
        for number, driver in enumerate(self.drivers):
            if shares[:, number].any() or driver.topic == "recent":
                parts.append((driver.name, shares[:, number], self._reasons(driver, narrator)))
        adjustments = self._table(positions, others).filter(pl.col("contribution") != 0)
        return pl.concat([self._table(positions, parts), of_teams, adjustments]).sort("unit", maintain_order=True)

    def _credit_echoes_to_the_record(self, shares: Floats, narrator: Narrator, positions: Positions) -> None:
        """Where the recent months were calm, what their decayed means still hold is older violence."""
        numbers = {driver.topic: number for number, driver in enumerate(self.drivers)}
        if {"recent", "record"} <= numbers.keys():
            is_calm = narrator.has_been_calm(self.drivers[numbers["recent"]])[positions]
            shares[is_calm, numbers["record"]] += shares[is_calm, numbers["recent"]]
            shares[is_calm, numbers["recent"]] = 0

    def _summed(self, rows: pl.DataFrame, positions: Positions) -> Floats:
        """Contributions by place and anchor."""
        sums = np.zeros((len(positions), len(self.answer.horizons)))
        if rows.height:
            units = rows["unit"].replace_strict(self.answer.places[positions].tolist(), range(len(positions)))
            np.add.at(
                sums, (units, np.searchsorted(self.answer.horizons, rows["horizon"])), rows["contribution"].to_numpy()
            )
        return sums

    def _gap(self, gap: Floats) -> Part:
        """The way from what the models give to what was published."""
        level, related = self.observed.level, self._own_rows(RELATED)
        sizes = _unless_negligible(gap) * (np.abs(gap) > level.rounding)
        if related is None or related.is_empty():
            return wording.UNEXPLAINED, sizes, _always("A forecaster gave another answer when it was asked again.")
        others = related.filter("is_pooled")["asks"].unique().sort().to_list()
        whom = [f"the separate forecast of {others[0]}" if len(others) == 1 else "the forecasts of other tolls"][
            : len(others)
        ]
        whom += ["its country's forecast"] * (not related["is_pooled"].all())

        def sentence(_: int, direction: int) -> str:
            way = {1: "raised", 0: "moved", -1: "lowered"}[direction]
            return f"The forecast is {way} to agree with {wording.listed(whom)}."

        return (
            wording.POOLING if others else wording.AGREEMENT,
            sizes,
            _at_every_anchor(Sentences(sentence, np.zeros((1, 1)))),
        )

    def _changes(
        self, then: Panel, published: pl.DataFrame | None, positions: Positions, drivers: pl.DataFrame | None
    ) -> pl.DataFrame:
        earlier = then.units[then.current]
        positions = positions[np.isin(self.answer.places[positions], earlier)]
        if not len(positions):
            return self._table(positions, [])
        places, width = self.answer.places[positions], len(then.features)
        order = np.argsort(earlier)
        revised = self._inputs[positions]
        revised[:, :width] = then.values[then.current][order[np.searchsorted(earlier, places, sorter=order)]]
        as_published = revised.copy()
        if published is not None:
            columns = {each.name: column for column, each in self.columns.items() if column not in self._of_teams}
            known = published.select(
                pl.col("unit").replace_strict(places.tolist(), range(len(places)), default=None, return_dtype=pl.Int64),
                pl.col("input").replace_strict(columns, default=None, return_dtype=pl.Int64),
                "value",
            ).drop_nulls(["unit", "input"])
            as_published[known["unit"].to_numpy(), known["input"].to_numpy()] = known["value"].to_numpy()
            revised[:, width:] = as_published[:, width:]
        movers = _with_the_record_as_recent(self.drivers)
        start, shares, _ = self._shares(positions, revised, movers)
        revision = np.zeros(start.shape)
        moved = ((revised != as_published) & ~(np.isnan(revised) & np.isnan(as_published))).any(axis=1)
        if moved.any():
            revision[moved] = start[moved] - self.answer(as_published[moved], places[moved])
        before, moves = self._inputs.copy(), Moves(self._given, then.origin)
        before[positions] = revised
        parts: list[Part] = [
            (driver.name, shares[:, number], self._moves(driver, moves, before))
            for number, driver in enumerate(movers)
            if shares[:, number].any()
        ]
        since = wording.period_name(then.origin, self.answer.problem.question.calendar)
        text = f"The sources have revised their figures for {since} or earlier."
        parts.append((wording.REVISED, revision.round(DECIMALS), _always(text)))
        rows = [self._table(positions, parts)]
        drivers = drivers if drivers is not None and drivers.width else STORED.to_frame()
        is_asked = pl.col("unit").is_in(places.tolist()) & pl.col("horizon").is_in(self.answer.horizons)
        rows.append(teams.moves(self._team_effects(positions), drivers.filter(is_asked)))
        return pl.concat(rows).filter(pl.col("contribution") != 0).sort("unit", maintain_order=True)

    def _reasons(self, driver: Driver, narrator: Narrator) -> Callable[[int], Sentences]:
        inputs, first = self._inputs, driver.columns[0]
        if driver.topic == "season":
            return self._by_season(narrator.season, inputs - self.typical)
        if driver.topic == "model":
            return lambda anchor: narrator.forecast(self._held(driver, anchor), inputs[:, driver.columns[anchor]])
        if driver.topic == "context":
            return _at_every_anchor(narrator.context(driver, inputs[:, first], float(self.typical[first])))
        return _at_every_anchor(narrator.of_counts(driver))

    def _moves(self, driver: Driver, moves: Moves, before: Rows) -> Callable[[int], Sentences]:
        now, columns = self._inputs, driver.columns
        if driver.topic == "season":
            return self._by_season(moves.season, now - before)
        if driver.topic == "model":
            return lambda n: moves.forecast(self._held(driver, n), before[:, columns[n]], now[:, columns[n]])
        if driver.topic == "context":
            return _at_every_anchor(moves.context(driver, before[:, columns[0]], now[:, columns[0]]))
        return _at_every_anchor(moves.of_counts(driver))

    def _held(self, driver: Driver, anchor: int) -> Held:
        held = self.columns[driver.columns[anchor]]
        assert isinstance(held, Held)
        return held

    def _by_season(self, tell: Callable[[int, Floats], Sentences], differences: Rows) -> Callable[[int], Sentences]:
        problem, horizons = self.answer.problem, self.answer.horizons

        def sentences(anchor: int) -> Sentences:
            if not (features := problem.season(horizons[anchor])):
                return _always("It is not used this far ahead.")(anchor)
            return tell(horizons[anchor], differences[:, problem.panel.features.index(features[0])].astype(np.float64))

        return sentences

    def _table(self, positions: Positions, parts: Sequence[Part]) -> pl.DataFrame:
        places = pl.DataFrame({"unit": self.answer.places[positions]}, {"unit": pl.String})
        frames = [STORED.to_frame()]
        for name, sizes, sentences in parts:
            for anchor, horizon in enumerate(self.answer.horizons):
                own = sizes[:, anchor]
                directions = (np.sign(own) * (np.abs(own) >= wording.UNSEEN)).astype(np.intp)
                frames.append(
                    places.select(
                        horizon=pl.lit(horizon, pl.Int32),
                        unit="unit",
                        driver=pl.lit(name),
                        text=sentences(anchor)(positions, directions),
                        contribution=pl.Series(own + 0.0),
                    )
                )
        return pl.concat(frames, rechunk=True)


def _with_the_record_as_recent(drivers: Sequence[Driver]) -> list[Driver]:
    """From one origin to the next, only the newest figures move the longer record, so the two are one piece of news."""
    by_topic = {driver.topic: driver for driver in drivers}
    if not {"recent", "record"} <= by_topic.keys():
        return list(drivers)
    recent, record = by_topic["recent"], by_topic["record"]
    both = replace(recent, columns=recent.columns + record.columns)
    return [both if driver is recent else driver for driver in drivers if driver is not record]


def _at_every_anchor(sentences: Sentences) -> Callable[[int], Sentences]:
    return lambda _: sentences


def _always(text: str) -> Callable[[int], Sentences]:
    return _at_every_anchor(Sentences.of(text))


def _unless_negligible(sizes: Floats) -> Floats:
    return np.where(np.abs(sizes) > _NEGLIGIBLE, sizes.round(DECIMALS), 0)
