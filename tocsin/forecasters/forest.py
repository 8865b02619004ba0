"""Decision trees as plain lists, so that a fitted model is stored as JSON and not as a pickle."""

from typing import Any

import numpy as np

from tocsin.forecasters.base import Floats, Model

BINS = 64


def binned(values: Floats) -> tuple[Floats, Floats]:
    """Each value's quantile bin, and each column's upper edges.

    scikit-learn would bin them itself, but with weighted rows that takes several times as long as the boosting.
    """
    columns = np.ascontiguousarray(values.T)
    bins, edges = np.full(columns.shape, np.nan), np.full((len(columns), BINS), np.finfo(float).max)
    for given, own_bins, own_edges in zip(columns, bins, edges, strict=True):
        known = ~np.isnan(given)
        if known.any():
            ordered = np.sort(given[known])
            cuts = np.unique(ordered[np.arange(1, BINS) * len(ordered) // BINS])
            own_edges[: len(cuts)] = cuts
            # Counting the cuts below is several times as fast as a binary search, whose branches are unpredictable.
            np.copyto(own_bins, (given > cuts[:, None]).sum(axis=0, dtype=np.uint8), where=known)
    return bins.T, edges


def from_boosting(fitted: Any, edges: Floats) -> Model:
    """The trees of a scikit-learn histogram booster that was fitted to `binned` values. It has no public export."""
    trees = [predictors[0].nodes for predictors in fitted._predictors]
    roots = np.cumsum([0, *map(len, trees[:-1])])
    nodes, offsets = np.concatenate(trees), np.repeat(roots, list(map(len, trees)))
    leaf, itself = nodes["is_leaf"].astype(bool), np.arange(len(nodes))
    return {
        "start": float(fitted._baseline_prediction.item()),
        "roots": roots.tolist(),
        "depth": int(nodes["depth"].max()),
        "feature": nodes["feature_idx"].tolist(),
        # A split of the known from the missing has an infinite threshold, which the last edge stands for.
        "threshold": edges[nodes["feature_idx"], nodes["num_threshold"].clip(0, BINS - 1).astype(int)].tolist(),
        "missing_left": nodes["missing_go_to_left"].tolist(),
        "left": np.where(leaf, itself, nodes["left"] + offsets).tolist(),
        "right": np.where(leaf, itself, nodes["right"] + offsets).tolist(),
        "value": np.where(leaf, nodes["value"], 0).tolist(),
    }


def sum_of_leaves(forest: Model, values: Floats) -> Floats:
    """Walks every row down every tree at once. A leaf leads to itself."""
    feature, threshold, missing_left, left, right, value = (
        np.asarray(forest[part]) for part in ("feature", "threshold", "missing_left", "left", "right", "value")
    )
    nodes = np.tile(forest["roots"], (len(values), 1))
    for _ in range(forest["depth"]):
        seen = np.take_along_axis(values, feature[nodes], axis=1)
        goes_left = np.where(np.isnan(seen), missing_left[nodes], seen <= threshold[nodes])
        nodes = np.where(goes_left, left[nodes], right[nodes])
    return np.asarray(forest["start"] + value[nodes].sum(axis=1))
