"""The count kind from fit to scores, on arrays."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from support.count_worlds import count_problem, outlook, wars
from tocsin.ensemble.counts.blend import CountAuto, gather_counts
from tocsin.ensemble.counts.tables import with_draws
from tocsin.kinds.count import KIND, read_fitted
from tocsin.schemas.errors import InputError


@pytest.fixture(scope="module")
def problem():
    return count_problem(wars(), horizons=range(1, 15), thresholds=(1, 25, 300))


@pytest.fixture(scope="module")
def made(problem):
    return outlook(problem, 84)


def answers(quantity, refit, **settings):
    return outlook(count_problem(quantity, **settings), refit)[2]["distributions"].filter(model="auto")


def test_the_baseline_is_the_last_twelve_months(made):
    rows, year = made[2]["distributions"].filter(model="last_12m", horizon=9), wars()[:, -12:]
    usual = year.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(rows["mean"], usual[:, 0])
    np.testing.assert_allclose(rows["at_least_25"], (year >= 25).mean(axis=1))
    np.testing.assert_allclose(rows["escalation"], ((year >= 2 * usual) & (year >= usual + 25)).mean(axis=1))
    np.testing.assert_array_equal(rows["q95"], year.max(axis=1))


def test_the_published_figures_agree_with_the_draws(made):
    rows = made[2]["distributions"].filter(model="auto", horizon=5)
    draws, usual = with_draws(rows)["value"].to_numpy().reshape(-1, 1000), wars()[:, -12:].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(rows["at_least_300"], (draws >= 300).mean(axis=1), atol=6e-4)
    np.testing.assert_allclose(rows["escalation"], ((draws >= 2 * usual) & (draws >= usual + 25)).mean(1), atol=6e-4)
    assert (draws[:, 949] <= rows["q95"].to_numpy()).all() and (rows["q95"].to_numpy() <= draws[:, 950]).all()


def test_the_stored_models_give_the_published_mean_for_rows_in_any_order(problem, made):
    models, _, tables = made
    auto = CountAuto(problem, read_fitted(models), json.loads(tables["count_combiner"]["model"].item()))
    means = auto.mean(problem.panel.values[problem.panel.current][::-1], [2, 14])
    published = tables["distributions"].filter(pl.col("horizon").is_in([2, 14]), model="auto")["mean"]
    np.testing.assert_allclose(means[:, ::-1].ravel(), published, rtol=1e-12)


def test_the_combiner_sees_an_outcome_only_once_it_has_arrived(problem, made):
    late = replace(problem, question=replace(problem.question, label_lag=2)).at(88)
    # Of the forecasts since 84, those of 84 and 85 for one month ahead have their outcomes, which came at 87 and 88.
    np.testing.assert_array_equal(gather_counts(late, made[1]).outcomes, wars()[:, 87:89].T.ravel())


def test_scores_add_up_over_origins_and_leave_out_what_the_baseline_skipped(made):
    rows = made[2]["distributions"].filter(horizon=1).with_columns(quiet=pl.col("country") < "P010")
    rows = rows.filter((pl.col("model") != "last_12m") | (pl.col("country") != "P029"))
    both = [rows.with_columns(origin=origin, value=value) for origin, value in ((1, 0.0), (2, 40.0))]
    apart, together = KIND.scores(list(map(KIND.tally, both))), KIND.scores([KIND.tally(pl.concat(both))])
    np.testing.assert_allclose(apart["crps"], together["crps"])
    assert set(apart.select("subset", "rows").rows()) == {("all", 58), ("onset", 20), ("continuing", 38)}


def test_one_genocide_leaves_other_places_alone(made):
    quantity = wars()
    quantity[12, [60, 110]] = 500_000
    before = made[2]["distributions"].filter(pl.col("country") != "P012", model="auto")
    after = answers(quantity, 84, horizons=range(1, 15)).filter(pl.col("country") != "P012")
    assert after["mean"].sum() == pytest.approx(before["mean"].sum(), rel=0.1)
    assert np.abs(np.log1p(after["mean"].to_numpy()) - np.log1p(before["mean"].to_numpy())).mean() < 0.1
    assert (after["at_least_25"] - before["at_least_25"]).abs().max() < 0.1


def test_all_zeros_foretell_zeros():
    rows = answers(np.zeros((4, 48)), 24)
    assert rows["q95"].max() == 0 and rows["mean"].max() < 0.1 and rows["at_least_1"].max() < 0.02


@pytest.mark.parametrize("usual", [3, 400, 5_000_000])
def test_one_steady_place_of_any_size_is_forecast_to_stay_so(usual):
    quantity = np.random.default_rng(0).negative_binomial(30, 30 / (30 + usual), (1, 72)).astype(float)
    low, middle, high = answers(quantity, 36).select("q05", "q50", "q95").row(0)
    assert middle == pytest.approx(usual, rel=0.15, abs=1) and low < usual < high <= 2 * usual + 3


def test_a_window_is_forecast_as_its_total():
    quantity = np.random.default_rng(0).poisson(50, (5, 40)).astype(float)
    rows = answers(quantity, 24, unit="quarter", window=4, horizons=[4])
    np.testing.assert_allclose(rows["mean"], 200, rtol=0.15)


def test_a_hidden_past_is_not_used_and_an_unknown_one_has_no_baseline():
    quantity = wars(places=6, periods=60)
    assert answers(quantity, 36, use_history=False).filter(horizon=1)["mean"].n_unique() == 1
    quantity[0, 45:] = np.nan
    rows = outlook(count_problem(quantity), 36)[2]["distributions"].filter(country="P000")
    assert "last_12m" not in rows["model"] and rows["escalation"].is_null().all() and rows["mean"].is_finite().all()


def test_a_history_with_no_outcome_is_refused():
    with pytest.raises(InputError, match="too short"):
        answers(wars(periods=6), 2, horizons=[6])
