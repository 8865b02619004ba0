"""Invented evidence for the network, in which what drives the outcomes is known."""

from dataclasses import replace
from itertools import islice, product
from string import ascii_uppercase

import numpy as np
import polars as pl

from tocsin.schemas.evidence import ROW_KEY, Evidence

FIRST = 2010 * 12


def invent_evidence(countries=60, origins=60, horizons=(1,), targets=("war",), forecasters=3, noise=1, seed=0):
    """`poverty` over 0.5 raises every risk, `hardship` is a noisy copy of it, and the rest of the context is noise.

    The forecasters are near copies of one another, and each target after the first follows the one before it.
    """
    random = np.random.default_rng(seed)
    codes = ["".join(letters) for letters in islice(product(ascii_uppercase, repeat=3), countries)]
    keys = pl.DataFrame(
        {"origin": np.repeat(np.arange(origins, dtype=np.int32), countries) + FIRST, "country": codes * origins}
    )

    def yearly():
        return random.normal(size=(origins // 12 + 1, countries)).repeat(12, axis=0)[:origins].ravel()

    poverty = yearly()
    context = {"poverty": poverty, "hardship": poverty + 0.7 * yearly()} | {f"noise{i}": yearly() for i in range(noise)}
    names = tuple(f"model{i}" for i in range(forecasters))
    frames = []
    for horizon in horizons:
        outcome = np.zeros(keys.height)
        for target in targets:
            signal = 1.5 * random.normal(size=keys.height)
            log_odds = -3.5 + 2.5 * (poverty > 0.5) + signal + 3 * outcome
            outcome = random.random(keys.height) < 1 / (1 + np.exp(-log_odds))
            said = {name: 1 / (1 + np.exp(2.5 - signal - 0.2 * random.normal(size=keys.height))) for name in names}
            known = pl.when(pl.col("origin") + horizon < FIRST + origins).then(pl.Series(outcome).cast(pl.Int8))
            frames.append(
                keys.with_columns(horizon=pl.lit(horizon, pl.Int32), target=pl.lit(target), outcome=known, **said)
            )
    forecasts = pl.concat(frames).select(*ROW_KEY, "outcome", *names).sort(ROW_KEY)
    return Evidence(FIRST + origins - 1, 12, forecasts, names, keys.with_columns(**context))


def with_forecasts(evidence, **columns):
    """The evidence with some columns of the archive changed. A new column is a new forecaster."""
    new = tuple(name for name in columns if name not in evidence.forecasts.columns)
    return replace(
        evidence, forecasts=evidence.forecasts.with_columns(**columns), forecasters=evidence.forecasters + new
    )


def with_context(evidence, **columns):
    return replace(evidence, context=evidence.context.with_columns(**columns))
