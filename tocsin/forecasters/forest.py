"""Decision trees as plain lists, so that a fitted model is stored as JSON and not as a pickle."""

from typing import Any

import numpy as np

from tocsin.forecasters.base import Floats, Model


def from_boosting(fitted: Any) -> Model:
    """The trees of one of scikit-learn's histogram boosters, which has no public export."""
    trees = [predictors[0].nodes for predictors in fitted._predictors]
    roots = np.cumsum([0, *map(len, trees[:-1])])
    nodes, offsets = np.concatenate(trees), np.repeat(roots, list(map(len, trees)))
    leaf, itself = nodes["is_leaf"].astype(bool), np.arange(len(nodes))
    return {
        "start": float(fitted._baseline_prediction.item()),
        "roots": roots.tolist(),
        "depth": int(nodes["depth"].max()),
        "feature": nodes["feature_idx"].tolist(),
        # A split of the known from the missing has an infinite threshold, which JSON cannot hold.
        "threshold": np.nan_to_num(nodes["num_threshold"]).tolist(),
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
