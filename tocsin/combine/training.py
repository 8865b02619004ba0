"""The track record that a combiner learns from, and how much independent evidence it holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tocsin.combine.inputs import Codes, Floats, Mask
from tocsin.combine.splits import stratified_folds


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Questions that have an outcome and at least one forecast. There may be none."""

    forecasts: Floats
    outcomes: Floats
    floor: float
    """How near to 0 and 1 the forecasts are taken at their word."""
    groups: Codes | None = None
    time: Codes | None = None
    weights: Floats | None = None
    """How many questions each row stands for, where some were thinned out."""

    def __len__(self) -> int:
        return len(self.outcomes)

    def take(self, rows: Mask | Codes) -> "TrainingSet":
        return TrainingSet(
            self.forecasts[rows],
            self.outcomes[rows],
            self.floor,
            None if self.groups is None else self.groups[rows],
            None if self.time is None else self.time[rows],
            None if self.weights is None else self.weights[rows],
        )

    @cached_property
    def present(self) -> Mask:
        return ~np.isnan(self.forecasts)

    @cached_property
    def counts(self) -> Floats:
        """`weights`, or else ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def base_rate(self) -> float:
        """With half an event and half a non-event added, so that it is never 0 or 1."""
        return float((self.outcomes @ self.counts + 0.5) / (self.counts.sum() + 1))

    @cached_property
    def clusters(self) -> Codes | None:
        """Sets of rows that may depend on each other: the groups, or else about √n runs of consecutive times."""
        if self.groups is not None and len(self) and np.ptp(self.groups):
            return self.groups
        if self.time is not None and len(self):
            run = round(float(np.ptp(self.time) + 1) ** 0.5)
            return np.asarray((self.time - self.time.min()) // run)
        return None

    def folds(self, count: int) -> Codes:
        """A fold for each row. Clusters stay whole where there are enough; else events are dealt out evenly."""
        if self.clusters is not None:
            names, clusters = np.unique(self.clusters, return_inverse=True)
            if len(names) >= count:
                return clusters % count
        return stratified_folds(self.outcomes, count)


def design_effect(
    residuals: Floats, directions: Floats, clusters: Codes | None, weights: Floats | None = None
) -> float:
    """How many rows are worth one independent row, for learning along `directions` (rows × directions).

    It is the variance of the summed gradient when clusters are the units, over that when rows are (Kish's design
    effect), pooled over the directions, and at least 1.
    """
    if clusters is None:
        return 1.0
    sizes = np.bincount(clusters)
    count = np.count_nonzero(sizes)
    if count < 2:
        return 1.0
    between = within = 0.0
    # One figure for all directions needs no more than a sample of them.
    for column in range(0, directions.shape[1], max(1, directions.shape[1] // 16)):
        gradient = residuals * directions[:, column]
        gradient -= np.average(gradient, weights=weights)
        weighted = gradient if weights is None else weights * gradient
        between += float((np.bincount(clusters, weighted) ** 2).sum())
        within += float(weighted @ gradient)
    return max(1.0, between / within * count / (count - 1)) if within > 1e-18 else 1.0
