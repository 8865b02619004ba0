"""Invented panels of quantiles."""

import numpy as np
import polars as pl
from scipy.special import ndtri

from tocsin.ranges import RangePanel

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def invented_panel(errors=(0.05, 0.2, 0.6), width=1.0, rounds=30, places=6, seed=0):
    """Forecasters who each miss the expected log size by their own error. The outcome has a spread of 0.3 about it."""
    random = np.random.default_rng(seed)
    made = np.repeat(np.arange(rounds), places)
    expected = random.normal(5, 1, len(made))
    centres = expected[:, None] + random.normal(size=(len(made), np.shape(errors)[-1])) * errors
    said = np.exp(centres[..., None] + 0.3 * width * ndtri(LEVELS))
    outcomes = np.exp(random.normal(expected, 0.3)).round()
    return RangePanel.of(said, LEVELS, outcomes, rounds=made, due=made + 1.5)


def hub_table(panel):
    """In the hubverse's columns, with a round a week."""
    task, who, level = np.nonzero(~np.isnan(panel.quantiles))
    day = pl.Series(19_000 + 7 * panel.rounds[task]).cast(pl.Int32)
    places = int((panel.rounds == 0).sum())
    return pl.DataFrame(
        {
            "model_id": np.array(panel.forecasters)[who],
            "reference_date": day.cast(pl.Date),
            "location": [f"{place:02}" for place in task % places],
            "target_end_date": (day + 10).cast(pl.Date),
            "output_type": "quantile",
            "output_type_id": panel.levels[level],
            "value": panel.quantiles[task, who, level],
            "observed": panel.outcomes[task],
        }
    )
