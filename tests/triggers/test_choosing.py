"""Lines that are chosen on one history of a world hold on another."""

import numpy as np
import polars as pl
import pytest

from tocsin.simulation.risks import risky_world
from tocsin.triggers.choosing import NEVER, candidate_lines, first_judged, line_for_costs, line_for_rate, relative_value
from tocsin.triggers.firing import Occasions


@pytest.fixture(scope="module")
def histories():
    return [Occasions.of(risky_world(100, months, seed), [1, 2, 3], 6) for seed, months in ((1, 96), (2, 360))]


def test_a_line_keeps_its_rate(histories):
    earlier, later = histories
    line = line_for_rate(earlier, 20, 12)
    assert len(earlier.activations(line)) == pytest.approx(160, abs=2)
    assert len(later.activations(line)) / 30 == pytest.approx(20, rel=0.25)


def test_the_line_from_costs_gets_most_of_the_best_value_which_the_ratio_itself_does_not(histories):
    earlier, later = histories

    def value(line):
        return relative_value(later, later.fire(later.chances >= line), [0.2])[0]

    best = max(map(value, candidate_lines(later)))
    assert value(line_for_costs(earlier, 0.2)) > 0.9 * best > value(0.2)
    assert line_for_costs(earlier, 0.99) == NEVER


def test_relative_value_is_the_textbooks_without_a_cool_down():
    questions = risky_world(50, 60, 0, [1], usual=-2)
    occasions, ratios = Occasions.of(questions, [1], 0), np.array([0.05, 0.2, 0.5])
    warned, came = (questions["chance"] >= 0.2).to_numpy(), questions["happened"].to_numpy()
    base, hit_rate, false_rate = came.mean(), warned[came].mean(), warned[~came].mean()
    climate = np.minimum(ratios, base)
    textbook = (climate - false_rate * ratios * (1 - base) + hit_rate * base * (1 - ratios) - base) / (
        climate - base * ratios
    )
    assert relative_value(occasions, occasions.fire(occasions.chances >= 0.2), ratios) == pytest.approx(textbook)


def test_where_nothing_ever_happened_no_line_pays():
    calm = Occasions.of(risky_world(5, 24, 0).with_columns(happened=pl.lit(False)), [1, 2, 3], 0)
    assert line_for_costs(calm, 0.1) == NEVER


def test_the_later_years_begin_with_a_january_if_there_is_room():
    assert first_judged(list(range(2011 * 12, 2020 * 12 + 9)), 12) == 2017 * 12
    assert first_judged(list(range(10)), 12) == 6
