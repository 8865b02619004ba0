import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from tocsin import scores
from tocsin.schemas.errors import InputError


def equally_good(rows, seed):
    random = np.random.default_rng(seed)
    return random.random(rows), random.random(rows), random.integers(2, size=rows)


def width(difference):
    return difference.high - difference.low


def test_independent_rows_give_students_interval():
    first, second, outcome = equally_good(400, 0)
    gaps = (first - outcome) ** 2 - (second - outcome) ** 2
    found = scores.score_difference(first, second, outcome)
    assert found.estimate == pytest.approx(scores.brier(first, outcome) - scores.brier(second, outcome))
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(gaps, 0).confidence_interval(), abs=0.004)
    assert found == scores.score_difference(first, second, outcome)


@pytest.mark.parametrize(
    ("blocking", "least", "most"),
    [
        ({}, 0, 0.6),
        ({"groups": np.arange(400) // 20}, 0.88, 1),
        ({"time": np.arange(400), "block_length": 50}, 0.85, 1),
    ],
)
def test_only_blocked_intervals_cover_the_truth_when_rows_repeat(blocking, least, most):
    covered = []
    for seed in range(100):
        repeated = [np.repeat(part, 20) for part in equally_good(20, seed)]
        found = scores.score_difference(*repeated, resamples=200, **blocking)
        covered.append(found.low < 0 < found.high)
    assert least <= np.mean(covered) <= most


def test_groups_and_time_together_are_as_wide_as_the_wider():
    repeated = [np.repeat(part, 20) for part in equally_good(20, 0)]
    groups, time = np.repeat(list("abcdefghijklmnopqrst"), 20), np.tile(np.arange(20), 20)
    both = scores.score_difference(*repeated, groups=groups, time=time)
    assert both == scores.score_difference(*repeated, groups=groups)
    assert width(both) > width(scores.score_difference(*repeated, time=time))


def test_too_little_to_resample():
    assert scores.score_difference([0.5, np.nan], [np.nan, 0.5], [1, 1]) is None
    lone = scores.score_difference([1, 1], [0.5, 0.5], [1, 1], groups=["a", "a"])
    assert (lone.estimate, lone.low, lone.high, lone.rows) == (-0.25, None, None, 2)


@pytest.mark.parametrize("options", [{"level": 95}, {"groups": [1]}, {"time": ["a", None]}, {"block_length": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        scores.score_difference([0.1, 0.2], [0.3, 0.4], [0, 1], **options)


def short_record(seed, countries=195, origins=5):
    """A forecast that knows each country's chance, a noisier one, the outcomes, and the rows' countries and origins."""
    random = np.random.default_rng(seed)
    log_odds = np.repeat(random.normal(-4, 3, countries), origins)
    noise = np.repeat(random.normal(0, 0.7, countries), origins) + random.normal(0, 0.5, len(log_odds))
    blocks = {"groups": np.repeat(np.arange(countries), origins), "time": np.tile(np.arange(origins), countries)}
    return (expit(log_odds), expit(log_odds + noise), random.random(len(log_odds)) < expit(log_odds)), blocks


@pytest.mark.parametrize("block_length", [None, 2])
def test_a_few_origins_do_not_blow_up_the_interval(block_length):
    for seed in range(10):
        rows, blocks = short_record(seed)
        by_country = scores.score_difference(*rows, groups=blocks["groups"], resamples=300)
        both = scores.score_difference(*rows, **blocks, block_length=block_length, resamples=300)
        assert width(both) < 2 * width(by_country)


def test_a_relative_interval_from_a_short_record_covers_the_truth_and_is_of_use():
    (first, second, outcome), _ = short_record(0, countries=100_000)
    truth = scores.brier(first, outcome) / scores.brier(second, outcome) - 1
    found = []
    for rows, blocks in map(short_record, range(1, 101)):
        found.append(scores.relative_difference(*rows, **blocks, block_length=2, resamples=200))
    assert np.mean([each.low < truth < each.high for each in found]) >= 0.88
    assert max(map(width, found)) < 0.5


def test_a_relative_interval_stays_above_no_error_at_all():
    outcome, forecast = np.arange(40) < 4, np.full(40, 0.05)
    forecast[:4] = 0.8
    rows = forecast, np.full(40, 0.05), outcome
    assert scores.score_difference(*rows).low / scores.brier(*rows[1:]) < -1
    found = scores.relative_difference(*rows)
    assert found.estimate == pytest.approx(scores.brier(forecast, outcome) / scores.brier(*rows[1:]) - 1)
    assert -1 < found.low < found.estimate < found.high < 0
    assert scores.relative_difference(forecast, outcome, outcome) is None
