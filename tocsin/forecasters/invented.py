"""Small invented problems, made on arrays, on which a forecaster is checked."""

from dataclasses import replace

import numpy as np

from tocsin.features.own_past import decayed_means, own_past
from tocsin.features.panel import TARGET_PREFIX, Feature, Panel
from tocsin.features.transforms import signed_log
from tocsin.forecasters.base import Problem, Question
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

_UNITS = ("BEN", "BFA", "CMR", "GHA", "MLI", "NER", "NGA", "TCD")
_FIRST, _MONTHS = 2015 * 12, 48


def invented_problems(target: Target) -> dict[str, Problem]:
    """An ordinary problem and two that real projects also pose, each under the words that describe it."""
    ordinary, hidden = _problem(target, 1), ((target.source, TARGET_PREFIX + target.name),)
    blind = replace(ordinary.question, target=target.model_copy(update={"use_history": False}), hidden=hidden)
    return {
        "on an invented world": ordinary,
        "with use_history = false": replace(ordinary, question=blind),
        "where nothing has ever happened": _problem(target, 0),
    }


def _problem(target: Target, intensity: float) -> Problem:
    random, calendar = np.random.default_rng(0), Calendar("month")
    tension = np.linspace(-2, 4, len(_UNITS))[:, None] + random.normal(0, 0.3, (len(_UNITS), _MONTHS)).cumsum(axis=1)
    deaths = random.negative_binomial(2, 2 / (2 + intensity * np.exp(tension))).astype(float)
    events, income = signed_log(random.poisson(np.exp(tension / 2)).astype(float)), 900 * np.exp(-tension / 4)
    income[0], income[:, :6] = np.nan, np.nan
    own = own_past(target, deaths, calendar, around=lambda series: (np.roll(series, 1, axis=0),) * 2)
    columns = {Feature(group, target.source, TARGET_PREFIX + target.name, name): s for group, name, s in own}
    for measure, series in ({"now": events} | decayed_means(events, calendar, 2, 6, 24)).items():
        columns[Feature("events", target.source, "events", measure)] = series
    columns[Feature("context", "context", "income", "now")] = income
    panel = Panel(
        np.repeat(np.arange(_FIRST, _FIRST + _MONTHS, dtype=np.int32), len(_UNITS)),
        np.tile(_UNITS, _MONTHS),
        tuple(columns),
        np.column_stack([series.T.ravel() for series in columns.values()]).astype(np.float32),
    )
    return Problem(Question(target, (1, 3), calendar, label_lag=0, hidden=(), seed=0), panel)
