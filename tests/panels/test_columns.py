"""Every column of a panel has a stated part, and none changes the meaning in silence."""

import numpy as np
import pandas as pd
import pytest

from tocsin.cli import main
from tocsin.panels import read_panel
from tocsin.schemas.errors import InputError

NAN = np.nan
PICKS = "q1,ann,Yes,{} / q1,bo,No,{} / q2,ann,No,{} / q2,bo,Yes,{}"


def said(panel):
    return "\n".join(panel.notes)


def parts(panel):
    return {name: use.part for name, use in panel.account.uses.items()}


@pytest.mark.parametrize(
    ("labels", "codes"),
    [
        ({0: "yes", 1: "no"}, [0, 1, 1]),
        ({1: "1. Yes", 2: "2. No", 8: "Don't know"}, [1, 2, 2]),
        ({0: "Happened", 1: "Did not happen"}, [0, 1, 1]),
        ({0: "peace", 1: "war"}, [1, 0, 0]),
    ],
)
def test_an_outcome_means_what_its_value_labels_say(tmp_path, labels, codes):
    frame = pd.DataFrame({"question": list("abc"), "result": codes, "ann": [0.8, 0.3, 0.1]})
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"result": labels})
    panel = read_panel(tmp_path / "a.dta")
    assert panel.outcomes.tolist() == [1, 0, 0]
    assert "value labels" in said(panel) or 'the event is "war"' in said(panel)


@pytest.mark.parametrize("column", ["side", "prediction"])
def test_a_chance_of_the_side_that_was_picked(read, column):
    panel = read(f"question,forecaster,{column},probability / " + PICKS.format(0.8, 0.75, 0.875, 0.6))
    assert (panel.forecasts.tolist(), parts(panel)[column]) == ([[0.8, 0.25], [0.125, 0.6]], "split")
    rounded = read(f"question,forecaster,{column},probability / " + PICKS.format(0.8, 0.25, 0.125, 0.6))
    assert (rounded.forecasts.tolist(), parts(rounded)[column]) == ([[0.8, 0.25], [0.125, 0.6]], "unused")


@pytest.mark.parametrize(
    ("text", "column", "turned"),
    [
        ("question,forecaster,side,probability / " + PICKS.format(0.3, 0.75, 0.25, 0.6), "side", [0.3, 0.25]),
        ("question,forecaster,lean,probability / " + PICKS.format(0.8, 0.75, 0.875, 0.6), "lean", [0.8, 0.25]),
        ("question,pick,ann,bo / q1,No,0.75,0.5 / q2,Yes,0.2,0.1", "pick", [0.25, 0.5]),
    ],
)
def test_a_side_that_the_chances_do_not_settle_is_for_the_user_to_state(read, text, column, turned):
    with pytest.raises(InputError, match=f"--part {column}=split.*--part {column}=unused"):
        read(text)
    assert read(text, parts={column: "split"}).forecasts[0].tolist() == turned
    assert 0.75 in read(text, parts={column: "unused"}).forecasts[0]


def test_a_side_in_figures_means_what_its_labels_say(read):
    rows = "q1,ann,{0},0.75 / q1,bo,{1},0.75 / q2,ann,{1},0.875 / q2,bo,{0},0.5"
    for text in (
        "question,user,prediction,confidence / " + rows.format(1, 0),
        "question,user,side,side_label,p / " + rows.format("0,yes", "1,no"),
    ):
        assert read(text).forecasts.tolist() == [[0.75, 0.25], [0.125, 0.5]]
    labelled = "question,ann,outcome,outcome_label / a,.5,0,Occurred / b,.5,1,Did not occur / c,.5,9,Not yet resolved"
    np.testing.assert_array_equal(read(labelled).outcomes, [1, 0, NAN])


def test_a_row_for_each_class(read):
    text = "question,model,level,p,outcome / q,m,{0},0.25,1 / q,m,{1},0.75,1 / r,m,{1},0.125,0 / r,m,{0},0.875,0"
    for classes in (("0", "1"), ("no war", "war")):
        assert read(text.format(*classes)).forecasts.tolist() == [[0.75], [0.125]]
    with pytest.raises(InputError, match=r'"level" add up to 1.*which is the event'):
        read(text.format("peace", "war"))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("forest_no", (0.2, 0.9, 0.6)),
        ("not_forest", (0.2, 0.9, 0.6)),
        ("forest_lower", (0.7, 0.05, 0.2)),
        ("forest.se", (0.01, 0.02, 0.01)),
        ("forest_class", (1, 0, 0)),
        ("not_outcome", (0, 1, 1)),
    ],
)
def test_what_is_no_forecaster_is_left_out_unless_it_is_stated_to_be_one(read, name, cells):
    text = f"question,outcome,forest,{name} / " + "q1,1,0.8,{} / q2,0,0.1,{} / q3,0,0.4,{}".format(*cells)
    panel = read(text)
    assert (panel.forecasters, parts(panel)[name]) == (["forest"], "unused")
    assert f'--part "{name}=value"' in said(panel)
    assert read(text, parts={name: "value"}).forecasters == ["forest", name]


@pytest.mark.parametrize(
    ("name", "cells"), [("bo", (0.2, 0.9, 0.6)), ("calm", (0, 1, 1)), ("ann_high", (0.9, 0.2, 0.5))]
)
def test_what_may_be_a_forecaster_draws_a_warning_whose_remedy_works(read, name, cells):
    rows = [("q1", 1, 0.8), ("q2", 0, 0.1), ("q3", 0, 0.4)]
    wide = [f"{q},{y},{p},{cell}" for (q, y, p), cell in zip(rows, cells, strict=True)]
    long = [f"{q},{y},ann,{p} / {q},{y},{name},{cell}" for (q, y, p), cell in zip(rows, cells, strict=True)]
    for lines in ([f"question,outcome,ann,{name}", *wide], ["question,outcome,model,p", *long]):
        assert f'"{name}". If that is no forecaster, pass --ignore' in said(read(" / ".join(lines)))
        assert read(" / ".join(lines), ignore=[name]).forecasters == ["ann"]


def test_two_classes_that_do_not_say_which_is_the_event(read):
    text = "question,rf_peace,rf_war / q1,0.2,0.8 / q2,0.9,0.1 / q3,0.6,0.4"
    with pytest.raises(InputError, match='"rf_peace" and "rf_war" add up to 1'):
        read(text)
    assert read(text, ignore=["rf_peace"]).forecasters == ["rf_war"]


def test_forecasters_with_like_names_stay(read):
    panel = read(
        "question,outcome,gpt,gpt_high,Max,p0,p1 / a,1,.6,.9,.5,.3,.4 / b,0,.3,.1,.6,.2,.2 / c,0,.2,.4,.7,.1,.3"
    )
    assert (len(panel.forecasters), "Warning" in said(panel)) == (5, False)


@pytest.mark.parametrize("blank", ["NA", ""])
@pytest.mark.parametrize("options", [{}, {"question": "location,target_end_date,horizon"}])
def test_without_a_question_column_the_task_is_the_question(read, blank, options):
    rows = "NA,2024-02-03,ann,1,0.8,1,a / NA,2024-02-03,bo,1,0.6,1,b / NA,2024-02-03,ann,2,0.3,1,a"
    empty = f"ML,2024-01-06,{blank},{blank},{blank},{blank},"
    panel = read(f"location,target_end_date,model,horizon,predicted,observed,lab / {empty} / {rows}", **options)
    assert panel.questions["question"].to_list() == ["NA | 2024-02-03 | 1", "NA | 2024-02-03 | 2"]
    np.testing.assert_array_equal(panel.forecasts, [[0.8, 0.6], [0.3, NAN]])
    assert parts(panel)["lab"] == "unused"


def test_a_clash_between_a_few_rows_costs_only_those(read):
    others = "q2,0,0.2 / q3,1,0.7 / q4,0,0.1 / q5,0,0.1 / q6,0,0.1"
    wide = read(f"question,outcome,ann / q1,1,0.9 / q1,1,0.4 / {others} / q2,0,0.2")
    assert wide.questions["question"].to_list() == ["q2", "q3", "q4", "q5", "q6"]
    assert 'left out "q1"' in said(wide)
    rows = "q1,1,0.9,ann / q1,0,0.4,bo / q2,0,0.2,ann / q3,1,0.7,ann"
    for panel in (
        read(f"question,outcome,p,user / {rows}"),
        read("question,outcome,ann / q1,1,0.9 / q2,0,0.2 / q3,1,0.7", "question,outcome,bo / q1,0,0.4"),
        read("question,outcome,ann / q1,1,0.9 / q2,0,0.2 / q3,1,0.7", outcomes="question,outcome / q1,0 / q2,0 / q3,1"),
    ):
        np.testing.assert_array_equal(panel.outcomes, [NAN, 0, 1])
        assert '"q1", whose outcome is both yes and no' in said(panel)


def test_the_command_prints_the_account_and_takes_parts(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(
        "question,user,belief,arm,zone,memo\nq,ann,0.2,x,N,hm\nq,ann,0.6,y,N,\nq,ann,1,y,S,\n"
    )
    command = ["combine", str(tmp_path / "a.csv"), "--method", "mean"]
    main([*command, "--part", "belief=value", "--part", "arm=split", "--part", "zone=key"])
    printed = capsys.readouterr()
    assert printed.out.splitlines()[1:] == ["q | N,0.4,", "q | S,1.0,"]
    assert "key: question, zone (question); user, arm (forecaster)" in printed.err
    assert "unused: memo" in printed.err
    for part, message in (("arm=both", "one of key, value"), ("beleif=value", 'Did you mean "belief"')):
        with pytest.raises(SystemExit, match=message):
            main([*command, "--probability", "belief", "--part", part])


def scored(header, cells):
    """Five months of two countries. `cells` gives a row's last cells from its country's number and its month."""
    rows = (
        f"{country},2024-0{month},{month % 2},0.{month}{place},0.{month + 2}{cells(place, month)}"
        for place, country in enumerate(["Mali", "Niger"])
        for month in range(1, 6)
    )
    return " / ".join([f"country,month,outcome,{header}", *rows])


@pytest.mark.parametrize(
    ("header", "cells", "sign"),
    [
        ("ann,bo,urban_share", lambda place, month: f",0.4{place}", "never changes"),
        ("rf_prob,xgb_prob,urban_share", lambda place, month: f",0.4{month}", "named as probabilities"),
    ],
)
def test_what_may_be_a_predictor_draws_a_warning(read, header, cells, sign):
    text = scored(header, cells)
    (warning,) = (note for note in read(text).notes if note.startswith("Warning"))
    assert sign in warning
    assert "urban_share" in warning
    assert "Warning" not in said(read(text, parts={"urban_share": "value"}))
    assert "Warning" not in said(read(text.replace("urban_share", "base_rate")))


def test_constants_name_no_question_and_what_is_left_out_is_not_counted(read):
    text = scored("rf,xgb,rf_lower,threshold,version", lambda place, month: ",0.01,0.5,v2")
    panel = read(text)
    assert panel.questions["question"][0] == "Mali | 2024-01"
    assert "10 questions and 2 forecasters" in said(panel)
    assert read(text, text.replace(",0.5,v2", ",25,v2")).questions.height == 20
