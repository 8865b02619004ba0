"""Trains and scores a candidate by counting.

One `bincount` a table and a running sum give the table as it stood before each window, so that scoring on many
windows costs little more than scoring on one. The target's bin is the first axis throughout, the window the second.
"""

from abc import ABC, abstractmethod
from itertools import pairwise
from math import exp, log, prod, sqrt
from typing import NamedTuple

import numpy as np

from tocsin.evolve.blueprint import Blueprint, Marks, Part
from tocsin.evolve.records import Column, Floats, Integers, Records

VARIABLE_CHARGE = 1.5
_REMEMBERED_ROWS = 2_000_000
_EVEN_PRIOR = np.ones((1, 1))


class Binned(NamedTuple):
    cuts: Floats
    bins: Integers
    size: int
    slots: int
    """One more than the number of bins, if some values are unknown."""


class Target(NamedTuple):
    cuts: Floats
    bins: Integers
    rows: Integers
    """Where each record's bin starts in a table of bins by windows. It is entered one window late."""
    values: Floats
    """What each bin stands for, by bin and window."""
    prior: Floats
    """Proportional to P(bin), by bin and window."""


def most_probable(posterior: Floats) -> Integers:
    """Along the first axis. A tie goes to the lowest bin, however the products were rounded."""
    return np.asarray((posterior >= posterior.max(axis=0) * (1 - 1e-9)).argmax(axis=0))


class Scorer(ABC):
    """A subclass supplies the smoothing, the values of the bins and the forecast."""

    fixed_marks: Marks = ()
    """Boundaries that every candidate's target has."""
    final_window = -1
    """The tables that a finished network keeps: by default, those after the last window."""

    def __init__(self, records: Records, target: Column) -> None:
        self.records = records
        self.scored = slice(int(np.searchsorted(records.windows, 1)), None)
        self._wanted = records.target[self.scored]
        weights = np.ones(len(self._wanted)) if records.weights is None else records.weights[self.scored]
        self._error_scale = np.sqrt(weights / weights.sum()) / records.span
        self._target = target
        self._stages = int(records.windows[-1]) + 2
        self._targets: dict[Marks, Target] = {}
        self._parts: dict[Part, Binned] = {}

    def fitness(self, blueprint: Blueprint) -> float:
        """1 − √MNSE on the scored windows, with the error first multiplied by the charge for the search."""
        errors = (self.forecasts(blueprint) - self._wanted) * self._error_scale
        return 1 - sqrt(np.add.reduce(errors * errors) * self._charge(blueprint))

    def forecasts(self, blueprint: Blueprint) -> Floats:
        """For each scored row, from the rows of earlier windows."""
        target = self.target(blueprint.target)
        table, cells = self.parent_table(blueprint)
        bins = len(table)
        if not blueprint.children:
            by_cell = self._point(table.reshape(bins, self._stages, -1), target.values[:, :, None])
            return by_cell.take(cells[self.scored])
        posterior = table.reshape(bins, -1).take(cells[self.scored], axis=1)
        for part in blueprint.children:
            table, cells = self.child_table(target, self.part(part))
            posterior *= table.reshape(bins, -1).take(cells[self.scored], axis=1)
        return self._point(posterior, target.values.take(self.records.windows[self.scored], axis=1))

    def part(self, part: Part) -> Binned:
        if part not in self._parts:
            if len(self._parts) * len(self.records.target) > _REMEMBERED_ROWS:
                self._parts.clear()
            column = self.records.columns[part.column]
            cuts, bins = column.binned(part.marks)
            self._parts[part] = Binned(cuts, bins, len(cuts) + 1, len(cuts) + 1 + column.has_gaps)
        return self._parts[part]

    def target(self, marks: Marks) -> Target:
        if marks not in self._targets:
            if len(self._targets) * len(self.records.target) > _REMEMBERED_ROWS:
                self._targets.clear()
            cuts, bins = self._target.binned(marks)
            rows = bins * self._stages + 1
            self._targets[marks] = Target(cuts, bins, rows, *self._values_and_prior(cuts, rows))
        return self._targets[marks]

    def parent_table(self, blueprint: Blueprint) -> tuple[Floats, Integers]:
        """P(target | parents), and each row's cell in it. The slot of an unknown parent holds the sum over its bins."""
        target, parents = self.target(blueprint.target), [self.part(part) for part in blueprint.parents]
        counts, cells = self._count(target, parents)
        table = self._smooth_parents(counts, target, blueprint)
        for axis, parent in enumerate(parents, 2):
            if parent.slots > parent.size:
                known = np.moveaxis(table, axis, -1)
                known[..., -1] = np.einsum("tw...b,wb->tw...", known[..., :-1], self.marginal(target, parent))
        return table, cells

    def child_table(self, target: Target, child: Binned) -> tuple[Floats, Integers]:
        """P(child | target), and each row's cell in it. The slot of an unknown child holds 1."""
        table, cells = self._count(target, [child])
        if child.slots == child.size:
            return self._smooth_child(table), cells
        table[..., : child.size] = self._smooth_child(table[..., : child.size])
        table[..., child.size :] = 1
        return table, cells

    def marginal(self, target: Target, parent: Binned) -> Floats:
        """P(parent), by window and bin."""
        counts = self._count(target, [parent])[0].sum(axis=0)[:, : parent.size] + 1
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def _count(self, target: Target, variables: list[Binned]) -> tuple[Floats, Integers]:
        cells = self.records.windows
        for variable in variables:
            cells = cells * variable.slots + variable.bins
        shape = [variable.slots for variable in variables]
        counts = self._before_each_window(target.rows, len(target.values), cells, prod(shape), self.records.weights)
        return counts.reshape(-1, self._stages, *shape), cells

    def _before_each_window(self, rows: Integers, size: int, cells: Integers, width: int, of: Floats | None) -> Floats:
        """Sums of `of`, or counts. No record informs its own window's forecast."""
        sums = np.bincount(rows * width + cells, of, size * self._stages * width).astype(np.float64, copy=False)
        return np.add.accumulate(sums.reshape(size, self._stages, width), axis=1)

    @abstractmethod
    def _values_and_prior(self, cuts: Floats, rows: Integers) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _smooth_parents(self, counts: Floats, target: Target, blueprint: Blueprint) -> Floats: ...

    @abstractmethod
    def _smooth_child(self, counts: Floats) -> Floats: ...

    @abstractmethod
    def _point(self, posterior: Floats, values: Floats) -> Floats:
        """`posterior` need not sum to 1."""

    @abstractmethod
    def _charge(self, blueprint: Blueprint) -> float: ...


class PublishedScorer(Scorer):
    """Counts that start at one, and the value of the most probable bin."""

    final_window = 1

    def __init__(self, records: Records) -> None:
        super().__init__(records, Column.of(records.target, even=True))
        self._highest = float(records.target.max())

    def _values_and_prior(self, cuts: Floats, rows: Integers) -> tuple[Floats, Floats]:
        edges = cuts.tolist()
        values = [edges[0], *((low + high) / 2 for low, high in pairwise(edges)), self._highest]
        return np.array(values)[:, None].repeat(self._stages, axis=1), _EVEN_PRIOR

    def _smooth_parents(self, counts: Floats, target: Target, blueprint: Blueprint) -> Floats:
        counts += 1
        return np.asarray(counts / counts.sum(axis=0))

    def _smooth_child(self, counts: Floats) -> Floats:
        counts += 1
        return np.asarray(counts / counts.sum(axis=2, keepdims=True))

    def _point(self, posterior: Floats, values: Floats) -> Floats:
        return values.reshape(len(values), -1)[:, 0].take(most_probable(posterior))

    def _charge(self, blueprint: Blueprint) -> float:
        return 1.0


class ImprovedScorer(Scorer):
    """Tables shrunk towards coarser ones, the posterior mean, and a charge for every choice that the search made."""

    # Squared error alone would settle for two bins, which say little about the spread.
    fixed_marks = (1, 5, 12, 21, 32, 42, 51, 58, 62)

    def __init__(self, records: Records, prior_records: float = 4.0) -> None:
        """A cell's own counts weigh as much as the coarser table once it holds `prior_records`."""
        super().__init__(records, Column.of(records.target))
        self._prior_records = prior_records
        self._weighted_target = records.target * (1 if records.weights is None else records.weights)

    def _values_and_prior(self, cuts: Floats, rows: Integers) -> tuple[Floats, Floats]:
        counts, sums = (
            self._before_each_window(rows, len(cuts) + 1, self.records.windows, 1, of)[..., 0]
            for of in (self.records.weights, self._weighted_target)
        )
        nearest_cut = np.append(cuts, cuts[-1])[:, None].repeat(self._stages, axis=1)
        return np.divide(sums, counts, out=nearest_cut, where=counts > 0), (counts + 0.5) / (counts + 0.5).sum(axis=0)

    def _smooth_parents(self, counts: Floats, target: Target, blueprint: Blueprint) -> Floats:
        """Each parent in turn refines the table of those before it, so that an empty cell falls back on them."""
        levels = [counts]
        for _ in blueprint.parents[1:]:
            levels.append(np.einsum("...b->...", levels[-1]))
        table = target.prior
        for level in reversed(levels[: len(blueprint.parents)]):
            table = level + blueprint.smoothing * self._prior_records * table[..., None]
            table /= table.sum(axis=0)
        return table

    def _smooth_child(self, counts: Floats) -> Floats:
        overall = counts.sum(axis=0) + 1
        table = counts + self._prior_records * overall / overall.sum(axis=1, keepdims=True)
        return np.asarray(table / table.sum(axis=2, keepdims=True))

    def _point(self, posterior: Floats, values: Floats) -> Floats:
        return np.asarray((posterior * values).sum(axis=0) / posterior.sum(axis=0))

    def _charge(self, blueprint: Blueprint) -> float:
        """The best of many useless variables gains about the log of their number, in units of error per record."""
        parts = blueprint.parts
        boundaries = sum(len(part.marks) for part in parts) + len(blueprint.target) - len(self.fixed_marks)
        charge = VARIABLE_CHARGE * len(parts) * log(2 * len(self.records.columns)) + boundaries
        return exp(charge / (len(self.records.target) - self.scored.start))
