"""What cannot be read is refused with its place and a remedy."""

import pytest

from tocsin.panels import panel
from tocsin.schemas.errors import InputError

WIDE = "question,outcome,ann,bo / q1,1,0.9,0.7 / "
LONG = "question,forecaster,probability,outcome / q1,ann,0.9,1 / "
DATED = "question,forecaster,probability,date / q1,ann,0.9,03/04/2021 / "


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE + "q2,0,0.2,1.5", {}, 'line 3, column "bo": "1.5" is not a probability'),
        (WIDE + "q2,0,0.2,70", {}, 'line 3, column "bo": "70" is not a probability.*--scale percent'),
        (WIDE + "q2,0,-1,0.2", {}, 'line 3, column "ann".*--missing=-1'),
        (WIDE + "q2,0,0.2,inf", {}, 'line 3, column "bo": "inf" is not a number'),
        (WIDE + "q2,0,likely,0.2", {}, 'line 3, column "ann": "likely" is not a number'),
        (WIDE + "q2,0,0.2,{0}\x1b[2J", {}, r'"\{0\} \[2J" is not a number'),
        (WIDE + "q2,0,0.2,120%", {}, '"120%" is not a probability'),
        ("ann,bo,cy / 90,70,0.6 / 20,30,0.2", {}, 'line 2, column "ann": "90" is not a probability'),
        ("ann,bo / 90,70 / 20,130", {}, 'line 3, column "bo": "130" is not a probability'),
        (WIDE + "q2,2,0.2,0.3", {}, 'line 3, column "outcome": "2" is not an outcome'),
        (WIDE + "q2,0,0.2,0.3 / q3,-1,0.2,0.3", {}, 'line 4, column "outcome": "-1" is not an outcome'),
        (WIDE + "q1,0,0.2,0.3", {}, 'line 3, column "question": the question "q1" is also on line 2'),
        (WIDE + ",0,0.2,0.3", {}, "line 3.*the question has no name"),
        ("question,ann,ann / q1,0.1,0.2", {}, 'several columns are named "ann"'),
        ("forecaster,q1,q2 / outcome,1,0", {}, "no row is a forecaster's"),
        ("question,outcome,ann", {}, "a header and no rows"),
        ("question,outcome,ann / q1,1,high", {}, "holds no forecasts"),
        (WIDE, {"outcome": "outcom"}, 'no column "outcom". Did you mean "outcome"'),
        (WIDE, {"ignore": ["anne"]}, 'no column "anne". Did you mean "ann"'),
        (WIDE, {"group": "country"}, 'no column "country"'),
        (WIDE, {"layout": "long"}, "needs a forecaster column.*--forecaster"),
        (WIDE, {"outcomes": "question,outcome / q1,0"}, 'the outcome of "q1" is not that in the outcomes file'),
        (WIDE, {"outcomes": "question,outcome / z,0"}, "outcomes.csv: none of its questions"),
        (WIDE, {"outcomes": "question,outcome / q1,1 / q1,0"}, "outcomes.csv, line 3.*another outcome"),
        (WIDE, {"outcomes": "question,rain,snow / q1,1,0"}, "holds the outcomes. Pass --outcome"),
        (WIDE, {"outcomes": "outcome / 1 / 0"}, "2 outcomes for 1 question"),
        (LONG + "q1,bo,0.5,0", {}, 'line 3, column "outcome": the question "q1" has another outcome'),
        (LONG + "q1,,0.5,1", {}, 'line 3, column "forecaster": the cell is empty'),
        (LONG + "q1,bo,1.2,1", {}, 'line 3, column "probability": "1.2" is not a probability'),
        (LONG + "q1,outcome,1,", {}, "line 3.*outcomes are listed as a forecaster"),
        ("question,forecaster,belief / q1,ann,0.9", {}, "--probability COLUMN"),
        (DATED + "q1,ann,0.5,04/03/2021", {}, "could be March or April.*--date-order"),
        (DATED + "q1,ann,0.5,", {"date_order": "dmy"}, 'line 3, column "date": one of several updates has no time'),
        ("forecaster,q1,q2 / ann,0.1,0.2 / bo,0.3,4", {}, 'line 3, column "q2": "4" is not a probability'),
        ("forecaster,q1,q2 / ann,0.1,0.2 / outcome,1,maybe", {}, 'line 3.*"maybe" is not an outcome'),
    ],
)
def test_refused_with_its_place(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_files_that_disagree_on_an_outcome(read):
    with pytest.raises(InputError, match='"q1" has different outcomes'):
        read(WIDE, LONG.replace(",1 / ", ",0"))


def test_dates_that_nothing_needs_do_not_stop_the_reading(read):
    found = read("date,ann / 03/04/2021,0.1 / 03/05/2021,0.2 / 04/04/2021,0.3")
    assert found.time is None
    assert any("Times were not used" in note for note in found.notes)


def test_a_panel_too_large_for_memory_is_refused_before_it_is_built(read, monkeypatch):
    monkeypatch.setattr(panel, "MOST_CELLS", 3)
    with pytest.raises(InputError, match="2 questions by 2 forecasters pass the limit"):
        read(LONG + "q2,bo,0.5,0")
