"""A what-if works out one row, and gets what a whole new panel would hold."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from tocsin.features.build import build_panel, changed_features
from tocsin.features.country_periods import CountryPeriods
from tocsin.features.counts import Counts
from tocsin.schemas.config import Config

CONFIG = Config(
    horizons=[2],
    sources=[{"name": "log", "kind": "counts", "path": "log.csv", "delay_months": 1}],
    targets=[
        {"name": "war", "source": "log", "column": "deaths", "at_least": 5, "window": 2},
        {"name": "toll", "source": "log", "column": "deaths", "kind": "count"},
    ],
)
GRID = CountryPeriods(CONFIG.calendar, 2010 * 12, 2012 * 12)
VARIABLES = ["deaths", "target:toll", "target:war", "riots"]


@pytest.mark.parametrize(
    ("country", "value", "use_shares"), [("NER", 200, True), ("SSD", None, False), ("CUB", 0, False)]
)
def test_the_changed_row_is_that_of_a_rebuilt_panel(country, value, use_shares):
    keys, random = GRID.keys(GRID.exists, "period"), np.random.default_rng(0)
    real = Counts(
        keys.with_columns(pl.Series(name, 1.0 + random.poisson(2, keys.height)) for name in VARIABLES),
        pl.DataFrame({"column": VARIABLES, "source": "log", "variable": VARIABLES}),
        pl.DataFrame(),
    )
    newest = pl.when(period=GRID.last - 1, country=country).then(pl.lit(value, pl.Float64))
    counts = replace(real, counts=real.counts.with_columns(newest.otherwise(n).alias(n) for n in VARIABLES[:3]))
    summary = SimpleNamespace(use_shares=use_shares)
    whole = build_panel(CONFIG, GRID, counts, {"log": SimpleNamespace(summary=summary)})
    row = changed_features(CONFIG, GRID, counts, real, {"log": summary}, country)
    names = [feature.name for feature in row.features]
    assert set(names) == {feature.name for feature in whole.features if feature.variable != "riots"}
    wanted = np.flatnonzero((whole.origins == GRID.last) & (whole.units == country))
    np.testing.assert_array_equal(row.values, whole.single(names, wanted))
