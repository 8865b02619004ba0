"""Simulated panels with a known truth."""

import numpy as np
from scipy.special import expit


def noisy_panel(questions=300, noise=(0.5, 1.0, 2.0), missing=0.0, centre=0.0, scale=1.0, seed=0):
    """Forecasts, outcomes and true chances. Each forecaster sees the true log odds through its own noise."""
    random = np.random.default_rng(seed)
    truth = random.normal(centre, 2, questions)
    forecasts = expit(scale * (truth[:, None] + random.normal(size=(questions, len(noise))) * np.array(noise)))
    forecasts[random.random(forecasts.shape) < missing] = np.nan
    return forecasts, (random.random(questions) < expit(truth)).astype(int), expit(truth)


def chances(combiner, forecasts):
    return combiner.predict_proba(forecasts)[:, 1]
