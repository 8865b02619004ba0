"""The rival: what a researcher gets from scikit-learn's boosting in an afternoon."""

import numpy as np
import polars as pl
from sklearn.ensemble import HistGradientBoostingClassifier

from tocsin.forecasters import Problem

NAME = "script"


def script_forecasts(problem: Problem, origins: range) -> pl.DataFrame:
    """Trees on the log of every count and its decayed means, refitted each January, without context or neighbours."""
    panel, calendar, frames = problem.panel, problem.question.calendar, []
    values = panel.matrix([feature.name for feature in problem.features("events") if feature.measure != "surge"])
    for january in sorted({origin - origin % 12 for origin in origins}):
        asked = np.isin(panel.origins, origins) & (panel.origins // 12 == january // 12)
        keys = {"origin": list(map(calendar.label, panel.origins[asked].tolist())), "country": panel.units[asked]}
        for horizon in problem.question.horizons:
            outcomes = problem.at(january).outcomes(horizon)
            known = np.flatnonzero(~np.isnan(outcomes))
            trees = HistGradientBoostingClassifier(
                max_iter=150, learning_rate=0.05, max_depth=4, min_samples_leaf=40, early_stopping=False
            ).fit(values[known], outcomes[known])
            frames.append(pl.DataFrame(keys | {"horizon": horizon, NAME: trees.predict_proba(values[asked])[:, 1]}))
    return pl.concat(frames).cast({"horizon": pl.Int32})
