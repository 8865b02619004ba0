"""A Bayesian event model: hierarchical Beta priors from event levels, updated by the country's own record."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import betaln

from tocsin.forecasters.base import Floats, Forecaster, Model, Positive, Problem, base_rate

PRIOR_STRENGTH = 30.0
"""How many rows a cell needs before its own rate counts as much as its parent's."""
BINS = 6
DEPTH = 3
Cells = NDArray[np.intp]


class BayesEvents(Forecaster):
    """Splits the rows by up to three binned features, chosen in turn by their Beta-binomial marginal likelihood.

    A cell's rate has a Beta prior centred on the rate of the cell that it was split from, and the forecast is the
    posterior mean. It assumes no shape for the effect of a feature, so it errs unlike the logistic models.
    """

    interpolates = row_wise = True

    def __init__(
        self, depth: Annotated[int, Field(ge=1, le=5, strict=True)] = DEPTH, prior_strength: Positive = PRIOR_STRENGTH
    ) -> None:
        self.depth = depth
        self.prior_strength = prior_strength

    def fit(self, problem: Problem, horizon: int) -> Model:
        rows, outcomes, weights = problem.examples(horizon)
        names = [feature.name for feature in problem.features("history", "events")]
        values = problem.panel.matrix(names, rows).T
        cuts = [_cuts(column, outcomes) for column in values]
        bins = [_binned(column, edges) for column, edges in zip(values, cuts, strict=True)]
        cells, rates = np.zeros(len(rows), dtype=np.intp), np.array([base_rate(outcomes, weights)])
        model: Model = {"features": [], "cuts": []}
        for _ in range(self.depth if names else 0):
            unsplit = _posterior(cells, rates, outcomes, weights, self.prior_strength)[1]
            priors = np.repeat(rates, BINS + 1)
            splits = [
                _posterior(cells * (BINS + 1) + binned, priors, outcomes, weights, self.prior_strength)
                for binned in bins
            ]
            best = int(np.argmax([evidence for _, evidence in splits]))
            if splits[best][1] <= unsplit:
                break
            cells, rates = cells * (BINS + 1) + bins[best], splits[best][0]
            model["features"].append(names[best])
            model["cuts"].append(cuts[best])
        return model | {"rates": rates.tolist()}

    def predict(self, model: Model, problem: Problem) -> Floats:
        values = problem.current(model["features"])
        cells = np.zeros(len(values), dtype=np.intp)
        for column, cuts in zip(values.T, model["cuts"], strict=True):
            cells = cells * (BINS + 1) + _binned(column, cuts)
        return np.asarray(np.array(model["rates"])[cells])


def _cuts(values: Floats, outcomes: Floats) -> list[float]:
    """Quantiles of an even mix of events and non-events, so that rare events still spread over the bins."""
    known = ~np.isnan(values)
    if not known.any():
        return []
    weights = np.where(outcomes == 1, 1 / max(outcomes.sum(), 1), 1 / max((1 - outcomes).sum(), 1))[known]
    cuts = np.quantile(values[known], np.arange(1, BINS) / BINS, weights=weights, method="inverted_cdf")
    return [float(cut) for cut in np.unique(cuts)]


def _binned(values: Floats, cuts: list[float]) -> Cells:
    return np.where(np.isnan(values), BINS, np.searchsorted(cuts, values))


def _posterior(
    cells: Cells, priors: Floats, outcomes: Floats, weights: Floats, strength: float
) -> tuple[Floats, float]:
    """Each cell's posterior mean, and the log marginal likelihood of all the outcomes."""
    before = strength * priors, strength * (1 - priors)
    events = before[0] + np.bincount(cells, outcomes * weights, len(priors))
    calm = before[1] + np.bincount(cells, (1 - outcomes) * weights, len(priors))
    rates = np.clip(events / (events + calm), 1e-4, 1 - 1e-4)
    return rates, float((betaln(events, calm) - betaln(*before)).sum())
