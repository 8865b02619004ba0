"""One evolved Bayesian network over the count series of all countries."""

from typing import Annotated

import numpy as np
from pydantic import Field

from tocsin.evolve.network import EvolvedNetwork
from tocsin.evolve.records import Column, Floats, Integers, Records, rolling_windows
from tocsin.evolve.scoring import ImprovedScorer
from tocsin.evolve.screening import promising_columns
from tocsin.evolve.search import Run
from tocsin.forecasters.base import Count, Forecaster, Model, Problem, base_rate

LAGS = (1, 2, 3, 6)
POPULATION = 30
GENERATIONS = 20
PRIOR_RECORDS = 24.0
"""More than for a single series, since a country's months repeat one another."""


class Evolved(Forecaster):
    """The target node is the outcome. The search chooses among the latest counts, their lags and their summaries."""

    interpolates = True

    def __init__(
        self, population: Annotated[int, Field(ge=2, strict=True)] = POPULATION, generations: Count = GENERATIONS
    ) -> None:
        self.population = population
        self.generations = generations

    def fit(self, problem: Problem, horizon: int) -> Model:
        rows, outcomes, weights = problem.examples(horizon)
        features = problem.features("history", "events")
        inputs = [(feature.name, 0) for feature in features]
        inputs += [(feature.name, lag) for feature in features if feature.measure.endswith("now") for lag in LAGS]
        origins = problem.panel.origins[rows].astype(np.intp)
        if not inputs or len(np.unique(outcomes)) < 2 or origins[0] == origins[-1]:
            return {"rate": base_rate(outcomes, weights)}
        columns = tuple(Column.of(values) for values in _lagged(problem, inputs, rows).T)
        records = Records(columns, outcomes, rolling_windows(origins), 1.0, weights)
        scorer = ImprovedScorer(records, PRIOR_RECORDS)
        run = Run(scorer, self.population, self.generations, str(problem.question.seed), promising_columns(records))
        best = run.evolve().blueprint
        network = EvolvedNetwork.trained(scorer, best, [f"{name} lag {lag}" for name, lag in inputs])
        return {"network": network.to_json(), "inputs": [list(inputs[part.column]) for part in best.parts]}

    def predict(self, model: Model, problem: Problem) -> Floats:
        rows = np.arange(len(problem.panel.origins))[problem.panel.current]
        if "rate" in model:
            return np.full(len(rows), model["rate"])
        return EvolvedNetwork.from_json(model["network"]).posterior(_lagged(problem, model["inputs"], rows))[:, 1]


def _lagged(problem: Problem, inputs: list[tuple[str, int]], rows: Integers) -> Floats:
    """Each feature as it stood for the same country `lag` origins before."""
    panel = problem.panel
    values = np.full((len(inputs), len(rows)), np.nan)
    for lag in {lag for _, lag in inputs}:
        # A country may stand several times among the current rows, so a row is not looked up to find itself.
        earlier = panel.later(np.arange(len(panel.origins), dtype=np.float64), -lag)[rows] if lag else rows
        found, wanted = ~np.isnan(earlier), [i for i, (_, back) in enumerate(inputs) if back == lag]
        values[np.ix_(np.array(wanted), found)] = panel.matrix(
            [inputs[i][0] for i in wanted], earlier[found].astype(np.intp)
        ).T
    return values.T
