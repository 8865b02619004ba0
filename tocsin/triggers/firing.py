"""When a rule fires, and the verdict on each time that it does.

A table of *questions* has a row for each `unit` (a country or a place), `origin` and `horizon`, with the forecast's
`chance` and whether the thing `happened`, which is null until known. Origins are the integers of `schemas.periods`.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

HIT, FALSE_ALARM, PENDING = "hit", "false alarm", "pending"
OCCASION = ("unit", "origin")

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]

_UNITS_APART = 1_000_000
"""More than any origin and cool-down together, so that one unit's cool-down never reaches the next."""


def verdicts(questions: pl.DataFrame, by: Sequence[str] = OCCASION) -> pl.DataFrame:
    """For each group: its largest `chance`, how many `horizons` it has, its `verdict` and its `lead`.

    The lead is the first horizon at which the thing happened.
    """
    happened = pl.col("happened")
    groups = questions.group_by(by).agg(
        pl.col("chance").max(),
        horizons=pl.len(),
        lead=pl.when(happened).then("horizon").min().cast(pl.Int32),
        is_settled=happened.null_count() == 0,
    )
    verdict = pl.when(pl.col("lead").is_not_null()).then(pl.lit(HIT)).when("is_settled").then(pl.lit(FALSE_ALARM))
    return groups.with_columns(verdict=verdict.otherwise(pl.lit(PENDING)))


@dataclass(frozen=True)
class Occasions:
    """Every unit and origin at which a rule could fire, with what would follow if it did.

    >>> questions = pl.DataFrame({"origin": [1, 2, 3], "chance": [0.3, 0.4, 0.2], "happened": [False, True, None]})
    >>> occasions = Occasions.of(questions.with_columns(unit=pl.lit("MLI"), horizon=1), horizons=[1], cool_down=1)
    >>> occasions.activations(0.2).select("origin", "verdict").rows()
    [(1, 'false alarm'), (3, 'pending')]
    """

    rows: pl.DataFrame
    """The `verdicts`, in order of unit and origin."""
    cool_down: int

    @classmethod
    def of(cls, questions: pl.DataFrame, horizons: Sequence[int], cool_down: int) -> Self:
        """An origin that lacks one of the horizons is no occasion: its largest chance is not known."""
        asked = questions.filter(pl.col("horizon").is_in(horizons), pl.col("chance").is_not_null())
        whole = verdicts(asked).filter(pl.col("horizons") == len(horizons)).drop("horizons")
        return cls(whole.sort(OCCASION), cool_down)

    def where(self, condition: pl.Expr) -> Self:
        return type(self)(self.rows.filter(condition), self.cool_down)

    def among(self, others: Self) -> Self:
        return type(self)(self.rows.join(others.rows, OCCASION, "semi", maintain_order="left"), self.cool_down)

    @cached_property
    def chances(self) -> Floats:
        return self.rows["chance"].to_numpy()

    @cached_property
    def is_hit(self) -> NDArray[np.bool_]:
        return self.rows["lead"].is_not_null().to_numpy()

    @cached_property
    def origins(self) -> list[int]:
        return self.rows["origin"].unique().sort().to_list()

    @cached_property
    def _times(self) -> NDArray[np.int64]:
        return _on_one_line(self.rows)

    def fire(self, is_over: NDArray[np.bool_]) -> Positions:
        """The rows that fire, of those that are over the line."""
        over = np.flatnonzero(is_over)
        return over[_spaced(self._times[over].tolist(), self.cool_down)] if self.cool_down else over

    def activations(self, threshold: float, issued: pl.DataFrame | None = None) -> pl.DataFrame:
        """The rows that fire. `issued` has units and origins that fired already: they cool down, and are left out."""
        if issued is None or issued.is_empty():
            return self.rows[self.fire(self.chances >= threshold)]
        over = self.rows.filter(pl.col("chance") >= threshold).join(issued, OCCASION, "anti")
        both = pl.concat([over, issued.select(OCCASION).unique()], how="diagonal_relaxed").sort(OCCASION)
        is_issued = both["verdict"].is_null()
        fired = both[_spaced(_on_one_line(both).tolist(), self.cool_down, set(is_issued.arg_true()))]
        return fired.drop_nulls("verdict")

    def line_for(self, count: int, chances: Floats | None = None) -> float:
        """The highest threshold that gives at least `count` activations, or the lowest chance if none does.

        Firing as early as the cool-down allows gives the most activations, so a lower line never gives fewer.
        """
        chances = self.chances if chances is None else chances
        # So many rows hold `count` activations however they are bunched, and spare a search through the rest.
        enough = min(max(count, 1) * (self.cool_down + 1), len(chances))
        highest = np.sort(np.argpartition(-chances, enough - 1)[:enough])
        times, chances = self._times[highest], chances[highest]
        lines = np.unique(chances)
        low, high = 0, len(lines) - 1
        while low < high:
            middle = (low + high + 1) // 2
            if len(_spaced(times[chances >= lines[middle]].tolist(), self.cool_down)) >= count:
                low = middle
            else:
                high = middle - 1
        return float(lines[low])

    def as_often(self, count: int, draws: int = 5) -> tuple[float, pl.DataFrame]:
        """The threshold and the rows at which this model would fire exactly `count` times, if it can fire so often.

        A baseline's chances are often equal. Such ties are broken at random, and the draw with the median number of
        hits is kept.
        """
        if not count or self.rows.is_empty():
            return 1.0, self.rows.clear()
        line = self.line_for(count)
        tied, above = np.flatnonzero(self.chances == line), np.flatnonzero(self.chances > line)
        near = np.sort(np.concatenate([tied, above]))
        few, is_tied = type(self)(self.rows[near], self.cool_down), np.isin(near, tied)
        random, fired = np.random.default_rng(0), []
        for _ in range(draws if len(tied) > 1 else 1):
            ranks = np.where(is_tied, random.random(len(near)), 1.0)
            fired.append(few.fire(ranks >= few.line_for(count, ranks)))
        fired.sort(key=lambda rows: int(few.is_hit[rows].sum()))
        return line, few.rows[fired[len(fired) // 2]]


def _on_one_line(rows: pl.DataFrame) -> NDArray[np.int64]:
    """Rising numbers for rows that are in order of unit and origin."""
    return np.asarray(rows["unit"].rle_id().to_numpy().astype(np.int64) * _UNITS_APART + rows["origin"].to_numpy())


def _spaced(times: Sequence[int], cool_down: int, regardless: Collection[int] = ()) -> list[int]:
    """The positions that are more than `cool_down` after the last one kept."""
    kept, free_from = [], -1
    for position, time in enumerate(times):
        if time >= free_from or position in regardless:
            kept.append(position)
            free_from = time + cool_down + 1
    return kept
