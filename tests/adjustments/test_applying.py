"""A factor does what it says to its own target, and events, counts and provinces still agree."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from support.agreeing import count, event
from tocsin.adjustments.applying import adjusted_rows
from tocsin.adjustments.history import ADJUSTMENTS
from tocsin.ensemble.agreement import in_agreement

TOLL, WAR, LOCAL_TOLL, LOCAL = "country_toll", "country_25", "province_toll", "province_1"


@pytest.fixture(scope="module")
def auto():
    horizons = (1, 2, 3)
    parts = [
        count(0.95, 200, 0.5, horizons),
        event(0.9, horizons=(1, 3)),
        count(0.6, 90, 0.5, horizons, level="province"),
        event(0.6, 1, horizons, level="province"),
    ]
    agreed = in_agreement(parts)
    return [replace(each, rows=agreed[each.target.name].filter(model="auto"), shares=None) for each in parts]


def adjust(auto, target, *factors, **about):
    rows = [{"country": "MLI", "target": target, "factor": factor, "until": 3} | about for factor in factors]
    return adjusted_rows(auto, pl.DataFrame(rows, ADJUSTMENTS), origin=0)


def ratio(auto, adjusted, target, column, scale=lambda figures: figures):
    before = next(each.rows for each in auto if each.target.name == target)
    key = [name for name in ("horizon", "country", "place") if name in before.columns]
    both = adjusted[target].join(before, key, maintain_order="left")
    return scale(both[column].to_numpy()) / scale(both[f"{column}_right"].to_numpy())


def odds(chances):
    return chances / (1 - chances)


def assert_they_agree(adjusted):
    toll, local_toll = adjusted[TOLL], adjusted[LOCAL_TOLL]
    assert adjusted[WAR]["probability"].to_list() == pytest.approx(toll["at_least_25"].to_list()[::2])
    assert adjusted[LOCAL]["probability"].to_list() == pytest.approx(local_toll["at_least_1"].to_list())
    provinces = local_toll.group_by("horizon").agg(pl.sum("mean"), pl.max("at_least_1", "at_least_25")).sort("horizon")
    assert provinces["mean"].to_list() == pytest.approx(0.88 * toll["mean"].to_numpy(), rel=0.15)
    for column in ("at_least_1", "at_least_25"):
        assert (provinces[column] <= toll[column] + 1e-3).all()


@pytest.mark.parametrize("factor", [0.1, 4])
def test_a_factor_on_a_toll_takes_the_event_and_the_provinces_with_it(auto, factor):
    adjusted = adjust(auto, TOLL, factor)
    assert ratio(auto, adjusted, TOLL, "mean") == pytest.approx(factor, rel=0.02)
    assert ratio(auto, adjusted, TOLL, "q95") == pytest.approx(factor, rel=0.03)
    assert ratio(auto, adjusted, LOCAL_TOLL, "mean") == pytest.approx(factor, rel=0.05)
    assert ((ratio(auto, adjusted, WAR, "probability") > 1) == (factor > 1)).all()
    assert_they_agree(adjusted)


def test_a_factor_on_an_event_multiplies_its_odds_and_the_toll_follows(auto):
    adjusted = adjust(auto, WAR, 0.05)
    assert ratio(auto, adjusted, WAR, "probability", odds) == pytest.approx(0.05, rel=0.02)
    assert (ratio(auto, adjusted, TOLL, "mean") < 0.6).all()
    assert adjusted[WAR]["probability"].to_list() == pytest.approx(adjusted[TOLL]["at_least_25"].to_list()[::2])


@pytest.mark.parametrize("factor", [0.2, 5])
def test_a_factor_on_one_province_moves_its_country_and_not_its_neighbour(auto, factor):
    adjusted = adjust(auto, LOCAL_TOLL, factor, place="MLI-1")
    assert ratio(auto, adjusted, LOCAL_TOLL, "mean") == pytest.approx(np.tile([factor, 1], 3), rel=0.08)
    assert_they_agree(adjusted)


def test_a_provinces_chance_can_rise_above_what_its_countrys_was(auto):
    adjusted = adjust(auto, LOCAL, 100, place="MLI-1")
    assert ratio(auto, adjusted, LOCAL, "probability", odds)[::2] == pytest.approx(100, rel=0.05)
    assert (adjusted[TOLL]["at_least_1"] > 0.99).all()


def test_overlapping_factors_multiply_and_reach_only_their_own_country_and_periods(auto):
    adjusted = adjust(auto, TOLL, 0.5, 0.2, **{"from": 2, "until": 2})
    assert adjusted[TOLL].select("country", "horizon").rows() == [("MLI", 2)]
    assert ratio(auto, adjusted, TOLL, "mean") == pytest.approx(0.1, rel=0.02)
    assert adjusted[WAR].is_empty()


def test_half_a_toll_leaves_the_chance_of_any_death_until_the_provinces_get_a_factor(auto):
    alone = [each for each in auto if each.target.name != LOCAL_TOLL]
    assert ratio(alone, adjust(alone, TOLL, 0.5), LOCAL, "probability") == pytest.approx(1)
    rows = [{"country": "MLI", "target": target, "factor": 0.5, "until": 3} for target in (TOLL, LOCAL)]
    both = adjusted_rows(alone, pl.DataFrame(rows, ADJUSTMENTS), origin=0)
    assert ratio(alone, both, LOCAL, "probability", odds) == pytest.approx(0.5, rel=0.02)
