"""Scores one run's candidates by counting and with pgmpy, checks that they agree, and compares the CPU time."""

import time
import warnings

import numpy as np
import pandas as pd

from tocsin.evolve.blueprint import Blueprint
from tocsin.evolve.records import Column, Records
from tocsin.evolve.scoring import PublishedScorer, most_probable
from tocsin.evolve.search import Run

with warnings.catch_warnings(action="ignore"):
    import pgmpy.inference  # noqa: F401 (warns when first imported)
    from pgmpy.models import DiscreteBayesianNetwork
    from pgmpy.parameter_estimator import DiscreteBayesianEstimator

RECORDS, HELD_BACK, VARIABLES, ROUNDS = 922, 60, 57, 3


def with_pgmpy(blueprint: Blueprint, records: Records, scorer: PublishedScorer) -> float:
    """pgmpy is handed the bins, and asks once for each distinct row of evidence."""
    target = scorer.target(blueprint.target)
    binned = {"target": target} | {f"v{part.column}": scorer.part(part) for part in blueprint.parts}
    cases = pd.DataFrame({name: variable.bins for name, variable in binned.items()})
    model = DiscreteBayesianNetwork(
        [(f"v{part.column}", "target") for part in blueprint.parents]
        + [("target", f"v{part.column}") for part in blueprint.children]
    )
    states = {name: list(range(len(variable.cuts) + 1)) for name, variable in binned.items()}
    model.fit(cases[:-HELD_BACK], estimator=DiscreteBayesianEstimator(prior_type="K2", state_names=states))
    evidence = cases[-HELD_BACK:].drop(columns="target")
    distinct = evidence.drop_duplicates()
    chances = model.predict_probability(distinct).to_numpy()
    forecasts = evidence.merge(distinct.assign(value=target.values[most_probable(chances.T), 1]), how="left")["value"]
    return 1 - np.sqrt(np.mean(np.square((forecasts - records.target[-HELD_BACK:]) / records.span)))


def by_counting(blueprints: list[Blueprint], records: Records) -> list[float]:
    """Includes the binning, and remembers nothing from an earlier round."""
    scorer = PublishedScorer(records)
    return [scorer.fitness(blueprint) for blueprint in blueprints]


def candidates_of_a_run(records: Records) -> list[Blueprint]:
    met = []

    class Recorder(PublishedScorer):
        def fitness(self, blueprint: Blueprint) -> float:
            met.append(blueprint)
            return super().fitness(blueprint)

    Run(Recorder(records), population=25, generations=15, seed="0").evolve()
    return [blueprint for blueprint in met if blueprint.parts]


def main() -> None:
    values = np.random.default_rng(0).normal(size=(VARIABLES + 1, RECORDS))
    windows = np.repeat([0, 1], [RECORDS - HELD_BACK, HELD_BACK])
    records = Records(tuple(Column.of(row, even=True) for row in values[1:]), values[0], windows, np.ptp(values[0]))
    blueprints, scorer = candidates_of_a_run(records), PublishedScorer(records)
    tasks = {
        "Tocsin": lambda: by_counting(blueprints, records),
        "pgmpy": lambda: [with_pgmpy(blueprint, records, scorer) for blueprint in blueprints],
    }
    seconds, fitness = dict.fromkeys(tasks, np.inf), {}
    for name, task in list(tasks.items()) * ROUNDS:
        start = time.process_time()
        fitness[name] = task()
        seconds[name] = min(seconds[name], (time.process_time() - start) / len(blueprints))
    np.testing.assert_allclose(fitness["Tocsin"], fitness["pgmpy"], atol=1e-12)
    for name, each in seconds.items():
        print(f"{name}: {1000 * each:.3f} ms a candidate")
    print(f"{seconds['pgmpy'] / seconds['Tocsin']:.0f} times as fast, with the same fitness for all {len(blueprints)}")


if __name__ == "__main__":
    main()
