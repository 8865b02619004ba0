"""Gives the events and counts of one quantity, at one level, a single chance of each size."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import expit, logit

from tocsin.anchors import interpolate
from tocsin.ensemble.counts.bending import with_chances
from tocsin.ensemble.counts.tables import restated, stored_distributions
from tocsin.forecasters.counts.forms import Distributions
from tocsin.schemas.source_settings import Target
from tocsin.scores.pairs import Floats

_SLACK = 1e-3
"""Chances nearer to 0 or 1 than this differ by more in log odds than any model can tell."""
_SUREST = 1e-9
_UNMOVED = 1e-12
_FADING, _LASTING = 0.3, 0.7
"""What is left, a period on, of a judgement about one period, and of one that held for two horizons."""

Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Chances:
    """One model's rows of one target at one origin. This is an event's, which has the chance of one size."""

    target: Target
    rows: pl.DataFrame

    @property
    def sizes(self) -> tuple[int, ...]:
        """Those whose chances are published."""
        return (1 if self.target.at_least is None else math.ceil(self.target.at_least),)

    @cached_property
    def keys(self) -> pl.DataFrame:
        unit = pl.coalesce("place", "country") if "place" in self.rows.columns else pl.col("country")
        return self.rows.select(pl.col("horizon").cast(pl.Int32), "country", unit=unit)

    def of(self, sizes: Sequence[int]) -> Floats:
        """By row and size. NaN is a size that it does not answer for."""
        return np.where(np.equal(sizes, self.sizes[0]), self.rows["probability"].to_numpy()[:, None], np.nan)

    def nearest_to(self, size: int) -> tuple[Floats, int]:
        """The chance of the nearest size that it answers for, and that size."""
        return self.of(self.sizes)[:, 0], self.sizes[0]

    def given(self, sizes: Sequence[int], chances: Floats) -> "Chances":
        """With other chances. NaN leaves one as it is."""
        own = pl.Series(chances[:, sizes.index(self.sizes[0])], nan_to_null=True)
        return replace(self, rows=self.rows.with_columns(probability=pl.coalesce(own, "probability")))

    def following(self, other: "Chances") -> "Chances":
        """With another's answer to every question that both have answered."""
        theirs = other.keys.with_columns(chance=other.of(self.sizes)[:, 0])
        found = self.keys.join(theirs, self.keys.columns, "left", maintain_order="left")
        return self.given(self.sizes, found["chance"].to_numpy()[:, None])


class CountChances(Chances):
    """A count's, which has the chance of any size."""

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.target.thresholds

    @cached_property
    def said(self) -> Distributions:
        said = stored_distributions(self.rows)
        assert isinstance(said, Distributions)
        return said

    def of(self, sizes: Sequence[int]) -> Floats:
        return self.said.at_least(sizes)

    def nearest_to(self, size: int) -> tuple[Floats, int]:
        return self.of([size])[:, 0], size

    def given(self, sizes: Sequence[int], chances: Floats) -> "CountChances":
        own = self.of(sizes)
        chances = _falling(np.where(np.isnan(chances), own, chances))
        moved = np.flatnonzero((np.abs(chances - own) > _UNMOVED).any(axis=1))
        numbers = self.said.numbers()
        numbers[moved] = with_chances(self.said[moved], sizes, chances[moved]).numbers()
        return self.saying(Distributions.from_numbers(numbers))

    def following(self, other: Chances) -> "CountChances":
        assert isinstance(other, CountChances)
        found = self.keys.join(other.keys.with_row_index(), self.keys.columns, "left", maintain_order="left")["index"]
        numbers = self.said.numbers()
        numbers[found.is_not_null().to_numpy()] = other.said.numbers()[found.drop_nulls().to_numpy()]
        return self.saying(Distributions.from_numbers(numbers))

    def saying(self, said: Distributions) -> "CountChances":
        """With other distributions. Only the rows that differ are worked out again."""
        is_moved = (said.numbers() != self.said.numbers()).any(axis=1)
        if not is_moved.any():
            return self
        rows = self.rows.with_row_index()
        parts = [rows.filter(~is_moved), restated(rows.filter(is_moved), said[is_moved])]
        return replace(self, rows=pl.concat(parts).sort("index").drop("index"))


CHANCES: dict[str, type[Chances]] = {"event": Chances, "count": CountChances}


def event_sizes(group: Sequence[Chances]) -> list[int]:
    return sorted({each.sizes[0] for each in group if not isinstance(each, CountChances)})


def pooled(group: Sequence[Chances], starts: Sequence[Chances]) -> list[Chances]:
    """`starts` are the same targets before anybody's judgement moved them.

    The starts are averaged in log odds. Judgement is added to that in full, and once if it moved several targets the
    same way. A horizon that only one target has moves as those around it do.
    """
    sizes = event_sizes(group)
    if len(group) < 2 or not sizes:
        return list(group)
    layout = _Layout(pl.concat(each.keys for each in group), sizes)
    layers = _layers(group)
    now, own = (layout.stacked(answers, layers) for answers in (group, starts))
    own = np.where(np.isnan(now) | np.isnan(own), now, own)
    mean = np.nansum(soft_odds(own), axis=0) / np.maximum((~np.isnan(own)).sum(axis=0), 1)
    judged = np.nan_to_num(soft_odds(now) - soft_odds(own))
    agreed = _chance_of(mean + judged.max(axis=0).clip(min=0) + judged.min(axis=0).clip(max=0))
    is_count = np.zeros(len(now), dtype=bool)
    is_count[layers] = [isinstance(each, CountChances) for each in group]
    is_asked = np.asarray(~np.isnan(now).all(axis=2))
    is_shared = (is_asked.sum(axis=0) > 1) & is_asked[~is_count].any(axis=0)
    wanted, pool = now.copy(), _chance_of(mean)
    for layer, size in np.ndindex(len(now), len(sizes)):
        rows = np.flatnonzero(is_shared[:, size] & is_asked[layer, :, size])
        if len(rows):
            before, after = (own[layer, ..., size], pool[..., size]), (now[layer, ..., size], agreed[..., size])
            wanted[layer, ..., size] = _moved(*before, *after, rows, layout.horizons)
    # Events are put in order together, since each has one size. Where several have the same, they agree by now.
    wanted[~is_count] = _falling(np.fmax.reduce(wanted[~is_count]))
    return [each.given(sizes, layout.rows(each, wanted[layer])) for each, layer in zip(group, layers, strict=True)]


def settled(group: Sequence[Chances]) -> list[Chances]:
    """A distribution is stored rounded, so the last word on a shared question is the first count's."""
    counts: list[Chances] = [each for each in group if isinstance(each, CountChances)]
    found = []
    for each in group:
        followed = each
        for count in reversed(counts[: counts.index(each)] if each in counts else counts):
            followed = followed.following(count)
        found.append(followed)
    return found


def soft_odds(chances: Floats) -> Floats:
    return np.log((chances + _SLACK) / (1 - chances + _SLACK))


def _chance_of(soft: Floats) -> Floats:
    return np.asarray((expit(soft) * (1 + 2 * _SLACK) - _SLACK).clip(_SUREST, 1 - _SUREST))


def _moved(own: Floats, mean: Floats, now: Floats, agreed: Floats, rows: Positions, horizons: Sequence[int]) -> Floats:
    """One target's chances of one size, by horizon and unit. In `rows` they become the `agreed` ones.

    `own` and `mean` are its chances and the pooled ones without judgement, and `now` its chances with it.
    """
    own, mine, shared = own.clip(_SUREST, 1 - _SUREST), now.clip(_SUREST, 1 - _SUREST), [horizons[row] for row in rows]
    found = []
    for scale, back in ((soft_odds, _chance_of), (logit, expit)):
        pooling = dict(zip(shared, np.nan_to_num(scale(mean) - scale(own))[rows], strict=True))
        whole = np.nan_to_num(scale(agreed) - scale(mine))[rows]
        judgement = {horizon: move - pooling[horizon] for horizon, move in zip(shared, whole, strict=True)}
        moves = [interpolate(pooling, horizon) + _carried(judgement, horizon) for horizon in horizons]
        furthest = np.abs(whole).max(axis=0)
        found.append(back(scale(mine) + np.clip(moves, -furthest, furthest)))
    # Each scale overshoots where a chance comes from near 0 or 1, or goes there. The smaller move is safe.
    wanted = np.where(np.abs(found[0] - mine) < np.abs(found[1] - mine), *found)
    return np.where(np.abs(wanted - mine) > _UNMOVED, wanted, now)


def _carried(judgement: Mapping[int, Floats], horizon: int) -> Floats:
    """What two judged horizons have in common lasts. The rest is about their own periods, and fades at once."""
    if horizon in judgement:
        return judgement[horizon]
    lower, upper = ([each for each in judgement if (each < horizon) == side] for side in (True, False))
    nearest = [lower[-1], upper[0]] if lower and upper else lower[::-1][:2] or upper[:2]
    moves = np.array([judgement[each] for each in nearest])
    lasting = (moves.min(axis=0).clip(min=0) + moves.max(axis=0).clip(max=0)) * (len(nearest) > 1)
    if lower and upper:
        return np.asarray(lasting + sum(_FADING ** abs(horizon - h) * (judgement[h] - lasting) for h in nearest))
    apart = abs(horizon - nearest[0])
    return np.asarray(_LASTING**apart * lasting + _FADING**apart * (moves[0] - lasting))


def _layers(group: Sequence[Chances]) -> list[int]:
    """For each target, its place in the arrays. Events of different sizes share one, since there may be hundreds."""
    seen = Counter[int]()
    counts = [each for each in group if isinstance(each, CountChances)]
    layers = []
    for each in group:
        if isinstance(each, CountChances):
            layers.append(counts.index(each))
        else:
            layers.append(len(counts) + seen[each.sizes[0]])
            seen[each.sizes[0]] += 1
    return layers


def _falling(chances: Floats) -> Floats:
    """Along the last axis. Two that are out of order meet in the middle."""
    lowered, raised = np.fmin.accumulate(chances, axis=-1), np.fmax.accumulate(chances[..., ::-1], axis=-1)[..., ::-1]
    return np.where(np.isnan(chances), np.nan, (lowered + raised) / 2)


class _Layout:
    """Arrays by horizon, unit and size, which hold NaN where a target has no answer."""

    def __init__(self, keys: pl.DataFrame, sizes: Sequence[int]) -> None:
        self.horizons: list[int] = keys["horizon"].unique().sort().to_list()
        self._units, self._sizes = keys["unit"].unique().sort(), sizes

    def stacked(self, group: Sequence[Chances], layers: Sequence[int]) -> Floats:
        values = np.full((max(layers) + 1, len(self.horizons), len(self._units), len(self._sizes)), np.nan)
        for answers, layer in zip(group, layers, strict=True):
            cells = self._cells(answers)
            values[layer][cells] = np.fmax(values[layer][cells], answers.of(self._sizes))
        return values

    def rows(self, answers: Chances, values: Floats) -> Floats:
        return values[self._cells(answers)]

    def _cells(self, answers: Chances) -> tuple[Positions, Positions]:
        keys = answers.keys
        return np.searchsorted(self.horizons, keys["horizon"]), self._units.search_sorted(keys["unit"]).to_numpy()
