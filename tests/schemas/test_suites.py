import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from tocsin.schemas import count_suites, network_suites
from tocsin.schemas.errors import QualityError
from tocsin.schemas.suites import SUITES, check

NAN, INF = math.nan, math.inf

QUESTIONS = {"origin": [24240, 24240], "horizon": [1, 1], "target": ["war", "war"], "country": ["MLI", "NER"]}
VALUES = {"country": ["MLI", "NER"], "month": [24240] * 2, "span": [1, 12], "variable": ["a"] * 2, "value": [0.0, 1.0]}
PLACES = {"period": [24240, 24240], "country": ["MLI", "NGA"], "place": [None, "NG-BO"], "value": [0.0, 3.0]}
SHARES = ("brier", "auc", "average_precision", "accuracy", "precision", "recall", "precision_recall_product")
GOOD = {
    "events": VALUES,
    "counts": VALUES | {"value": [-3.5, 1e12]},
    "labels": VALUES,
    "context": VALUES | {"value": [-3.5, 1e12]},
    "outside_forecasts": {
        "country": ["MLI", "NER"],
        "month": [24240, 24240],
        "horizon": [1, 1],
        "target": ["war", "war"],
        "model": ["views", "views"],
        "probability": [0.0, 1.0],
    },
    "outcomes": {"period": [24240, 24240], "target": ["war", "war"], "country": ["MLI", "NER"], "outcome": [0, 1]},
    "panel": {"origin": [24240, 24240], "country": ["MLI", "NER"], "*": [None, -2.0], "^a.*$": [1e300, None]},
    "archive": QUESTIONS | {"persistence": [0.0, 1.0], "rate_12m": [None, 0.5], "^trees$": [0.2, None]},
    "forecasts": QUESTIONS | {"model": ["auto", "auto"], "probability": [0.0, 1.0]},
    "scores": {
        "target": ["war", "war"],
        "horizon": [1, 1],
        "sample": ["shared", "shared"],
        "subset": ["all", "all"],
        "model": ["auto", "mean"],
        "rows": [10, 10],
        "events": [0, 10],
        "log_loss": [7.0, None],
        **{score: [0.5, None] for score in SHARES},
    },
    "count_scores": {
        "target": ["toll", "toll"],
        "horizon": [1, 1],
        "subset": ["all", "all"],
        "model": ["auto", "last_12m"],
        "rows": [10, 10],
        **{score: [0.0, 1.0] for score in count_suites.SCORES},
    },
    "place_outcomes": PLACES | {"target": ["war", "war"], "outcome": [0, 1]},
    "place_panel": PLACES | {"variable": ["deaths", "deaths"]},
    "site_panel": {
        "period": [1, 1],
        "country": ["MLI", "MLI"],
        "variable": ["deaths", "deaths"],
        "latitude": [14.5, 16.3],
        "longitude": [-4.2, 0.0],
        "value": [3.0, 0.0],
    },
    "drivers": {
        "horizon": [1, 1],
        "target": ["war", "war"],
        "unit": ["MLI", "NG-BO"],
        "driver": ["base", "base"],
        "text": ["A typical place.", "A typical place."],
        "contribution": [-3.0, 0.5],
        "total": [-3.0, 0.5],
    },
}

SOURCE_FAULTS = [("country", "Mali"), ("month", 2020), ("span", 2), ("span", None), ("value", None), ("value", NAN)]
FAULTS = {
    "events": [*SOURCE_FAULTS, ("value", -1.0)],
    "counts": [*SOURCE_FAULTS, ("value", -INF)],
    "labels": [*SOURCE_FAULTS, ("value", INF)],
    "context": [*SOURCE_FAULTS, ("variable", None)],
    "outside_forecasts": [
        *[("country", "mli"), ("month", 202012), ("horizon", 0)],
        *[("probability", value) for value in (50.0, None, NAN)],
    ],
    "outcomes": [("country", "ML"), ("outcome", 2), ("outcome", None)],
    "panel": [("country", "MALI"), ("origin", None), ("*", NAN), ("*", -INF), ("^a.*$", INF)],
    "archive": [("target", None), ("persistence", -0.1), ("rate_12m", NAN), ("^trees$", 1.0001), ("^trees$", NAN)],
    "forecasts": [("country", ""), ("model", None), *[("probability", value) for value in (-1e-9, 1.1, None, NAN)]],
    "scores": [("rows", None), ("events", 11), ("log_loss", INF), ("log_loss", -1.0), ("brier", 1.5), ("auc", NAN)],
    "count_scores": [("rows", None), ("crps", -1.0), ("ignorance", NAN), ("coverage_90", 1.5)],
    "place_outcomes": [("country", "ML"), ("outcome", 2), ("value", INF), ("period", None)],
    "place_panel": [("country", "Mali"), ("value", NAN), ("variable", None)],
    "site_panel": [("country", "Mali"), ("value", NAN), ("latitude", None)],
    "drivers": [("text", None), ("contribution", INF), ("total", -2.9)],
}


def with_fault(suite, column, value):
    table = GOOD[suite]
    return pl.DataFrame(table | {column: [value, table[column][1]]}, schema=pl.DataFrame(table).schema)


def failure(suite, frame):
    with pytest.raises(QualityError) as caught:
        check(suite, frame, stage="some stage")
    return str(caught.value)


def test_every_suite_has_examples():
    # These are broken on a real stage's tables, in tests/bayes, tests/ensemble and tests/pipeline/test_counts.py.
    elsewhere = {*network_suites.SUITES, "count_archive", "distributions", "agreement"}
    assert set(GOOD) == set(FAULTS) == set(SUITES) - elsewhere


@pytest.mark.parametrize("suite", GOOD)
def test_a_good_table_passes_and_each_expectation_can_fail(suite):
    good = pl.DataFrame(GOOD[suite])
    records = check(suite, good, stage="some stage")
    assert {(r["stage"], r["suite"], r["rows"], r["success"]) for r in records} == {("some stage", suite, 2, True)}

    messages = [failure(suite, good[[0, 1, 0]])]
    for column, value in FAULTS[suite]:
        messages.append(failure(suite, with_fault(suite, column, value)))
        assert f'\n"{column}"' in messages[-1]
        assert f"{column}={'null' if value is None else value}" in messages[-1]
        assert "1 of 2 rows" in messages[-1]
    for record in records:
        assert any(f"must {record['demand']} ({record['expectation']})" in message for message in messages)


def test_a_failure_names_the_stage_the_expectation_and_a_few_rows():
    frame = pl.DataFrame(GOOD["forecasts"])[[0] * 2000].with_columns(
        origin=pl.int_range(2000), probability=pl.int_range(2000) / 1024
    )
    lines = failure("forecasts", frame).splitlines()
    assert '"some stage"' in lines[0]
    assert lines[1] == (
        '"probability" must be at least 0 and at most 1 (expect_column_values_to_be_between). 975 of 2,000 rows fail:'
    )
    assert lines[2] == "  origin=1025, horizon=1, target=war, country=MLI, model=auto, probability=1.0009765625"
    assert len(lines) == 7


def test_missing_and_wrongly_typed_columns_are_named():
    message = failure("archive", pl.DataFrame(GOOD["archive"] | {"notes": ["a", "b"]}).drop("rate_12m"))
    assert '"rate_12m" is missing' in message
    assert '"notes" holds String' in message


@pytest.mark.parametrize("suite", GOOD)
def test_only_some_tables_may_be_empty(suite):
    empty = SUITES[suite].contract.empty()
    if suite in ("panel", "archive", "forecasts", "place_outcomes", "place_panel", "site_panel", "drivers"):
        assert "no rows" in failure(suite, empty)
    else:
        assert {record["rows"] for record in check(suite, empty, stage="some stage")} == {0}


def test_threads_each_get_the_verdict_on_their_own_table():
    def passes(value):
        try:
            return bool(check("forecasts", with_fault("forecasts", "probability", value), stage="some stage"))
        except QualityError:
            return False

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(passes, [0.5, 2.0] * 8)) == [True, False] * 8


def test_checking_is_silent_and_offline_and_imports_late(tmp_path):
    program = f"""
import sys
def refuse_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        print(event, arguments)
        raise OSError("no network in this test")
sys.addaudithook(refuse_network)
import polars as pl
from tocsin.schemas.suites import check
assert "great_expectations" not in sys.modules
assert check("outcomes", pl.DataFrame({GOOD["outcomes"]}), stage="labels")
assert "great_expectations" in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert list(tmp_path.iterdir()) == []
