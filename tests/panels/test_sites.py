"""Invented files in the layouts of three forecasting sites."""

import json

import numpy as np
import pytest

from support.resaving import HEADED_FORMS, as_text, zipped
from tocsin.panels import PanelOptions, read_panel
from tocsin.schemas.errors import InputError

NAN = np.nan
FORECASTS = [
    row.split(",")
    for row in (
        "Question ID,Forecaster ID,Forecaster Username,Start Time,End Time,Forecaster Count,Probability Yes",
        "7,31,kim,2025-03-14 09:00:00.5+00:00,,,0.6",
        "7,31,kim,2025-03-01 09:00:00+00:00,2025-03-14 09:00:00.5+00:00,,0.2",
        "7,32,lee,2025-03-02 09:00:00+00:00,,,0.4",
        "7,32,lee,2025-03-20 12:30:00+00:00,,,0.99",
        "7,,a_new_method,2025-03-14 09:00:00+00:00,,2,0.5",
        "8,31,kim,2025-03-03 09:00:00+00:00,,,0.1",
        "9,32,lee,2025-03-03 09:00:00+00:00,,,",
    )
]
QUESTIONS = [
    row.split(",")
    for row in (
        "Question ID,Question Title,Question Type,Actual Close Time,Resolution,Resolution Known Time",
        "7,Truce?,binary,2025-03-31 00:00:00+00:00,yes,2025-03-20 12:00:00+00:00",
        "8,Vote?,binary,2025-03-31 00:00:00+00:00,annulled,",
        "9,How many?,numeric,2025-03-31 00:00:00+00:00,1,",
    )
]


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        content = json.dumps(content) if isinstance(content, list | dict) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_is_the_metaculus_panel(panel):
    assert (panel.questions["question"].to_list(), panel.forecasters) == (["7", "8", "9"], ["kim", "lee"])
    np.testing.assert_array_equal(panel.forecasts, [[0.6, 0.4], [0.1, NAN], [NAN, NAN]])
    np.testing.assert_array_equal(panel.outcomes, [1, NAN, NAN])


@pytest.mark.parametrize("form", HEADED_FORMS)
def test_metaculus_in_every_form(saved, form):
    forecasts, questions = saved("f", HEADED_FORMS[form](FORECASTS)), saved("q", HEADED_FORMS[form](QUESTIONS))
    assert_is_the_metaculus_panel(read_panel(forecasts, PanelOptions(outcomes=questions)))


def test_the_end_of_a_forecast_is_not_offered_as_part_of_the_question(saved):
    rows = [FORECASTS[0], *([str(question), *row[1:]] for question in range(4) for row in FORECASTS[1:4])]
    assert not any("End Time" in note for note in read_panel(saved("f.csv", as_text(rows))).notes)


def test_a_score_is_no_forecaster(saved):
    wide = read_panel(saved("a.csv", "question,outcome,ann,Brier score\nrain,1,0.9,0.01\n"))
    assert wide.forecasters == ["ann"]
    assert any("Brier score" in note for note in wide.notes)
    header = "Question title,Forecast created by,Forecast (scale = 0-1),Forecast created at,Your Brier score\n"
    long = read_panel(saved("b.csv", header + "Rain?,ann,0.9,2025-01-20,0.2\nRain?,ann,0.1,2025-01-02,0.2\n"))
    assert (long.forecasters, long.forecasts.tolist()) == (["ann"], [[0.9]])


def test_metaculus_as_its_archive_or_as_two_files(saved):
    members = {"forecast_data.csv": as_text(FORECASTS), "question_data.csv": as_text(QUESTIONS)}
    assert_is_the_metaculus_panel(read_panel(saved("a.zip", zipped(members | {"score_data.csv": "a,b\n1,2\n"}))))
    forecasts, questions = (saved(*member) for member in members.items())
    assert_is_the_metaculus_panel(read_panel([questions, forecasts]))
    with pytest.raises(InputError, match="list of questions, and holds no forecasts"):
        read_panel(questions)


def test_a_download_of_aggregates_alone_is_refused_with_a_remedy_that_works(saved):
    path = saved("f.csv", as_text([FORECASTS[0], FORECASTS[5]]))
    with pytest.raises(InputError, match='pass --forecaster "Forecaster Username"'):
        read_panel(path)
    assert read_panel(path, PanelOptions(forecaster="Forecaster Username")).forecasts.tolist() == [[0.5]]


def market(name, resolution, kind="BINARY"):
    figures = {"createdTime": 1700000000000, "closeTime": 1710000000000, "volume": 90, "p": 0.5, "pool": {"NO": 0.3}}
    return {
        "id": name,
        "question": "Rain?",
        "outcomeType": kind,
        "probability": 0.7,
        "resolution": resolution,
    } | figures


def bet(market, user, price, second, **others):
    when = 1705000000000 + 1000 * second
    ids = {"id": f"b{second}", "contractId": market, "userId": user}
    return ids | {"outcome": "NO", "amount": 5, "probBefore": 0.5, "probAfter": price, "createdTime": when} | others


MARKETS = [market("m1", "YES"), market("m2", "MKT"), market("m3", "xYz", "MULTIPLE_CHOICE")]


def test_manifold_bets_with_their_markets(saved):
    bets = [
        bet("m1", "u1", 0.01, 9, isRedemption=True),
        bet("m1", "u2", 0.02, 8, amount=0),
        bet("m1", "u1", 0.8, 7),
        bet("m1", "u1", 0.3, 6),
        bet("m2", "u2", 0.4, 5),
        bet("m3", "u2", 0.9, 4, answerId="xYz"),
    ]
    panel = read_panel([saved("bets.json", bets), saved("markets.json", MARKETS)])
    np.testing.assert_array_equal(panel.forecasts, [[0.8, NAN], [NAN, 0.4]])
    np.testing.assert_array_equal(panel.outcomes, [1, NAN])
    assert np.isnan(read_panel(saved("bets.json", bets)).outcomes).all()


def test_of_manifolds_markets_only_the_price_is_a_forecast(saved):
    panel = read_panel(saved("markets.json", MARKETS))
    assert panel.forecasters == ["probability"]
    np.testing.assert_array_equal(panel.forecasts, [[0.7], [0.7], [NAN]])


BENCH = [
    ("x", "fred", None, "2025-01-08", 1.0, True),
    ("x", "fred", None, "2025-01-31", 0.0, True),
    (["x", "y"], "fred", [1, -1], "2025-01-08", 1.0, True),
    (["x", "y"], "fred", [1, 1], "2025-01-08", 0.0, True),
    ("x", "manifold", None, "2025-01-08", 1.0, False),
    ("z", "manifold", None, "2025-01-20", 1.0, True),
]
BENCH = [
    dict(zip(("id", "source", "direction", "resolution_date", "resolved_to", "resolved"), row, strict=True))
    for row in BENCH
]


def forecast_set(model, rows, due="2025-01-01"):
    return {"organization": "Lab", "model": model, "forecast_due_date": due, "forecasts": rows}


def test_forecastbench_sets_with_their_resolutions(saved):
    asked = [{key: row[key] for key in ("id", "source", "direction", "resolution_date")} for row in BENCH]
    asked = [row | {"resolution_date": None} if row["source"] == "manifold" else row for row in asked]
    files = [
        saved("a.json", forecast_set("a", [row | {"forecast": place / 10} for place, row in enumerate(asked)])),
        saved("b.json", forecast_set("b", [asked[1] | {"forecast": 0.9}])),
        saved("later.json", forecast_set("b", [asked[5] | {"forecast": 0.8}], due="2025-01-15")),
        saved("r.json", {"forecast_due_date": "2025-01-01", "resolutions": BENCH}),
        saved("s.json", {"forecast_due_date": "2025-01-15", "resolutions": BENCH[5:]}),
    ]
    panel = read_panel(files)
    assert panel.forecasters == ["a", "b"]
    np.testing.assert_array_equal(panel.outcomes, [1, 0, 1, 0, NAN, 1, 1])
    np.testing.assert_array_equal(panel.forecasts.T, [[0, 0.1, 0.2, 0.3, 0.4, 0.5, NAN], [NAN, 0.9, *[NAN] * 4, 0.8]])


def test_forecastbench_sets_that_hold_people_outcomes_and_imputed_answers(saved):
    rows = [BENCH[0] | {"forecast": 0.5, "user_id": user, "imputed": user == "u3"} for user in ("u1", "u2", "u3")]
    panel = read_panel(saved("a.json", forecast_set("People", rows)))
    assert (panel.forecasters, panel.outcomes.tolist()) == (["u1", "u2"], [1])
