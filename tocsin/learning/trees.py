"""scikit-learn's trees as JSON, so that a fitted model is not stored as a pickle.

A forest has its trees' `roots`, and for every node a `feature`, a `threshold` and a `right` child. A `left` child is
the next node, and a missing value goes right, unless the forest says otherwise.
"""

import zlib
from base64 import b64decode, b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Forest = dict[str, Any]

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


def from_boosting(fitted: Any, edges: Floats) -> Forest:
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


def from_trees(trees: list[Any]) -> Forest:
    """From the `tree_` of each of some regression trees, which were grown depth first."""
    roots = np.cumsum([0, *(tree.node_count for tree in trees)])
    return {
        "roots": roots[:-1].tolist(),
        "nodes": int(roots[-1]),
        "feature": packed(np.concatenate([tree.feature for tree in trees]), "<i4"),
        "threshold": packed(np.concatenate([tree.threshold for tree in trees]), "<f8"),
        "right": packed(np.concatenate([t.children_right + at for t, at in zip(trees, roots, strict=False)]), "<i4"),
    }


def leaves(forest: Forest, values: NDArray[np.floating]) -> NDArray[np.intp]:
    """The node at which each row ends in each tree. Every row walks down every tree at once."""
    feature, threshold, right = (unpacked(forest[part]) for part in ("feature", "threshold", "right"))
    itself, trees = np.arange(len(feature)), len(forest["roots"])
    left = unpacked(forest.get("left", itself + 1))
    splits, children = (feature >= 0) & (left != itself), np.column_stack([right, left]).ravel()
    missing_left = unpacked(forest.get("missing_left", [])).astype(bool)
    nodes = np.tile(forest["roots"], len(values))
    starts, flat = np.repeat(np.arange(len(values)) * values.shape[1], trees), values.ravel()
    walking = np.flatnonzero(splits[nodes])
    while len(walking):
        at = nodes[walking]
        seen = flat[starts[walking] + feature[at]]
        goes_left = seen <= threshold[at]
        if missing_left.any():
            goes_left |= np.isnan(seen) & missing_left[at]
        nodes[walking] = at = children[2 * at + goes_left]
        walking = walking[splits[at]]
    return nodes.reshape(len(values), trees)


def sum_of_leaves(forest: Forest, values: Floats) -> Floats:
    """A booster's answer for each row."""
    return np.asarray(forest["start"] + unpacked(forest["value"])[leaves(forest, values)].sum(axis=1))


def packed(values: NDArray[Any], dtype: str) -> dict[str, Any]:
    """As a JSON list, a deep forest's arrays would take megabytes."""
    data = b64encode(zlib.compress(values.astype(dtype).tobytes(), 1)).decode()
    return {"dtype": dtype, "shape": list(values.shape), "zlib_base64": data}


def unpacked(stored: Any) -> NDArray[Any]:
    """An array that is `packed`, or is a plain list."""
    if not isinstance(stored, dict):
        return np.asarray(stored)
    return np.frombuffer(zlib.decompress(b64decode(stored["zlib_base64"])), stored["dtype"]).reshape(stored["shape"])
