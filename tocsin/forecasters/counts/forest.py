"""A quantile forest (Meinshausen 2006): what followed in the places and periods that looked most alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.sparse import csr_array
from scipy.special import expit

from tocsin.forecasters.base import Count, Floats, Model, Positive, Problem
from tocsin.forecasters.counts.base import CountForecaster, Examples, typical_column, usable, weighted_quantiles
from tocsin.forecasters.counts.forms import Distributions
from tocsin.learning.trees import from_trees, leaves, packed, unpacked

_RUNGS = 24
_RELATIVE_ABOVE = 3.0
"""Above this typical log size, about 20, outcomes are borrowed as ratios to it. Great wars are too few to match."""
_UNKNOWN = 255
_MISSING = -10.0
"""Stands for an unknown feature, below all known values."""


@dataclass(frozen=True)
class QuantileForest(CountForecaster):
    """Extremely randomised trees, grown once for all horizons. A row's forecast is the outcomes in its leaves.

    It assumes no shape, so it can say "probably little, but perhaps a war".

    Args:
        trees: how many are grown.
        leaf_rows: the fewest training rows in a leaf.
        feature_share: the share of the features that each split chooses among.
        most_rows: the training rows are thinned to about this many.
    """

    trees: Count = 24
    leaf_rows: Count = 35
    feature_share: Annotated[Positive, Field(le=1)] = 0.3
    most_rows: Count = 8000

    def fit(self, problem: Problem) -> Model:
        # Imported here because only a refit needs it, and most runs have none.
        from sklearn.tree import ExtraTreeRegressor

        examples, seed = Examples.of(problem, self.most_rows), problem.question.seed
        features = [f for f in usable(problem, "history", "neighbours") if problem.is_own(f)]
        names = [f.name for f in features or usable(problem, "history", "events", "neighbours", "context")]
        values = problem.panel.matrix(names, examples.rows)
        inputs, responses = _inputs(values), _responses(examples.outcomes)
        random = np.random.RandomState(seed)
        settings = {
            "min_samples_leaf": self.leaf_rows,
            "max_features": float(self.feature_share),
            "random_state": random,
        }
        trees = [ExtraTreeRegressor(**settings).fit(inputs, responses).tree_ for _ in range(self.trees)]
        typical = typical_column(problem, names)
        sizes = examples.log_sizes(seed) - _excess(values, typical)
        rungs = _rungs(sizes, examples.weights)
        # 0 is no count at all. The rest number the gaps between rungs, and the outer gaps hold what lies beyond.
        steps = np.where(examples.outcomes > 0, 1 + np.searchsorted(rungs[1:-1], sizes), 0)
        return {
            "features": names,
            "typical": typical,
            "horizons": list(examples.horizons),
            "rungs": rungs.tolist(),
            "trees": from_trees(trees),
            "leaves": packed(np.array([tree.apply(inputs) for tree in trees]), "<u4"),
            "steps": packed(np.where(np.isnan(examples.outcomes), _UNKNOWN, steps), "u1"),
            "weights": packed(examples.weights, "<f4"),
        }

    def predict(self, model: Model, values: Floats, horizons: Sequence[int]) -> Distributions:
        trees, rungs = model["trees"], np.array(model["rungs"])
        in_leaves, overall = (
            part[[model["horizons"].index(h) for h in horizons]] for part in _histograms(_Same(model))
        )
        members = _membership(leaves(trees, _inputs(values)), trees["nodes"])
        # A trace of every training row, so that nothing is impossible. Its sizes speak where the leaves have none.
        shares = np.array([members @ own for own in in_leaves], dtype=np.float64) / len(trees["roots"])
        shares += 1e-3 * overall[:, None]
        beyond = np.cumsum(shares[..., :0:-1], axis=-1)[..., ::-1]
        chance, beyond = beyond[..., 0] / shares.sum(axis=-1), beyond / beyond[..., :1]
        beyond = np.concatenate([beyond, np.zeros_like(beyond[..., :1])], axis=-1)
        relative = Distributions.from_ladder(chance, rungs, beyond)
        return Distributions.of(chance, relative.sizes + _excess(values, model["typical"])[:, None])


@dataclass(frozen=True)
class _Same:
    """A model as the key of a cache."""

    model: Model

    def __hash__(self) -> int:
        return id(self.model)


# Working out the drivers asks one model many times over.
@lru_cache(maxsize=4)
def _histograms(key: _Same) -> tuple[NDArray[np.float32], Floats]:
    """For each horizon, the outcomes' shares by step: in each node, and among all the training rows."""
    model = key.model
    trees, weights, width = model["trees"], unpacked(model["weights"]), len(model["rungs"])
    members = _membership(unpacked(model["leaves"]).T + np.array(trees["roots"]), trees["nodes"]).T
    in_leaves, overall, nearer = [], [], np.zeros((trees["nodes"], width), dtype=np.float32)
    for steps in unpacked(model["steps"]):
        seen = (steps[:, None] == np.arange(width)) * weights[:, None]
        # A leaf of recent rows has no distant outcomes yet, so the horizon before counts as one more row.
        totals = members @ seen + nearer
        in_leaves.append(nearer := totals / np.maximum(totals.sum(axis=1, keepdims=True), 1e-9))
        overall.append((seen.sum(axis=0, dtype=np.float64) + 0.5 / width) / (seen.sum(dtype=np.float64) + 0.5))
    return np.array(in_leaves), np.array(overall)


def _excess(values: Floats, typical: list[int]) -> Floats:
    return np.asarray(np.maximum(np.nansum(values[:, typical], axis=1) - _RELATIVE_ABOVE, 0))


def _inputs(values: Floats) -> NDArray[np.float32]:
    """With a constant column, so that there is always one."""
    known = np.where(np.isnan(values), _MISSING, np.arcsinh(values))
    return np.column_stack([np.zeros(len(values)), known]).astype(np.float32)


def _responses(outcomes: Floats) -> Floats:
    """What the splits separate: the mean log count over the known horizons, and the share with any."""
    known = (~np.isnan(outcomes)).sum(axis=0)
    return np.column_stack([np.nansum(np.log1p(outcomes), axis=0) / known, 2 * (outcomes > 0).sum(axis=0) / known])


def _rungs(sizes: Floats, weights: Floats) -> Floats:
    """Log sizes that divide the outcomes, more finely among the large. The ends ignore the very rarest."""
    some = ~np.isnan(sizes)
    if not some.any():
        return np.log([0.5, 1.5, 3.5, 10.5])
    levels = expit(np.linspace(-5, 6, _RUNGS - 2))
    inner = weighted_quantiles(sizes[some], np.broadcast_to(weights, sizes.shape)[some], levels)
    return np.unique([inner[0] - 1, *inner, inner[-1] + 1])


def _membership(reached: NDArray[np.integer], nodes: int) -> Any:
    """A sparse matrix of rows by nodes, with a 1 at each of a row's leaves."""
    starts = np.arange(len(reached) + 1) * reached.shape[1]
    return csr_array((np.ones(reached.size, np.float32), reached.ravel(), starts), shape=(len(reached), nodes))
