"""Simulated series with a known dependence."""

import numpy as np

from tocsin.evolve.lags import Lag

PLANTED = {Lag("y", "change", 2), Lag("x", "change", 5)}


def planted(seed, length=600):
    """y moves by the product of its own change at lag 2 and x's at lag 5, neither of which tells anything alone."""
    random = np.random.default_rng(seed)
    x, y, noise = random.normal(size=(3, length))
    for step in range(5, length):
        y[step] = np.tanh(2 * y[step - 2]) * np.tanh(2 * x[step - 5]) + 0.3 * y[step]
    return {"y": y.cumsum(), "x": x.cumsum(), "noise": noise.cumsum()}


def cycle(seed, length=200):
    """A linear second-order autoregression about 50."""
    y = np.random.default_rng(seed).normal(size=length)
    for step in range(2, length):
        y[step] += 1.5 * y[step - 1] - 0.9 * y[step - 2]
    return 50 + y
