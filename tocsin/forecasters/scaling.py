"""Puts features on one scale for the forecasters that add them up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tocsin.features.transforms import signed_log
from tocsin.forecasters.base import Model

Array = NDArray[Any]
"""Single precision for a fit, and double for a forecast."""

FURTHEST = 6.0
"""Standard deviations at which a value is capped, so that one wild figure cannot decide a forecast."""


def learn_scaling(values: Array) -> Model:
    missing = np.isnan(values)
    known = len(values) - np.count_nonzero(missing, axis=0)
    filled, count = np.where(missing, 0, values), np.maximum(known, 1)
    # Such columns are raw context, like population, and are skewed.
    large = np.maximum(filled.max(axis=0, initial=0), -filled.min(axis=0, initial=0)) > 50
    filled[:, large] = signed_log(filled[:, large])
    centre = filled.sum(axis=0, dtype=np.float64) / count
    filled -= centre.astype(filled.dtype)
    filled[missing] = 0
    deviation = np.sqrt((filled * filled).sum(axis=0, dtype=np.float64) / count)
    # Features of one source are missing together, and one flag serves them all.
    flags = {missing[:, column].tobytes(): int(column) for column in np.flatnonzero(known < 0.99 * len(values))}
    return {
        "large": large.tolist(),
        "centre": centre.tolist(),
        "scale": np.divide(1, deviation, out=np.zeros(len(deviation)), where=deviation > 1e-6).tolist(),
        "flagged": sorted(flags.values()),
    }


def scaled(values: Array, scaling: Model) -> Array:
    """Standard scores, with missing values at the centre and marked in columns of their own."""
    missing, large = np.isnan(values), np.flatnonzero(scaling["large"])
    scores = values.copy()
    scores[:, large] = signed_log(values[:, large])
    scores -= np.array(scaling["centre"], values.dtype)
    scores *= np.array(scaling["scale"], values.dtype)
    scores[missing] = 0
    return np.hstack([scores.clip(-FURTHEST, FURTHEST, out=scores), missing[:, scaling["flagged"]]])
