"""Wherever the reader picks a column, an order or a duplicate, it checks the data, says so, or refuses."""

import random

import numpy as np
import pytest

from tocsin.panels import Panel
from tocsin.panels.spellings import spelling_key
from tocsin.schemas.errors import InputError

NAN = np.nan
LONG = "question,forecaster,probability"


def said(panel):
    return "\n".join(panel.notes)


def by_question(panel):
    return dict(zip(panel.questions["question"], np.nanmean(panel.forecasts, axis=1).round(9), strict=True))


@pytest.mark.parametrize(
    ("column", "later", "earlier"),
    [
        ("forecast_timestamp", "2025-01-20 10:00+00", "2025-01-02 10:00+00"),
        ("Last Modified", "20/01/2025", "02/01/2025"),
        ("answeredAt", "1737367200000", "1735812000000"),
        ("round", "2", "1"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"time": "created_at"}])
def test_a_time_that_is_constant_within_a_question_orders_nothing(read, column, later, earlier, options):
    rows = f"q,ann,0.9,2025-01-01,{later} / q,ann,0.1,2025-01-01,{earlier}"
    panel = read(f"{LONG},created_at,{column} / {rows}", **options)
    assert panel.forecasts.tolist() == [[0.9]]
    assert f'the last answer by "{column}" counts' in said(panel)


def test_the_note_does_not_claim_an_order_that_was_not_used(read):
    panel = read(f"{LONG},created_at,viewtime / q,ann,0.9,2025-01-01,80 / q,ann,0.1,2025-01-01,7")
    assert panel.forecasts.tolist() == [[0.1]]
    assert "orders nothing" in said(panel)
    assert "the last answer in the file counts" in said(panel)


def test_a_date_and_a_time_of_day_in_two_columns(read):
    rows = "q,ann,0.9,2025-01-02,10:00 / q,ann,0.1,2025-01-02,9:00 / q,ann,0.2,2025-01-01,23:00"
    assert read(f"{LONG},date,time / {rows}").forecasts.tolist() == [[0.9]]


def test_in_a_file_that_runs_backwards_the_higher_line_breaks_a_tie(read):
    panel = read(f"{LONG},date / q,ann,0.9,2025-01-02 / q,ann,0.5,2025-01-02 / q,ann,0.1,2025-01-01")
    assert panel.forecasts.tolist() == [[0.9]]
    assert "newest to oldest" in said(panel)


def test_times_that_disagree_need_a_choice(read):
    text = f"{LONG},created_at,updated_at / q,ann,0.9,2025-01-01,2025-01-09 / q,ann,0.1,2025-01-02,2025-01-03"
    with pytest.raises(InputError, match=r"different orders\. Pass --time"):
        read(text)
    assert read(text, time="updated_at").forecasts.tolist() == [[0.9]]


@pytest.mark.parametrize("seed", range(3))
def test_neither_the_order_of_rows_nor_their_split_into_files_matters(read, seed):
    rng = random.Random(seed)
    chances = {
        (q, h, who, day): rng.randrange(1, 100) / 100 for q in "ab" for h in (1, 6) for who in "xy" for day in (1, 2, 3)
    }
    rows = [f"{q},{who},{p},{h},2024-12-01,2025-01-0{day}" for (q, h, who, day), p in chances.items()]
    expected = {
        f"{q} | {h}": round((chances[q, h, "x", 3] + chances[q, h, "y", 3]) / 2, 9) for q in "ab" for h in (1, 6)
    }
    rng.shuffle(rows)
    header = f"{LONG},horizon,created_at,submitted_at"
    for files in ([rows], [rows[:9], rows[9:]], [[row for row in rows if f",{h}," in row] for h in (1, 6)]):
        assert by_question(read(*(" / ".join([header, *part]) for part in files))) == expected


@pytest.mark.parametrize(
    ("column", "one", "other"),
    [
        ("horizon_days", 7, 30),
        ("country", "Mali", "Chad"),
        ("period", "2025-01", "2025-02"),
        ("disease", "flu", "mpox"),
    ],
)
def test_a_column_that_makes_rows_different_questions_is_part_of_the_question(read, column, one, other):
    text = f"{LONG},{column} / q,ann,0.1,{one} / q,ann,0.9,{other} / q,bo,0.3,{one} / q,bo,0.7,{other}"
    panel = read(text, outcomes=f"{column},question,outcome / {other},q,1 / {one},q,0")
    assert by_question(panel) == {f"q | {one}": 0.2, f"q | {other}": 0.8}
    assert panel.outcomes.tolist() == [0, 1]
    assert f'rows that differ in "{column}" are different questions' in said(panel)
    assert by_question(read(text, ignore=[column])) == {"q": 0.8}


def test_the_same_holds_for_a_question_a_row(read):
    panel = read("question,lead,ann / q,1,0.1 / q,2,0.9", outcomes="question,outcome / q,1")
    assert (by_question(panel), panel.outcomes.tolist()) == ({"q | 1": 0.1, "q | 2": 0.9}, [1, 1])
    assert 'no column "lead"' in said(panel)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("country", ("Mali", "Mali", "Chad", "Chad")),
        ("comment", ("first", "on reflection", "hm", "sure now")),
        ("attempt", (1, 2, 1, 2)),
        ("period", (1, 2, 1, 2)),
        ("horizon,date", ("30,2025-01-01", "20,2025-01-11", "29,2025-01-02", "9,2025-01-22")),
        ("mood,date", ("low,2025-01-01", "high,2025-01-11", "low,2025-01-02", "high,2025-01-22")),
    ],
)
def test_columns_that_describe_a_person_or_an_update_split_nothing(read, columns, cells):
    rows = "q,ann,0.1,{} / q,ann,0.9,{} / q,bo,0.3,{} / q,bo,0.7,{}".format(*cells)
    assert by_question(read(f"{LONG},{columns} / {rows}")) == {"q": 0.8}


def test_outcomes_that_differ_show_a_column_to_be_part_of_the_question(read):
    rows = "q,ann,0.1,flu,2025-01-01,0 / q,ann,0.9,mpox,2025-01-02,1"
    assert len(read(f"{LONG},disease,date,outcome / {rows} / {rows.replace('ann', 'bo')}").outcomes) == 2


def test_ids_and_prompts_tell_namesakes_apart(read):
    assert read(f"{LONG},user_id / q,Ann,0.1,1 / q,ann,0.9,2").forecasters == ["Ann | 1", "ann | 2"]
    assert read(f"{LONG},prompt / q,m,0.1,short / q,m,0.9,long").forecasters == ["m | short", "m | long"]
    assert len(read(f"{LONG},question_id / Who wins?,ann,0.1,1 / Who wins?,ann,0.9,2").outcomes) == 2


def test_the_columns_chosen_are_checked_and_named(read):
    panel = read("id,question_title,user,prediction,p / 1,Rain?,ann,1,0.8 / 2,Rain?,bo,0,0.4")
    assert by_question(panel) == {"Rain?": 0.6}
    assert 'the question from "question_title", the forecaster from "user", the probability from "p"' in said(panel)


@pytest.mark.parametrize(
    ("column", "odd"),
    [("resolution", "7"), ("resolution", "0.4"), ("result", "draw"), ("outcome", "CANCEL"), ("outcome", "10-20")],
)
def test_an_odd_outcome_does_not_discard_the_rest(read, column, odd):
    panel = read(f"question,ann,{column} / q1,0.9,YES / q2,0.5,{odd} / q3,0.1,NO")
    np.testing.assert_array_equal(panel.outcomes, [1, NAN, 0])
    assert f'("{odd}"): "q2"' in said(panel)


def test_questions_of_other_types_have_no_outcome(read):
    rows = "q1,ann,0.9,binary,1 / q2,ann,,multiple_choice,Labour / q3,ann,0.5,numeric,0"
    np.testing.assert_array_equal(read(f"{LONG},type,outcome / {rows}").outcomes, [1, NAN, NAN])
    panel = read(f"{LONG} / q1,ann,0.9 / q2,ann,", outcomes="question,outcome / q1,1 / q2,Labour")
    np.testing.assert_array_equal(panel.outcomes, [1, NAN])


@pytest.mark.parametrize(
    ("column", "late", "early", "kept"),
    [
        ("made", "2024-03-01", "2024-01-01", 0.9),
        ("t", 1709251200, 1704067200, 0.9),
        ("ticket", 45012, 45001, 0.1),
        ("expires", "2024-03-01", "2024-01-01", 0.1),
    ],
)
def test_days_under_an_unusual_name_order_updates(read, column, late, early, kept):
    panel = read(f"{LONG},{column} / q,ann,0.9,{late} / q,ann,0.1,{early}")
    assert panel.forecasts.tolist() == [[kept]]
    assert (f'by "{column}"' in said(panel)) == (kept == 0.9)


def test_doubts_about_outcomes_are_said(read):
    assert '"result" does not hold mostly yes and no' in said(read("question,ann,result / q,0.9,won / r,0.2,lost"))
    assert "-1 was read as no" in said(read("question,ann,outcome / q,0.9,1 / r,0.2,-1"))


@pytest.mark.parametrize(
    ("one", "other"),
    [("José Ruiz", "JOSE  RUIZ"), ("gpt-4", "GPT_4"), ("7", "7.0"), ("O’Neil", "o'neil"), ("J. Smith", "J Smith")],
)
def test_spellings_of_one_name_are_one_forecaster(read, one, other):
    layouts = [
        read(f"{LONG} / q,{one},0.1 / r,{other},0.9"),
        read(f"question,{one},{other} / q,0.1, / r,,0.9"),
        read(f"forecaster,q,r / {one},0.1, / {other},,0.9"),
        read(f"{LONG} / q,{one},0.1", f"{LONG} / R,{other},0.9"),
    ]
    for panel in layouts:
        assert (panel.forecasters, panel.forecasts.tolist()) == ([one], [[0.1], [0.9]])
        assert "were read as one forecaster" in said(panel)


def test_different_names_stay_apart(read):
    for one, other in [("gpt-4.1", "gpt-41"), ("below -5", "below 5"), ("ann", "anna"), ("ガ", "カ")]:
        assert spelling_key(one) != spelling_key(other)
    assert len(read(f"{LONG} / q,aB3xQ9,0.1 / q,aB3xq9,0.9").forecasters) == 2
    assert read("question,ann,Ann / q,0.1,0.9").forecasters == ["ann", "Ann"]


@pytest.mark.parametrize(
    "text",
    [
        f"{LONG} / 2.01501E+11,ann,0.1 / 2.01501E+11,ann,0.9",
        f"{LONG} / q,1234567890123450000,0.1 / q,9234567890123450000,0.9",
        "question,ann / 2.01501E+11,0.1 / 2.01501E+11,0.9",
        "user_id,q,r / 7.6E+16,0.1,0.2 / 7.6E+16,0.9,0.2",
    ],
)
def test_rounded_ids_are_refused(read, text):
    with pytest.raises(InputError, match=r"line 2.*a spreadsheet has rounded"):
        read(text)


def test_a_rounded_id_gives_way_to_a_name(read):
    panel = read("question,user_id,username,probability / 1.2E+01,7.6E+16,ann,0.1 / 1.2E+01,7.6E+16,bo,0.9")
    assert isinstance(panel, Panel)
    assert panel.forecasters == ["ann", "bo"]
