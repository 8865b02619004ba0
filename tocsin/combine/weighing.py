"""The rule by which `auto` shares its trust among candidates."""

from typing import Any

import numpy as np
from scipy.special import softmax

from tocsin.combine.inputs import Floats, forecast_matrix, outcome_vector, ranked_codes
from tocsin.combine.odds import LEAST_CHANCE
from tocsin.combine.record import design_effect
from tocsin.combine.threads import one_blas_thread

# The pool keeps half of the prior weight until about this many cases of the rarer outcome have been seen.
_THIN_EVIDENCE = 2.0


def weigh_candidates(
    out_of_sample: Any,
    outcomes: Any,
    groups: Any = None,
    *,
    rate: float = 0.3,
    shares: Floats | None = None,
    counts: Floats | None = None,
) -> Floats:
    """Weights, summing to 1, for averaging the probabilities of candidates. Column 0 is the simple pool.

    A weight is proportional to prior × exp(−rate × summed log loss). Bayes' rule would have a rate of 1, but it
    assumes that one candidate is the truth, and so follows luck too readily. The prior favours the pool while either
    outcome has few cases; the rest of it is divided by `shares`, equally by default.

    Rows of one group count for less the more alike they are. Rows where the outcome or any candidate is NaN are left
    out, and with no rows the pool has all the weight. `counts` tells how many questions each row stands for.
    """
    forecasts = forecast_matrix(out_of_sample)
    happened, _ = outcome_vector(outcomes, len(forecasts))
    clusters = ranked_codes(groups, "groups", len(forecasts))
    keep = ~np.isnan(forecasts).any(axis=1) & ~np.isnan(happened)
    count = forecasts.shape[1]
    pool = np.where(np.arange(count) == 0, 1.0, 0.0)
    if not keep.any() or count == 1:
        return pool
    forecasts, happened = forecasts[keep], happened[keep]
    counts = np.ones(len(happened)) if counts is None else counts[keep]
    losses = -np.log(np.maximum(np.where(happened[:, None] == 1, forecasts, 1 - forecasts), LEAST_CHANCE))
    with one_blas_thread():
        gaps = losses - losses.mean(axis=1, keepdims=True)
        dependence = design_effect(np.ones(len(gaps)), gaps, None if clusters is None else clusters[keep], counts)
        summed, events = counts @ losses, counts @ happened
    rarer = min(events, counts.sum() - events) / dependence + 0.5
    lean = _THIN_EVIDENCE / (_THIN_EVIDENCE + rarer)
    prior = lean * pool + (1 - lean) * (1 / count if shares is None else shares / shares.sum())
    return np.asarray(softmax(np.log(prior) - rate * summed / dependence))
