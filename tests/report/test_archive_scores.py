"""The scores of the archive, against the track record's own scores and a worked example."""

import numpy as np
import polars as pl
import pytest

from support.count_worlds import wars
from tocsin.ensemble.counts.archive_scores import quick_log_crps
from tocsin.ensemble.counts.evaluation import losses_of
from tocsin.ensemble.events.archive_scores import score_event_archive
from tocsin.forecasters.counts.forms import Distributions, Samples
from tocsin.record import Record
from tocsin.schemas.evidence import Evidence


def test_the_quick_log_crps_is_that_of_the_exported_draws():
    random, counts = np.random.default_rng(0), wars(places=200, periods=13)
    chances = random.random(200) ** 3
    said = Distributions.log_logistic(chances, counts[:, :12].mean(axis=1) + 1, random.uniform(0.2, 1, 200))
    for forecast, tolerance in ((said, 0.02), (Samples(counts[:, :12]), 0.002)):
        exact = losses_of(forecast, counts[:, 12])["log_crps"]
        quick = quick_log_crps(forecast, counts[:, 12])
        assert quick == pytest.approx(exact, abs=tolerance, rel=tolerance)
        assert quick.mean() == pytest.approx(exact.mean(), rel=0.005)


def test_a_sampled_row_counts_for_its_weight_and_an_open_question_not_at_all():
    archive = pl.DataFrame(
        {
            "origin": [1, 2, 3],
            "horizon": 1,
            "target": "war",
            "country": "NG-BO",
            "trees": [0.5, 0.1, 0.9],
            "rate_12m": [0.25, 0.0, 0.0],
            "weight": [None, 3.0, 1.0],
        }
    )
    known = archive.with_columns(outcome=pl.Series([1, 0, None]), rate_12m=None, theirs=pl.Series([0.2, None, None]))
    evidence = Evidence(3, 12, known, ("trees", "theirs"), pl.DataFrame(), baselines=("rate_12m",), outside=("theirs",))
    assert score_event_archive(evidence, [archive]).drop("target", "horizon").rows() == [
        ("all", "trees", 4, pytest.approx((0.25 + 3 * 0.01) / 4), 1, 2),
        ("all", "rate_12m", 4, 0.75**2 / 4, 1, 2),
        ("continuing", "trees", 1, 0.25, 1, 1),
        ("continuing", "rate_12m", 1, 0.75**2, 1, 1),
        ("onset", "rate_12m", 3, 0, 2, 2),
        ("onset", "trees", 3, pytest.approx(0.01), 2, 2),
    ]


def test_a_run_scores_every_kind_and_level_on_what_was_known_at_its_origin(full):
    record = Record(full.lake)
    scores, origin = full.lake.latest("archive_scores").filter(subset="all"), record.calendar.last_of("2019-03")
    assert set(scores["target"]) == {target.name for target in record.targets}
    assert set(scores["last"] + scores["horizon"]) == {origin}

    deaths = record.values(record.choose("deaths")[0]).sort("period").pivot("country", index="period", values="value")
    row = scores.filter(target="deaths", horizon=3, model="last_12m").row(0, named=True)
    logs, zero = np.log1p(deaths.drop("period").to_numpy()), record.calendar.last_of(deaths["period"][0])
    losses = [
        np.abs(logs[at - 11 : at + 1] - logs[at + 3]).mean(axis=0)
        - np.abs(logs[at - 11 : at + 1, None] - logs[at - 11 : at + 1]).mean(axis=(0, 1)) / 2
        for at in range(row["first"] - zero, row["last"] - zero + 1)
    ]
    assert (row["rows"], row["loss"]) == (np.size(losses), pytest.approx(np.mean(losses)))
