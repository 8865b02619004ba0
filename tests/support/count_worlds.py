"""Count targets on arrays, with no files."""

import numpy as np

from tocsin.features.own_past import own_past
from tocsin.features.panel import TARGET_PREFIX, Feature, Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.kinds import kind_named
from tocsin.kinds.base import CombinerInputs
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

QUICK = {"own_record": {}, "quantile_forest": {"trees": 8}, "quantile_neural": {"hidden": 8, "steps": 200}}


def wars(places=30, periods=120, seed=0):
    """Places that drift in and out of wars of very different sizes."""
    random = np.random.default_rng(seed)
    usual, drift, levels = np.linspace(-7, 6, places), random.normal(0, 1, places), []
    for _ in range(periods):
        drift = 0.95 * drift + random.normal(0, 0.3, places)
        levels.append(np.exp(usual + drift))
    return random.negative_binomial(2, 2 / (2 + np.array(levels).T)).astype(float)


def count_problem(quantity, horizons=(1, 3), unit="month", lag=0, **settings):
    target, calendar = Target(name="deaths", source="s", column="deaths", kind="count", **settings), Calendar(unit)
    places, periods = quantity.shape
    features, columns = [], []
    for group, measure, series in own_past(target, quantity, calendar):
        features.append(Feature(group, "s", TARGET_PREFIX + "deaths", measure))
        columns.append(series.T.ravel())
    panel = Panel(
        np.repeat(np.arange(periods, dtype=np.int32), places),
        np.tile([f"P{place:03d}" for place in range(places)], periods),
        tuple(features),
        np.column_stack(columns).astype(np.float32),
    )
    hidden = () if target.use_history else (("s", TARGET_PREFIX + "deaths"),)
    return Problem(Question(target, tuple(horizons), calendar, lag, hidden, 0), panel)


def outlook(problem, refit):
    """The forecasters' tables from one refit, their archive since, and what is published at the last origin."""
    kind = kind_named("count").with_settings(QUICK)
    models = {name: kind.fit(name, problem.at(refit)) for name in QUICK}
    archive = [kind.forecast(problem, models, range(refit, problem.panel.origin + 1))]
    return models, archive, kind.combine(CombinerInputs([problem.question], problem.panel, archive, None), None)
