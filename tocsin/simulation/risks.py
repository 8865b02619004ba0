"""Worlds whose risks are known, and so whose best trigger is too."""

from collections.abc import Sequence

import numpy as np
import polars as pl

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


def risky_world(
    places: int,
    months: int,
    seed: int,
    horizons: Sequence[int] = (1, 2, 3),
    usual: float = -4.0,
    persistence: float = 0.9,
    boldness: float = 1.0,
) -> pl.DataFrame:
    """Questions, as `tocsin.triggers` takes them, and each one's `risk`: the true chance, given the origin.

    A place's log odds are `usual`, plus a level of its own, plus a tension that drifts. The levels are the same for
    every seed, so two seeds are two histories of one world. The forecast's `chance` is the risk with its log odds
    stretched about `usual` by `boldness`: above 1 it is overconfident.
    """
    random = np.random.default_rng(seed)
    levels = usual + np.random.default_rng(0).normal(0, 0.8, places)
    tension = random.normal(size=(months + max(horizons), places))
    for month in range(1, len(tension)):
        tension[month] = persistence * tension[month - 1] + np.sqrt(1 - persistence**2) * tension[month]
    happened = random.random(tension.shape) < 1 / (1 + np.exp(-levels - tension))

    parts = []
    for horizon in horizons:
        kept = persistence**horizon
        ahead = (levels + kept * tension[:months])[..., None] + np.sqrt(1 - kept**2) * _NODES
        risk = (1 / (1 + np.exp(-ahead)) @ _WEIGHTS / _WEIGHTS.sum()).ravel()
        said = usual + boldness * (np.log(risk / (1 - risk)) - usual)
        columns = {
            "unit": np.tile(np.arange(places), months),
            "origin": np.repeat(np.arange(months), places),
            "horizon": np.full(len(risk), horizon),
            "chance": 1 / (1 + np.exp(-said)),
            "happened": happened[horizon : months + horizon].ravel(),
            "risk": risk,
        }
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)
