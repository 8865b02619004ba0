"""VIEWS's tolls, from its files to the answer."""

import numpy as np
import polars as pl

from support.count_worlds import count_problem, wars
from tocsin.ensemble.outside import for_combiners, placed_answers
from tocsin.kinds import kind_named
from tocsin.kinds.base import CombinerInputs
from tocsin.schemas.config import Config
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source


def test_its_toll_joins_a_count_of_state_based_deaths_as_the_median(tmp_path):
    path = tmp_path / "fatalities002_2020_01_t01_cm.csv"
    path.write_text("isoab,year,month,main_mean,main_dich\nMLI,2020,4,40.5,0.7\n")
    sources = [{"name": "totals", "kind": "counts", "path": "a"}, {"name": "views", "kind": "forecasts", "path": "b"}]
    targets = [{"name": name, "source": "totals", "column": name, "kind": "count"} for name in ("sb_deaths", "deaths")]
    config = Config(sources=sources, targets=targets, horizons=[1])
    answers, warnings = placed_answers(config, {"views": load_source(config.source("views"), [path]).forecasts})
    assert answers["target", "horizon", "probability", "levels", "quantiles"].rows() == [
        ("sb_deaths", 1, None, [0.5], [40.5])
    ]
    assert not warnings


def test_a_toll_just_below_zero_is_zero_and_one_far_below_is_warned_of(tmp_path):
    path = tmp_path / "fatalities002_2020_01_t01_cm.csv"
    path.write_text("isoab,year,month,main_mean,main_dich\nISL,2020,4,-0.002,0.0\nMLI,2020,4,-99,0.7\n")
    data = load_source(Source(name="views", kind="forecasts", path=path.name), [path])
    assert dict(data.forecasts["country", "quantiles"].rows()) == {"ISL": [0], "MLI": None}
    assert any("is not a toll in 1 row" in warning for warning in data.summary.warnings)


def test_a_single_figure_that_knows_the_toll_moves_auto_at_every_horizon():
    tolls, kind, now = wars(places=12, periods=84), kind_named("count"), 71
    problem = count_problem(tolls[:, : now + 1], horizons=range(1, 13))
    models = {"own_record": kind.fit("own_record", problem.at(47))}
    archive = [kind.forecast(problem, models, range(47, now + 1))]
    rows = [
        (f"P{place:03d}", origin, horizon, [0.5], [tolls[place, origin + horizon]])
        for place in range(12)
        for origin in range(47, now + 1)
        for horizon in range(1, 13)
    ]
    said = pl.DataFrame(rows, ["country", "origin", "horizon", "levels", "quantiles"], orient="row").with_columns(
        pl.col("origin", "horizon").cast(pl.Int32),
        place=None,
        target=pl.lit("deaths"),
        model=pl.lit("views"),
        probability=None,
        is_dated=True,
    )
    made = kind.combine(CombinerInputs([problem.question], problem.panel, archive, None, for_combiners(said)), None)

    def errors(table):
        medians = table.filter(model="auto").sort("country", "horizon")["q50"].to_numpy().reshape(12, 12)
        return np.abs(np.log1p(medians) - np.log1p(tolls[:, now + 1 :])).mean(axis=0)

    assert (errors(made["distributions"]) < 0.6 * errors(made["unaided"])).all()
    assert made["dated_answers"].height == made["beside_desk"].height == 144
