"""Firing, verdicts, episodes and scores, on worked examples and against a plain loop."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tocsin.simulation.risks import risky_world
from tocsin.triggers.episodes import episode_periods, episodes
from tocsin.triggers.firing import Occasions
from tocsin.triggers.scoring import score
from tocsin.triggers.uncertainty import median_interval, rate_interval, share_interval


def one_place(chances, bad, horizons=(1, 2), known_to=99):
    """`chances` by origin, the same at each horizon; `bad` has the periods in which the thing happened."""
    rows = [
        ("MLI", origin, h, chance, origin + h in bad if origin + h <= known_to else None, origin in bad)
        for origin, chance in chances.items()
        for h in horizons
    ]
    return pl.DataFrame(rows, ["unit", "origin", "horizon", "chance", "happened", "under_way"], orient="row")


def by_a_plain_loop(questions, horizons, threshold, cool_down):
    fired = []
    for (unit, origin), rows in questions.sort("unit", "origin", "horizon").group_by(
        "unit", "origin", maintain_order=True
    ):
        cooling = any(unit == other and origin - cool_down <= at for other, at, *_ in fired)
        if len(rows) == len(horizons) and max(rows["chance"]) >= threshold and not cooling:
            came = rows["happened"].to_list()
            verdict = "hit" if True in came else "pending" if None in came else "false alarm"
            fired.append((unit, origin, verdict, horizons[came.index(True)] if True in came else None))
    return fired


@pytest.mark.parametrize("seed", range(6))
def test_activations_equal_a_plain_loop_despite_gaps_and_unknown_outcomes(seed):
    random, horizons = np.random.default_rng(seed), [1, 2, 4]
    world = risky_world(4, 30, seed, horizons, usual=-2)
    world = world.filter(random.random(world.height) > 0.05)
    world = world.with_columns(happened=pl.when(pl.Series(random.random(world.height) > 0.2)).then("happened"))
    expected = by_a_plain_loop(world, horizons, 0.15, cool_down=seed)
    fired = Occasions.of(world, horizons, seed).activations(0.15)
    assert fired.select("unit", "origin", "verdict", "lead").rows() == expected
    assert len(expected) > 4


def test_the_threshold_itself_fires_and_a_gap_counts_towards_the_cool_down():
    occasions = Occasions.of(one_place({0: 0.2, 1: 0.9, 2: 0.9, 7: 0.3, 9: 0.3, 10: 0.3}, []), [1, 2], cool_down=2)
    assert occasions.activations(0.2)["origin"].to_list() == [0, 7, 10]


def test_an_issued_activation_cools_down_even_if_the_rule_would_not_have_fired_there():
    occasions = Occasions.of(one_place({0: 0.5, 1: 0, 2: 0, 3: 0.5, 4: 0.5, 5: 0.5}, []), [1, 2], cool_down=2)
    issued = pl.DataFrame({"unit": ["MLI"], "origin": [2]})
    assert occasions.activations(0.2, issued)["origin"].to_list() == [0, 5]


@pytest.mark.parametrize("cool_down", [0, 3])
def test_a_baseline_full_of_ties_is_made_to_fire_exactly_as_often(cool_down):
    world = risky_world(12, 40, 1, usual=-2).with_columns((pl.col("chance") * 12).round() / 12)
    occasions = Occasions.of(world, [1, 2, 3], cool_down)
    for count in (0, 1, 7, 30, 100):
        line, fired = occasions.as_often(count)
        assert fired.height == count
        assert len(occasions.activations(line + 1e-9)) <= count <= len(occasions.activations(line))
        assert (fired.select(pl.col("origin").diff().over("unit")).to_series().drop_nulls() > cool_down).all()


def test_a_worked_record():
    chances = dict.fromkeys(range(36), 0.0) | dict.fromkeys([3, 12, 18, 35], 0.5)
    # Under way from the start; caught, with a lull in it; warned of only once it had begun; missed.
    questions = one_place(chances, bad={0, 1, 5, 8, 18, 19, 30}, known_to=36)
    occasions = Occasions.of(questions, [1, 2], 0)
    fired = occasions.activations(0.5)
    spells = episodes(episode_periods(questions, calm=3), fired)
    assert spells.select("start", "end", "result").rows() == [(5, 8, "caught"), (18, 19, "late"), (30, 30, "missed")]
    got = score(occasions, 0.5, fired, spells, 12)
    assert (got.activations, got.hits, got.false_alarms, got.pending) == (4, 2, 1, 1)
    assert (got.episodes, got.caught, got.late, got.median_lead, got.return_period) == (3, 1, 1, 1.5, 0.75)
    assert got.hit_rate_low < got.hit_rate == 2 / 3 < got.hit_rate_high
    assert got.return_period_low < 0.75 < got.return_period_high


def test_a_rule_that_never_fired_has_only_a_least_return_period():
    questions = one_place(dict.fromkeys(range(0, 72, 2), 0.0), [])
    occasions = Occasions.of(questions, [1, 2], 0)
    fired = occasions.activations(0.5)
    got = score(occasions, 0.5, fired, episodes(episode_periods(questions, 3), fired), 12)
    assert (got.years, got.return_period, got.return_period_high, got.hit_rate) == (3, None, None, None)
    assert got.return_period_low == pytest.approx(1, abs=0.02)


def test_intervals_equal_scipys_where_nothing_clusters():
    for hits, trials in ((0, 5), (3, 10), (63, 132)):
        wilson = stats.binomtest(hits, trials).proportion_ci(0.9, "wilson")
        assert share_interval(np.arange(trials) < hits) == pytest.approx(tuple(wilson), abs=1e-9)
    for count in (3, 40):
        exact = stats.chi2.ppf([0.05, 0.95], [2 * count, 2 * count + 2]) / 2 / 8
        assert rate_interval([count], [8]) == pytest.approx(tuple(exact), rel=0.01)
    for size in (5, 30, 500):
        ends = stats.quantile_test(np.arange(size)).confidence_interval(0.9)
        assert median_interval(range(size)) == pytest.approx(tuple(ends), abs=size > 200)
    assert median_interval([1, 2, 3, 4]) == (None, None)


def test_hits_that_come_from_one_war_give_a_wider_interval():
    hits = np.arange(100) < 50
    assert np.ptp(share_interval(hits, np.arange(100) // 25)) > 3 * np.ptp(share_interval(hits, np.arange(100)))
    assert np.ptp(rate_interval([0, 0, 0, 40], [1] * 4)) > 3 * np.ptp(rate_interval([10] * 4, [1] * 4))
