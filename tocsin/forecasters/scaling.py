"""Puts features on one scale for the forecasters that add them up."""

import numpy as np

from tocsin.features.transforms import signed_log
from tocsin.forecasters.base import Floats, Model

FURTHEST = 6.0
"""Standard deviations at which a value is capped, so that one wild figure cannot decide a forecast."""


def learn_scaling(values: Floats) -> Model:
    known = ~np.isnan(values)
    count = np.maximum(known.sum(axis=0), 1)
    # Such columns are raw context, like population, and are skewed.
    large = np.abs(np.nan_to_num(values)).max(axis=0, initial=0) > 50
    filled = np.nan_to_num(_tamed(values, large.tolist()))
    centre = filled.sum(axis=0) / count
    spread = np.sqrt((known * (filled - centre) ** 2).sum(axis=0) / count)
    # Features of one source are missing together, and one flag serves them all.
    flags = {known[:, column].tobytes(): int(column) for column in np.flatnonzero(known.mean(axis=0) < 0.99)}
    return {
        "large": large.tolist(),
        "centre": centre.tolist(),
        "scale": np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 1e-6).tolist(),
        "flagged": sorted(flags.values()),
    }


def scaled(values: Floats, scaling: Model) -> Floats:
    """Standard scores, with missing values at the centre and marked in columns of their own."""
    scores = (_tamed(values, scaling["large"]) - scaling["centre"]) * scaling["scale"]
    return np.hstack([np.clip(np.nan_to_num(scores), -FURTHEST, FURTHEST), np.isnan(values[:, scaling["flagged"]])])


def _tamed(values: Floats, large: list[bool]) -> Floats:
    tamed = values.copy()
    tamed[:, large] = signed_log(values[:, large])
    return tamed
