"""A place's own recent sizes, and the changes that followed such records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tocsin.features.own_past import last_year
from tocsin.forecasters.base import Count, Floats, Model, Positive, Problem
from tocsin.forecasters.counts.base import CountForecaster, Examples, usable, weighted_quantiles
from tocsin.forecasters.counts.forms import KNOTS, LEVELS, MEDIAN, Distributions
from tocsin.forecasters.counts.regression import least_squares, logistic

MEASURES = (
    *("odds_mean_2m", "odds_mean_6m", "odds_mean_24m", "odds_mean_72m", "since_any", "mean_6m"),
    *("size_now", "size_mean_1m", "size_mean_3m", "size_mean_12m", "total_mean_3m", "total_mean_12m"),
    *("typical_2m", "typical_6m", "typical_24m", "scatter_6m", "scatter_24m", "step_mean_6m"),
)
_PRIOR_ROWS = 20
"""The errors seen at a horizon are mixed with this many from a logistic curve."""
_PRIOR_PERIODS = 3
"""The regression counts for this many periods beside the place's own."""


@dataclass(frozen=True)
class OwnRecord(CountForecaster):
    """Linear models of the chance of any, the log size and its error, on the place's own past alone.

    The size is then drawn towards the last 12 months' own, the more so the more of them had any. So it follows a war
    to sizes that no training row had, and is narrow where the war has been steady.

    Args:
        penalty: the ridge penalty on each slope.
        most_rows: the training rows are thinned to about this many.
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
        year = _last_year(problem)
        return {"features": names + year, "periods": len(year), "lag": problem.question.label_lag, "horizons": parts}

    def predict(self, model: Model, values: Floats, horizons: Sequence[int]) -> Distributions:
        summaries, year = np.hsplit(values, [values.shape[1] - model["periods"]])
        inputs, parts = _inputs(summaries), [model["horizons"][str(horizon)] for horizon in horizons]
        chance, centre, error = (np.array([part[key] for part in parts]) @ inputs.T for key in ("any", "size", "error"))
        shapes = np.array([part["shape"] for part in parts])[:, None]
        sizes, violent = centre[..., None] + _scale(error)[..., None] * shapes, (year > 0).any(axis=1)
        if violent.any():
            for regressed, horizon in zip(sizes, horizons, strict=True):
                recent, periods = recent_sizes(year[violent], horizon + model["lag"])
                regressed[violent] += (recent - regressed[violent]) * periods / (periods + _PRIOR_PERIODS)
        return Distributions.of(expit(chance), sizes)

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


def recent_sizes(year: Floats, ahead: int) -> tuple[Floats, Floats]:
    """The quantiles of each row's log totals above zero, newest first, and how many periods they effectively rest on.

    The further `ahead`, the more evenly the periods count, and the more the quantiles are widened.
    """
    ages, months_ahead = np.arange(year.shape[1]) * 12 / year.shape[1], ahead * 12 / year.shape[1]
    weights = (year > 0) * (1 + ages / (4 * months_ahead**0.5)) ** -2.5
    weights /= weights.sum(axis=1, keepdims=True)
    periods = 1 / (weights**2).sum(axis=1, keepdims=True)
    logs = np.log(np.fmax(year, 1))
    order = logs.argsort(axis=1, kind="stable")
    reached = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    places = (reached[:, None] < LEVELS[:, None]).sum(axis=2)
    seen = np.take_along_axis(np.take_along_axis(logs, order, axis=1), places, axis=1)
    middle = (seen[:, MEDIAN - 1 : MEDIAN + 2] @ [1 / 6, 2 / 3, 1 / 6])[:, None]
    widening = 0.15 * months_ahead**0.25 * (1 + 3 / periods)
    return middle + np.sign(KNOTS) * np.hypot(seen - middle, widening * KNOTS), periods


def _last_year(problem: Problem) -> list[str]:
    """The features that hold the last 12 months' totals. None where those are hidden, or overlap as windows do."""
    question, visible = problem.question, {feature.name for feature in problem.features("label")}
    names = [question.feature("label", measure) for measure in last_year(question.calendar)]
    return names if question.target.window == 1 and visible.issuperset(names) else []


def _inputs(values: Floats) -> Floats:
    return np.column_stack([np.ones(len(values)), np.nan_to_num(values)])


def _scale(root: Floats) -> Floats:
    """Softly kept above zero."""
    return np.asarray((np.logaddexp(0, 10 * (root + 0.8)) / 10) ** 2 + 0.01)
