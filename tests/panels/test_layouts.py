"""One small panel, however it is laid out."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tocsin.panels import PanelOptions, read_panel

NAN = np.nan
FORECASTS = [[0.9, 0.7], [0.2, NAN], [0.4, 0.55]]
OUTCOMES = [1, 0, NAN]
LONG = "q1,ann,0.9 / q1,bo,0.7 / q2,ann,0.2 / q3,ann,0.4 / q3,bo,0.55"
UNRESOLVED = "question,ann,bo / q1,0.9,0.7 / q2,0.2, / q3,0.4,0.55"


def has_note(panel, words):
    return any(words in note for note in panel.notes)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("question,outcome,ann,bo / q1,1,0.9,0.7 / q2,0,0.2, / q3,,0.4,0.55", {}),
        ("Question;ann;bo;Outcome / q1;0,9;0,7;Yes / q2;0,2;NA;no / q3;0,4;0,55;open", {}),
        ("question,ann,bo,resolution / q1,90%,70 %,TRUE / q2,20%,,FALSE / q3,40%,55%,", {}),
        ("question,ann,bo,outcome / q1,90,70,1.0 / q2,20, ,0.0 / q3,40,55,NaN", {}),
        (",id,fold,note,ann,bo,y / 0,q1,0,a,.9,.7,1 / 1,q2,1,a,.2,,-1 / 2,q3,1,b,.4,.55,", {}),
        (
            "name,ann,bo,war / q1,0.9,0.7,1 / q2,0.2,-0.010,0 / q3,0.4,0.55,skip",
            {"outcome": "War", "missing": ["-0.01", "skip"]},
        ),
        ("question,n,ann,bo,outcome / q1,7,0.9,0.7,1 / q2,9,0.2,,0 / q3,8,0.4,0.55,", {"ignore": ["n"]}),
        (UNRESOLVED, {"outcomes": "question,outcome / q2,0 / q1,1 / q9,1"}),
        (UNRESOLVED, {"outcomes": "which,rained / Q1,yes / Q2,no / Q3,"}),
        (UNRESOLVED, {"outcomes": "outcome / 1 / 0 / NA"}),
        ("question,forecaster,probability / " + LONG, {"outcomes": "question,outcome / q1,1 / q2,0"}),
        ("a,b,c / " + LONG, {"question": "a", "forecaster": "b", "probability": "c", "outcomes": "a,z / q1,1 / q2,0"}),
        ("question_id,model,p,outcome / q1,ann,90,1 / q1,bo,70, / q2,ann,20,0 / q3,ann,40, / q3,bo,55,", {}),
        ("forecaster,q1,q2,q3 / ann,0.9,0.2,0.4 / bo,0.7,,0.55 / outcome,1,0,", {}),
        ("question,q1,q2,q3 / Outcome,yes,no, / ann,90,20,40 / bo,70,,55", {}),
        ("who,keen,q1,q2,q3 / ann,Yes,90,20,40 / bo,Yes,70, ,55", {"outcomes": "number,outcome / 1,YES / 2,NO"}),
        ("user,q1,q2,q3 / ann,0.1,0.2,0.4 / bo,0.7,,0.55 / ann,0.9,,", {"outcomes": "question,outcome / q1,1 / q2,0"}),
    ],
)
def test_every_layout_gives_the_same_panel(read, text, options):
    panel = read(text, **options)
    assert panel.questions["question"].to_list() == ["q1", "q2", "q3"]
    assert panel.forecasters == ["ann", "bo"]
    np.testing.assert_array_equal(panel.forecasts, FORECASTS)
    np.testing.assert_array_equal(panel.outcomes, OUTCOMES)


def test_forecasters_may_have_the_names_of_other_things(read):
    panel = read("question,model,forecast,y,^a$ / q1,0.1,0.2,0.3,0.4 / q2,0.5,0.6,1,0.8")
    assert panel.table.columns == ["model", "forecast", "y", "^a$"]
    assert np.asarray(panel.table)[1].tolist() == [0.5, 0.6, 1, 0.8]
    assert np.isnan(panel.outcomes).all()


def test_questions_are_named_by_what_tells_them_apart(read):
    text = "country,month,ann / Mali,2020-01,0.1 / Mali,2020-02,0.2 / Chad,2020-01,0.3"
    assert read(text).questions["question"].to_list() == ["Mali | 2020-01", "Mali | 2020-02", "Chad | 2020-01"]
    joined = read(text, group="country", outcomes="month,country,outcome / 2020-01,Chad,1 / 2020-01,Mali,0")
    np.testing.assert_array_equal(joined.outcomes, [0, NAN, 1])
    assert joined.groups[0] == joined.groups[1] != joined.groups[2]
    assert read("ann,bo / 0.1,0.2 / 0.3,0.4").questions["question"].to_list() == ["1", "2"]


def test_a_row_number_is_not_a_percentage(read):
    assert read("No.,ann / " + " / ".join(f"{row},{row * 7}" for row in range(1, 7))).forecasters == ["ann"]


def test_what_is_left_out_or_doubtful_is_said(read):
    panel = read("ann,idle,remark,war / " + " / ".join(f"0.{row},,calm,{row % 2}" for row in range(6)))
    assert panel.forecasters == ["ann", "war"]
    assert has_note(panel, 'not read as forecasters: "remark"')
    assert has_note(panel, 'no forecasts: "idle"')
    assert has_note(panel, 'is in "war". If the outcomes are there')


def test_a_second_copy_of_the_outcomes_is_pointed_out(read):
    panel = read("outcome,ann,happened / " + " / ".join(f"{row % 2},0.{row},{row % 2}" for row in range(6)))
    assert has_note(panel, 'Every outcome is given exactly by "happened"')


def test_questions_match_however_a_word_processor_typed_them(read):
    outcomes = "question,outcome / Côte\xa0d’Ivoire,1 / 7.0,0"
    assert read("question,ann / côte d'ivoire,0.1 / 007,0.2", outcomes=outcomes).outcomes.tolist() == [1, 0]


@pytest.mark.parametrize("closed", ["2021-03-15", "44270", "20210315", "15 March 2021"])
def test_answers_after_the_closing_day_are_left_out(read, closed):
    text = "question,forecaster,probability,date / q,ann,0.6,2021-03-15 23:00 / q,ann,1,2021-03-16"
    assert read(text, outcomes=f"question,outcome,date_closed / q,1,{closed}").forecasts.tolist() == [[0.6]]


def test_point_forecasts_pass_through_the_link(read):
    panel = read(f"ann,bo / {np.log(2)},0 / -400,", scale="point")
    np.testing.assert_allclose(panel.forecasts, [[0.8, 0.5], [0, NAN]])


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2021-03-01 10:00", "2021-03-01 9:59:59.5"),
        ("3/13/2021 1:00 PM", "3/13/2021 12:30 AM"),
        ("2021-03-01T08:00:00-05:00", "2021-03-01T12:00:00Z"),
        ("1 April 2021", "2 March 2021"),
        ("2021Q1", "2020Q4"),
        ("Jan 2021", "Dec 2020"),
        ("10", "9"),
    ],
)
def test_updates_are_ordered_by_time_and_not_by_line(read, later, earlier):
    text = f"question,forecaster,probability,date / q,ann,0.8,{later} / q,ann,0.3,{earlier}"
    assert read(text).forecasts.tolist() == [[0.8]]
    assert read(text, updates="first").forecasts.tolist() == [[0.3]]


def test_without_times_the_last_line_counts_and_a_blank_is_no_update(read):
    panel = read("question,forecaster,probability / q,ann,0.8 / q,ann,0.3 / q,ann,")
    assert panel.forecasts.tolist() == [[0.3]]
    assert has_note(panel, "the last answer in the file counts; left out 1 other.")


def test_a_survey_with_a_row_for_each_answer_option(read):
    rows = [
        "7-0,11,a,0.2,2011-09-01 10:00:00",
        "7-0,11,b,0.8,2011-09-01 10:00:00",
        "7-0,11,b,0.4,2011-09-02 10:00:00",
        "7-0,11,a,0.6,2011-09-02 10:00:00",
        "7-0,11,a,1,2011-09-21 10:00:00",
        "7-0,12,b,0.75,2011-09-20 23:00:00",
        *(f"7-1,11,{answer},0.33,2011-09-01 10:00:00" for answer in "abc"),
        "8-0,12,a,0.1,2011-09-01 10:00:00",
    ]
    panel = read(
        "ifp_id,user_id,answer_option,value,timestamp / " + " / ".join(rows),
        outcomes="ifp_id,date_closed,outcome / 7-0,9/20/11,a / 7-1,9/20/11,c / 8-0,9/15/11,b",
    )
    np.testing.assert_array_equal(panel.forecasts, [[0.6, 0.25], [NAN, 0.1]])
    assert panel.outcomes.tolist() == [1, 0]
    assert panel.time[0] - panel.time[1] == 5
    assert has_note(panel, 'more than two answers: "7-1"')
    assert has_note(panel, "1 forecast made after the question had closed")


def test_several_files_join_by_name(read):
    panel = read("question,ann,outcome / q1,0.1, / q2,0.2,0", "question,bo,ann,outcome / q1,0.7,0.9,1 / q3,0.55,0.4,")
    np.testing.assert_array_equal(panel.forecasts, FORECASTS)
    np.testing.assert_array_equal(panel.outcomes, OUTCOMES)
    assert len(read("ann,bo / 0.1,0.2", "ann,bo / 0.3,0.4").forecasts) == 2


def test_parquet_and_a_workbook_with_outcomes_on_a_second_sheet(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for name, rows in [("said", [["question", "ann"], [1, 0.25]]), ("came", [["question", "outcome"], [1, True]])]:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "both.xlsx")
    pl.DataFrame({"question": [1.0], "ann": [0.25], "outcome": [True]}).write_parquet(tmp_path / "panel.parquet")
    options = PanelOptions(sheet="said", outcomes=tmp_path / "both.xlsx", outcomes_sheet="came")
    for panel in read_panel(tmp_path / "both.xlsx", options), read_panel(tmp_path / "panel.parquet"):
        assert (panel.forecasts.tolist(), panel.outcomes.tolist()) == ([[0.25]], [1])


@pytest.mark.parametrize(
    ("tidied", "files", "options"),
    [
        ("icews_insurgency", ["icews_calibration.csv", "icews_test.csv"], {"outcome": "Insurgency"}),
        ("niamey_rain", ["niamey_rain.csv"], {}),
        ("solar_flares", ["solar_flares_C1.csv"], {"outcome": "rlz.C1", "missing": ["-0.01"]}),
        ("acx_2023", ["acx2023_blind_forecasts.csv"], {"outcomes": "acx2023_outcomes.csv"}),
    ],
)
def test_published_files_read_as_their_tidied_copies(shared_data, monkeypatch, tidied, files, options):
    monkeypatch.chdir(shared_data / "panels" / "as-published")
    panel = read_panel(files, PanelOptions(**options))
    expected = pl.read_csv(Path("..") / f"{tidied}.csv.gz", infer_schema=False)[:, 2:].cast(pl.Float64).to_numpy()
    np.testing.assert_allclose(np.column_stack([panel.outcomes, panel.forecasts]), expected)


def test_the_good_judgment_survey(shared_data):
    folder = shared_data / "panels" / "as-published"
    panel = read_panel(folder / "gjp_survey_fcasts_mini.yr1.csv", PanelOptions(outcomes=folder / "gjp_ifps.csv.gz"))
    assert len(panel.outcomes) == 14
    assert set(panel.questions.filter(outcome=1)["question"]) == {"1005-0", "1008-0", "1016-0"}
    assert panel.forecasts[0, panel.forecasters.index("600")] == 0.1
