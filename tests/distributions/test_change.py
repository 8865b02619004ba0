"""Escalation and de-escalation: their lines, their chances and their scores."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.count_worlds import count_problem, wars
from tocsin.ensemble.counts.evaluation import score_change_tallies, tally_changes
from tocsin.ensemble.counts.tables import (
    de_escalates_at,
    distribution_table,
    escalates_at,
    restated,
    stored_distributions,
    with_change_columns,
    with_draws,
)
from tocsin.forecasters.counts.forms import Distributions, Samples

ADDED = ["escalation_at", "de_escalation", "de_escalation_at"]
YEARS = np.array([[0] * 12, [24] * 12, [25] * 12, [10] * 6 + [92] * 6, [np.nan] * 12])


@pytest.fixture(scope="module")
def table():
    question = count_problem(wars()[:5, :14], horizons=[1, 2]).question
    said = Distributions.log_logistic(np.full((2, 5), 0.9), np.full((2, 5), 30), np.full((2, 5), 0.6))
    return distribution_table(question, 13, pl.Series(list("ABCDE")), {"auto": said.numbers()}, Samples(YEARS))


def test_the_lines_follow_from_the_last_twelve_months(table):
    rows = table.filter(model="auto", horizon=2)
    assert table.columns[-3:] == ADDED
    assert rows["escalation_at"].to_list() == [25, 49, 50, 102, None]
    assert rows["de_escalation_at"].to_list() == [None, None, 12.5, 25.5, None]
    assert table.filter(model="last_12m", horizon=1)["de_escalation"].to_list() == [None, None, 0, 0.5]
    assert escalates_at(np.array([4.0]), "province").tolist() == [9]
    np.testing.assert_array_equal(de_escalates_at(np.array([4.9, 5]), "province"), [np.nan, 2.5])


def test_the_chance_of_de_escalation_agrees_with_the_draws(table):
    rows = table.filter(model="auto").drop_nulls("de_escalation")
    draws = with_draws(rows)["value"].to_numpy().reshape(-1, 1000)
    halved = draws <= rows["de_escalation_at"].to_numpy()[:, None]
    np.testing.assert_allclose(rows["de_escalation"], halved.mean(axis=1), atol=6e-4)


def test_rows_of_the_last_release_get_the_same_columns(table):
    assert_frame_equal(with_change_columns(table.drop(ADDED), "country"), table)


def test_restating_the_same_distributions_changes_nothing(table):
    rows = table.filter(model="auto")
    assert_frame_equal(restated(rows, stored_distributions(rows)), rows)


def test_each_is_scored_as_an_event_on_the_rows_that_ask_it(table):
    totals = {"A": 25, "B": 48, "C": 12, "D": 26, "E": 900}
    settled = table.filter(horizon=1).with_columns(value=pl.col("country").replace_strict(totals))
    scores = score_change_tallies([tally_changes(settled), tally_changes(settled.with_columns(value=None))])
    assert scores.columns[:5] == ["target", "horizon", "sample", "question", "model"]
    for question, happened in (("escalation", [1, 0, 0, 0]), ("de_escalation", [1, 0])):
        for model in ("auto", "last_12m"):
            chances = settled.filter(model=model)[question].drop_nulls().to_numpy()
            row = scores.filter(question=question, model=model).row(0, named=True)
            assert (row["rows"], row["events"]) == (len(happened), 1)
            assert row["brier"] == pytest.approx(np.mean((chances - happened) ** 2))
    assert score_change_tallies([]).schema == scores.schema
