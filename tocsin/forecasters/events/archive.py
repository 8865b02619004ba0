"""An event's forecasters: fitting one, and the archive of their out-of-sample forecasts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from tocsin.anchors import interpolate_chances, shares_of
from tocsin.features.panel import Panel
from tocsin.forecasters.base import Floats, Forecaster, Model, Problem, naming_faults
from tocsin.forecasters.registry import ForecasterSettings, forecaster_named
from tocsin.schemas.evidence import UNIT

Fitted = Mapping[int, Model]
"""One forecaster's models of one target, by horizon. Where there are many horizons, only the anchors may have one."""


def fit_forecaster(name: str, problem: Problem, settings: ForecasterSettings | None = None) -> Fitted:
    """`settings` are this forecaster's own."""
    forecaster = forecaster_named(name, settings)
    if forecaster.interpolates:
        problem = replace(problem, question=problem.question.at_anchors())
    with naming_faults(name):
        return forecaster.fit_horizons(problem)


def predict_horizons(
    forecaster: Forecaster, fitted: Fitted, problem: Problem, horizons: Sequence[int]
) -> dict[int, Floats]:
    """The probabilities of the problem's current rows at each horizon, whether or not it has a model of its own."""
    problem = problem if forecaster.row_wise else problem.with_past()
    needed = sorted({anchor for horizon in horizons for anchor in shares_of(horizon, fitted)})
    said = {anchor: np.asarray(forecaster.predict(fitted[anchor], problem), dtype=np.float64) for anchor in needed}
    return interpolate_chances(said, horizons)


def forecast_origins(
    problem: Problem,
    fitted: Mapping[str, Fitted],
    origins: Iterable[int],
    settings: Mapping[str, ForecasterSettings] | None = None,
) -> pl.DataFrame:
    """`ROW_KEY` and a column for each forecaster. Each origin is forecast from the panel as it stood then.

    `settings` are by forecaster, as in the configuration.
    """
    horizons, panel, wanted = problem.question.horizons, problem.panel, list(origins)
    each = [problem.at(origin) for origin in wanted]
    parts = [np.arange(then.panel.current.start, then.panel.current.stop) for then in each]
    rows = np.concatenate(parts)
    as_one_origin = np.full(len(rows), each[-1].panel.origin, dtype=np.int32)
    together = replace(problem, panel=Panel(as_one_origin, panel.units[rows], panel.features, panel.values[rows]))

    def forecasts_of(name: str) -> Floats:
        forecaster = forecaster_named(name, (settings or {}).get(name))
        batches = [together] if forecaster.row_wise else each
        with naming_faults(name):
            said = [predict_horizons(forecaster, fitted[name], batch, horizons) for batch in batches]
        return np.concatenate([batch[horizon] for horizon in horizons for batch in said])

    asked = pl.DataFrame(
        {
            "origin": np.repeat(np.array(wanted, dtype=np.int32), list(map(len, parts))),
            UNIT: together.panel.units,
        }
    )
    keys = pl.DataFrame({"horizon": horizons}, {"horizon": pl.Int32}).join(
        asked, how="cross", maintain_order="left_right"
    )
    table = keys.select("origin", "horizon", pl.lit(problem.question.target.name).alias("target"), UNIT)
    return table.hstack([pl.Series(name, forecasts_of(name)) for name in fitted]).sort("origin", maintain_order=True)
