"""A place's own recent sizes, widened by the changes that followed such records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tocsin.distributions.base import CountForecaster, Examples, usable, weighted_quantiles
from tocsin.distributions.forms import KNOTS, LEVELS, Distributions
from tocsin.distributions.regression import least_squares, logistic
from tocsin.forecasters.base import Count, Floats, Model, Positive, Problem

MEASURES = (
    *("odds_mean_2m", "odds_mean_6m", "odds_mean_24m", "odds_mean_72m", "since_any", "mean_6m"),
    *("size_now", "size_mean_1m", "size_mean_3m", "size_mean_12m", "total_mean_3m", "total_mean_12m"),
    *("typical_2m", "typical_6m", "typical_24m", "scatter_6m", "scatter_24m", "step_mean_6m"),
)
_PRIOR_ROWS = 20
"""The errors seen at a horizon are mixed with this many from a logistic curve."""


@dataclass(frozen=True)
class OwnRecord(CountForecaster):
    """Linear models of the chance of any, the log size and its error, on the place's own past alone.

    It forecasts a change and not a level, so it follows a war to sizes that no training row had.

    Args:
        penalty: the ridge penalty on each slope.
        most_rows: the training rows are thinned to about this many.

    >>> OwnRecord(penalty=50).most_rows
    8000
    """

    penalty: Positive = 20.0
    most_rows: Count = 8000

    def fit(self, problem: Problem) -> Model:
        examples = Examples.of(problem, self.most_rows)
        own = [f for f in usable(problem, "history") if problem.is_own(f) and f.measure in MEASURES]
        names = [feature.name for feature in own]
        inputs = _inputs(problem.panel.matrix(names, examples.rows))
        # With little to learn from, the size stays where it has been.
        steady = np.array([0.0, *(feature.measure == "typical_6m" for feature in own)])
        parts, last = {}, None
        for horizon, outcomes, sizes in zip(
            examples.horizons, examples.outcomes, examples.log_sizes(problem.question.seed), strict=True
        ):
            known, some = ~np.isnan(outcomes), outcomes > 0
            last = logistic(inputs[known], some[known], examples.weights[known], self.penalty, last)
            size = self._fit_size(inputs[some], sizes[some], examples.weights[some], steady)
            parts[str(horizon)] = {"any": last.tolist(), **size}
        return {"features": names, "horizons": parts}

    def predict(self, model: Model, values: Floats, horizons: Sequence[int]) -> Distributions:
        inputs, parts = _inputs(values), [model["horizons"][str(horizon)] for horizon in horizons]
        chance, centre, error = (np.array([part[key] for part in parts]) @ inputs.T for key in ("any", "size", "error"))
        shapes = np.array([part["shape"] for part in parts])[:, None]
        return Distributions.of(expit(chance), centre[..., None] + _scale(error)[..., None] * shapes)

    def _fit_size(self, inputs: Floats, sizes: Floats, weights: Floats, steady: Floats) -> Model:
        slopes = steady + least_squares(inputs, sizes - inputs @ steady, weights, self.penalty)
        errors = sizes - inputs @ slopes
        # The root of an error is nearly symmetric, where its logarithm has a long lower tail.
        error_slopes = least_squares(inputs, np.sqrt(np.abs(errors)) - 0.8, weights, 5 * self.penalty)
        shape = 0.9 * KNOTS
        if len(errors):
            seen = weighted_quantiles(errors / _scale(inputs @ error_slopes), weights, LEVELS)
            shape += (seen - shape) * len(errors) / (len(errors) + _PRIOR_ROWS)
        return {"size": slopes.tolist(), "error": error_slopes.tolist(), "shape": shape.tolist()}


def _inputs(values: Floats) -> Floats:
    return np.column_stack([np.ones(len(values)), np.nan_to_num(values)])


def _scale(root: Floats) -> Floats:
    """Softly kept above zero."""
    return np.asarray((np.logaddexp(0, 10 * (root + 0.8)) / 10) ** 2 + 0.01)
