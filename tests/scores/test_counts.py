import numpy as np
import polars as pl
import pytest
import scoringrules

from tocsin import scores
from tocsin.schemas.errors import InputError
from tocsin.scores.counts import count_losses

ALL = (scores.crps, scores.log_crps, scores.ignorance, scores.interval_score, scores.coverage)


@pytest.fixture(params=[1, 12, 200])
def sample(request):
    random = np.random.default_rng(request.param)
    means = np.exp(random.normal(2, 3, 40))
    counts = random.negative_binomial(0.7, 0.7 / (0.7 + means[:, None]), (40, request.param + 1)).astype(float)
    return counts[:, 1:], counts[:, 0]


def test_crps_agrees_with_scoringrules(sample):
    draws, outcomes = sample
    for ours, scale in ((scores.crps, np.asarray), (scores.log_crps, np.log1p)):
        theirs = scoringrules.crps_ensemble(scale(outcomes), scale(draws), estimator="nrg", backend="numpy")
        assert ours(draws, outcomes) == pytest.approx(theirs.mean())


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_ranges_agree_with_scoringrules_and_numpy(sample, level):
    draws, outcomes = sample
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1).round(6)
    theirs = scoringrules.interval_score(outcomes, low, high, 1 - level, backend="numpy")
    assert scores.interval_score(draws, outcomes, level) == pytest.approx(theirs.mean())
    assert scores.coverage(draws, outcomes, level) == ((low <= outcomes) & (outcomes <= high)).mean()


def test_ignorance_agrees_with_the_log_score_of_a_histogram(sample):
    draws, outcomes = sample
    edges = [0, 1, 3, 6, 11, 26, 51, 101, 251, 501, 1001, np.inf]
    shares = np.array([np.histogram(row, edges)[0] + 1 for row in draws]) / (draws.shape[1] + 11)
    given = shares[np.arange(len(shares)), np.digitize(outcomes, edges) - 1]
    theirs = scoringrules.log_score(np.ones(len(given)), given, backend="numpy").mean() / np.log(2)
    assert scores.ignorance(draws, outcomes) == pytest.approx(theirs)


def test_the_losses_of_rows_average_to_the_scores(sample):
    draws, outcomes = sample
    losses = count_losses(np.sort(draws), outcomes)
    expected = [*(score(draws, outcomes) for score in ALL[:4]), *(ALL[4](draws, outcomes, x) for x in (0.5, 0.9))]
    assert [loss.mean() for loss in losses.values()] == pytest.approx(expected)


def test_the_organisers_figures(shared_data):
    keys = ["month_id", "country_id"]
    draws = pl.read_parquet(shared_data / "views/bootstrap_draws_2018.parquet").group_by(keys).agg("outcome")
    rows = draws.join(pl.read_csv(shared_data / "views/state_based_deaths.csv.gz"), keys)
    given = rows["outcome"].list.to_array(1000).to_numpy(), rows["deaths"]
    assert rows.height == 2292
    assert round(scores.crps(*given), 3) == 23.577
    assert round(scores.ignorance(*given), 4) == 1.1232
    assert round(scores.interval_score(*given), 2) == 454.09


@pytest.mark.parametrize("score", ALL)
def test_unknown_rows_are_left_out_and_bad_ones_refused(score):
    assert score([[1, 5], [np.nan, 2], [7, 8]], [2, 2, np.nan]) == score([[5, 1]], [2])
    assert score([[1, 5]], [np.nan]) is None
    for draws, outcomes, words in [
        ([1, 5], [2, 2], "a row of draws"),
        ([[1, 5], [2]], [2, 2], "as many draws"),
        ([[1, -5]], [2], r"forecast\[0, 1\] is -5"),
        ([[1, 5]], [np.inf], r"outcome\[0\] is inf"),
    ]:
        with pytest.raises(InputError, match=words):
            score(draws, outcomes)
