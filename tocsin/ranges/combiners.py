"""What all combiners of ranges share, and the three that learn nothing."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tocsin.ranges import quantiles
from tocsin.ranges.panel import RangePanel
from tocsin.ranges.reading import read_ranges
from tocsin.schemas.errors import InputError, suggest
from tocsin.scores.pairs import Floats

_CELLS_A_BATCH = 100_000
"""Few enough for the processor's cache."""


@dataclass
class RangeCombiner(ABC):
    """Turns a panel of quantiles into one row of quantiles a task, at the panel's levels.

    A panel is a `RangePanel`, or a table or path that `read_ranges` takes. The interface is scikit-learn's, though that
    library is not imported, since it takes longer to load than a large hub does to combine.

    Attributes after `fit`:
        forecaster_weights_: by name, each forecaster's share in a task that all of them answer.
        n_outcomes_: how many tasks it learned from.

    >>> panel = RangePanel.of([[[1, 2, 3], [3, 6, 9]]], [0.1, 0.5, 0.9], forecasters=["ann", "bo"])
    >>> QuantileMean().fit(panel).forecaster_weights_
    {'ann': 0.5, 'bo': 0.5}
    """

    def fit(self, panel: Any) -> Self:
        """Learn from the tasks that have an outcome."""
        self.roll(panel)
        return self

    def predict(self, panel: Any) -> Floats:
        """Forecasters are matched by name, and a new one has no record. A task that nobody answered is NaN."""
        read = as_panel(panel)
        combined = np.full(read.asked.shape, np.nan)
        standing = self._standing(read.forecasters)
        for rows, answers, weights, _ in batches(read, np.arange(len(combined)), standing):
            combined[rows] = self._combine(answers, weights, read.levels)
        return combined

    def roll(self, panel: Any) -> Floats:
        """Fit, and give each round the forecasts that it could have had, from the outcomes that were known by then."""
        read = as_panel(panel)
        self.forecaster_weights_ = dict.fromkeys(read.forecasters, 1 / len(read.forecasters))
        self.n_outcomes_ = 0
        return self.predict(read)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **settings: Any) -> Self:
        for name, value in settings.items():
            if name not in self.get_params():
                raise InputError(f'{type(self).__name__} has no setting "{name}". {suggest(name, self.get_params())}')
            setattr(self, name, value)
        return self

    def _standing(self, forecasters: list[str]) -> Floats:
        """Each forecaster's weight, on any scale."""
        return np.ones(len(forecasters))

    @abstractmethod
    def _combine(self, answers: Floats, weights: Floats, levels: Floats) -> Floats: ...


class QuantileMedian(RangeCombiner):
    """The median of each quantile, which is the forecast hubs' usual ensemble.

    >>> QuantileMedian().predict(RangePanel.of([[[1, 3], [2, 4], [9, 80]]], [0.1, 0.9])).tolist()
    [[2.0, 4.0]]
    """

    def _combine(self, answers: Floats, weights: Floats, levels: Floats) -> Floats:
        return quantiles.median(answers)


class QuantileMean(RangeCombiner):
    """The mean of each quantile.

    >>> QuantileMean().predict(RangePanel.of([[[1, 3], [2, 4], [9, 80]]], [0.1, 0.9])).round(6).tolist()
    [[4.0, 29.0]]
    """

    def _combine(self, answers: Floats, weights: Floats, levels: Floats) -> Floats:
        return quantiles.weighted_mean(answers, weights)


class LinearPool(RangeCombiner):
    """The mixture of the forecasters' distributions. It is wide where they disagree.

    >>> apart = RangePanel.of([[[9, 10, 11], [29, 30, 31]]], [0.25, 0.5, 0.75])
    >>> LinearPool().predict(apart).round(3).tolist()
    [[10.0, 20.0, 30.0]]
    """

    def _combine(self, answers: Floats, weights: Floats, levels: Floats) -> Floats:
        return quantiles.linear_pool(answers, weights, levels)


def as_panel(panel: Any) -> RangePanel:
    return panel if isinstance(panel, RangePanel) else read_ranges(panel)


def batches(
    panel: RangePanel, rows: NDArray[np.intp], standing: Floats
) -> Iterator[tuple[NDArray[np.intp], Floats, Floats, NDArray[np.intp]]]:
    """Some answered tasks at a time: their rows, the answers and weights of those who took part, and who they are."""
    size = max(1, _CELLS_A_BATCH // panel.quantiles[0].size)
    for start in range(0, len(rows), size):
        some = rows[start : start + size]
        present = ~np.isnan(panel.quantiles[some, :, 0])
        answered, columns = present.any(axis=1), np.flatnonzero(present.any(axis=0))
        if answered.any():
            weights = present[answered][:, columns] * standing[columns]
            answers = panel.quantiles[np.ix_(some[answered], columns)]
            yield some[answered], answers, weights / weights.sum(axis=1, keepdims=True), columns
