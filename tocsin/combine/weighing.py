"""The rule by which `auto` shares its trust among candidates."""

from typing import Any

import numpy as np

from tocsin.combine.inputs import Floats, forecast_matrix, outcome_vector, ranked_codes
from tocsin.combine.odds import LEAST_CHANCE
from tocsin.combine.record import design_effect
from tocsin.combine.threads import one_blas_thread


def weigh_candidates(out_of_sample: Any, outcomes: Any, groups: Any = None) -> Floats:
    """Weights, summing to 1, for averaging candidates' probabilities. Column 0 is the simple pool.

    Rows where the outcome or any candidate is NaN are left out. With no rows, the pool has all the weight.
    """
    forecasts = forecast_matrix(out_of_sample)
    happened, _ = outcome_vector(outcomes, len(forecasts))
    clusters = ranked_codes(groups, "groups", len(forecasts))
    keep = ~np.isnan(forecasts).any(axis=1) & ~np.isnan(happened)
    count = forecasts.shape[1]
    if not keep.any() or count == 1:
        return np.eye(count)[0]
    given = np.where(happened[keep, None] == 1, forecasts[keep], 1 - forecasts[keep])
    losses = -np.log(np.maximum(given, LEAST_CHANCE))
    with one_blas_thread():
        gaps = losses - losses.mean(axis=1, keepdims=True)
        dependence = design_effect(np.ones(len(gaps)), gaps, None if clusters is None else clusters[keep])
    totals = losses.sum(axis=0) / dependence
    weights = np.exp(-0.5 * (totals - totals.min()))
    weights[0] *= 2
    return np.asarray(weights / weights.sum())
