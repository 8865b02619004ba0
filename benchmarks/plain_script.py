"""The rival: what a researcher gets from scikit-learn's boosting in an afternoon."""

import numpy as np
import polars as pl
from replay import Replay
from sklearn.ensemble import HistGradientBoostingClassifier

from tocsin.ensemble.record import published_forecasts
from tocsin.features.transforms import decayed_mean

NAME = "script"
HALF_LIVES = (2, 6, 24)


def script_forecasts(replay: Replay, origins: range) -> pl.DataFrame:
    """Trees on the log of every count and its decayed means, refitted each January, without context or neighbours."""
    grid, panel = replay.grid, replay.panel
    logs = [np.log1p(grid.series_of(replay.counts.counts, column)) for column in replay.counts.variables["column"]]
    series = logs + [decayed_mean(log, half_life) for log in logs for half_life in HALF_LIVES]
    values = np.column_stack([each.T[grid.listed.T] for each in series])
    frames = []
    for target, problem in replay.problems.items():
        for january in sorted({origin - origin % 12 for origin in origins}):
            asked = np.isin(panel.origins, origins) & (panel.origins // 12 == january // 12)
            for horizon in problem.question.horizons:
                outcomes = problem.at(january).outcomes(horizon)
                known = np.flatnonzero(~np.isnan(outcomes))
                trees = HistGradientBoostingClassifier(
                    max_iter=150, learning_rate=0.05, max_depth=4, min_samples_leaf=40, early_stopping=False
                ).fit(values[known], outcomes[known])
                said = {"probability": trees.predict_proba(values[asked])[:, 1]}
                keys = {"origin": panel.origins[asked], "country": panel.countries[asked]}
                frames.append(
                    pl.DataFrame(keys | said).with_columns(horizon=horizon, target=pl.lit(target), model=pl.lit(NAME))
                )
    return published_forecasts(pl.concat(frames), replay.config.calendar)
