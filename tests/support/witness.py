"""A forecaster written to the documented interface of 0.1.0, which notes what it is handed."""

import numpy as np

from tocsin.forecasters import Forecaster, register

HANDED = {}


class Witness(Forecaster):
    def fit(self, problem, horizon):
        rows, outcomes, weights = problem.examples(horizon)
        features = problem.features("history", "events", "neighbours", "context")
        names = [feature.name for feature in features]
        question, panel = problem.question, problem.panel
        training, current = panel.matrix(names, rows), problem.current(names)
        HANDED[f"{question.target.name} {horizon} {question.calendar.label(panel.origin)}"] = {
            "facts": {
                "types": [f"{each.dtype} {each.ndim}" for each in (rows, outcomes, weights, training, current)],
                "question": [list(question.horizons), question.label_lag, question.seed, question.target.at_least],
                "countries": panel.countries[panel.current].tolist(),
                "rows": [f"{panel.origins[row]} {panel.countries[row]}" for row in rows],
                "outcomes": outcomes.tolist(),
            },
            "numbers": {"weights": weights.tolist()}
            | {
                " ".join([each.group, each.source, each.variable, each.measure]): [
                    float(np.nansum(training[:, column])),
                    *current[:, column].tolist(),
                ]
                for column, each in enumerate(features)
            },
        }
        return {"rate": float(np.average(outcomes, weights=weights))}

    def predict(self, model, problem):
        return np.full(len(problem.current([])), model["rate"])


def run_with_witness(folder):
    """Forecast at 2020-02 in the released project, with the witness as one of its forecasters."""
    from tocsin.flows.retrain import retrain

    register("witness", Witness)
    config = folder / "witness.toml"
    config.write_text('forecasters = ["logistic", "witness"]\n' + (folder / "tocsin.toml").read_text())
    HANDED.clear()
    return retrain(str(config), str(folder / "lake"), "2020-02")
