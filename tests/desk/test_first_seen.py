"""The record of outside forecasts, and their scores, on invented rows."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from tocsin.desk.first_seen import (
    SEEN,
    Sight,
    hindsight_warnings,
    in_force,
    inherited_versions,
    is_scored,
    new_versions,
)
from tocsin.desk.scoring import desk_scores, with_losses
from tocsin.ensemble.outside import ANSWERS
from tocsin.forecasters.counts.forms import Distributions
from tocsin.scores import weighted_interval_score


class Project:
    """Each run reads the whole of a desk's files, given as {(origin, horizon): chance}."""

    def __init__(self):
        self.seen, self.published, self.first_run = SEEN.to_frame(), None, None

    def run(self, origin, files, model="ann", is_backfill=False):
        about = {"source": "desk", "model": model, "target": "war", "country": "MLI", "is_dated": False}
        rows = [about | {"origin": o, "horizon": h, "probability": chance} for (o, h), chance in files.items()]
        sight = Sight(
            date(2021, 1, 25),
            {"war": origin},
            {"war": "25 deaths"},
            origin,
            is_backfill,
            self.published,
            self.first_run,
        )
        added = new_versions(self.seen, pl.DataFrame(rows, ANSWERS), sight)
        self.seen, self.published = pl.concat([self.seen, added]), origin
        self.first_run = self.first_run or (None if is_backfill else origin)
        return " ".join(hindsight_warnings(added))

    @property
    def heard(self):
        return {(o, h): chance for o, h, chance in in_force(self.seen)["origin", "horizon", "probability"].rows()}

    def scored(self, hindsight):
        return self.seen.filter(is_scored()).filter(hindsight=hindsight)["probability"].to_list()


def test_a_correction_counts_until_newer_data_come_and_is_hindsight_after():
    project = Project()
    assert (
        project.run(10, {(10, 3): 0.2})
        == project.run(10, {(10, 3): 0.3})
        == project.run(11, {(10, 3): 0.1 + 0.2})
        == ""
    )
    assert "changed after their origin had passed" in project.run(11, {(10, 3): 0.9})
    assert project.seen["probability"].to_list() == [0.2, 0.3, 0.9]
    assert (project.heard, project.scored(False), project.scored(True)) == ({(10, 3): 0.3}, [0.3], [0.9])


def test_a_back_dated_forecast_is_never_heard_and_a_late_one_counts_from_now():
    project = Project()
    project.run(10, {(10, 2): 0.5})
    warnings = project.run(11, {(10, 2): 0.5, (10, 1): 1.0, (2, 1): 1.0, (10, 4): 0.6})
    assert 'by "ann" that were first seen after their outcomes were known (2 in all)' in warnings
    assert "came after their origin had passed (1 in all)" in warnings
    assert project.heard == {(10, 2): 0.5, (11, 3): 0.6}


def test_deleting_a_forecast_withdraws_it_only_in_time():
    project = Project()
    project.run(10, {(10, 1): 0.9, (10, 2): 0.8})
    project.run(10, {(10, 1): 0.9})
    project.run(11, {(11, 1): 0.4})
    assert project.heard == {(10, 1): 0.9, (11, 1): 0.4}
    assert project.scored(False) == [0.9, 0.4]


def test_a_backtest_and_a_newcomers_past_are_taken_on_trust_and_labelled():
    project = Project()
    assert "on trust" in project.run(9, {(1, 1): 0.1, (2, 1): 0.2}, is_backfill=True)
    project.run(9, {(1, 1): 0.3}, is_backfill=True)
    assert project.heard == {(1, 1): 0.3}
    project.run(10, {(1, 1): 0.3})
    project.run(12, {(5, 1): 0.7, (10, 1): 1.0}, model="bo")
    assert project.heard == {(1, 1): 0.3, (5, 1): 0.7}
    assert project.scored(False) == []


def test_what_an_earlier_release_published_in_time_stays_in_time_and_as_it_was():
    about = {"source": "desk", "model": "ann", "target": "war", "country": "MLI", "horizon": 1, "is_dated": False}
    files = pl.DataFrame([about | {"origin": o, "probability": p} for o, p in ((5, 0.5), (8, 0.8), (9, 1.0))], ANSWERS)
    published = files[1:].select(
        "model", "target", "country", "origin", "horizon", probability=pl.Series([0.8, 0.2]), seen_after="origin"
    )
    sight = Sight(date(2021, 1, 25), {"war": 10}, {"war": "25 deaths"}, 10, False, 9, 8)
    seen = inherited_versions(files, published, sight)
    assert seen["hindsight"].to_list() == [True, False, False]
    seen = pl.concat([seen, new_versions(seen, files, sight)])
    assert in_force(seen)["probability"].to_list() == [0.5, 0.8, 0.2]


def test_people_are_scored_beside_tocsin_on_the_same_questions():
    ours = Distributions.log_logistic([0.99], [100], [0.4])
    numbers, levels = ours.numbers()[0].tolist(), [0.05, 0.5, 0.95]
    chances = [(0.8, 0.5, 1), (0.4, 0.5, 0), (1.0, None, 0), (0.3, 0.5, None)]
    ranges = [(levels, [5, 10, 20], 12), (levels, [5, 10, 20], 90), ([0.5], [50], 50), (levels, [1, 2, 3], None)]
    rows = [
        {"target": "war", "probability": p, "tocsin_probability": q, "outcome": y, "value": y} for p, q, y in chances
    ]
    rows += [
        {"target": "toll", "levels": at, "quantiles": q, "value": y, "tocsin_numbers": numbers} for at, q, y in ranges
    ]
    schema = ANSWERS | dict.fromkeys(("tocsin_probability", "outcome", "value"), pl.Float64)
    table = pl.DataFrame(rows, schema | {"tocsin_numbers": pl.List(pl.Float32)}).with_columns(
        model=pl.lit("ann"), hindsight=False
    )
    toll, war = desk_scores(with_losses(table)).to_dicts()

    expected = {"forecasts": 4, "settled": 3, "shared": 2, "score": 0.4, "skill": 0.6, "expected": 2.2, "happened": 1}
    assert {name: war[name] for name in expected} == pytest.approx(expected)
    expected = {"settled": 3, "meant_to_hold": 0.9, "held": 0.5, "above": 0.5, "below": 0, "tocsin_held": 0.5}
    assert {name: toll[name] for name in expected} == pytest.approx(expected)
    assert toll["score"] == pytest.approx(
        weighted_interval_score(np.log1p([[5, 10, 20]] * 2), np.log1p([12, 90]), levels) * 2 / 3
    )
    assert toll["tocsin_score"] > 0
