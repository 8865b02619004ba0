"""A lake, a configuration and saved models of 0.1.0 open whole. `write_fixtures.py` says how they were made."""

import json
from collections import Counter

import polars as pl
import pytest

from support.released import NETWORKS, PROSE, TABLES, assert_same_table, figures_in, printed_by, record_of, unpack
from support.witness import HANDED, run_with_witness
from tocsin.data_lake import Lake


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_what_it_was(project, name):
    printed_by(f"{TABLES[name]} --out {name}", project)
    assert_same_table(pl.read_csv(project / name), pl.read_csv(project / "then" / name))


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_is_what_it_was(project, name):
    printed_by(f"{NETWORKS[name]} --out {name}", project)
    assert (project / name).read_text(encoding="utf-8") == (project / "then" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PROSE)
def test_an_account_in_words_keeps_its_figures(project, name):
    then = figures_in((project / "then" / name).read_text(encoding="utf-8"))
    assert then
    assert then - figures_in(printed_by(PROSE[name], project)) == Counter()


def test_status_keeps_its_fields_and_its_facts(project):
    then = json.loads((project / "then" / "status.json").read_text())
    now = json.loads(printed_by("status --json", project))
    assert set(then) <= set(now)
    assert now["latest_origin"] == then["latest_origin"]
    for part in ("last_run", "last_attempt"):
        assert then[part].items() <= now[part].items()
    reach = [[(each["source"], each["kind"], each["complete_to"]) for each in side["sources"]] for side in (then, now)]
    assert reach[0] == reach[1]
    assert then["last_run"]["run_id"] in printed_by("status", project)


@pytest.mark.parametrize(("option", "origin"), [("", "2020-01"), ("--as-of 2019-10", "2019-10")])
def test_a_report_can_be_made_of_any_origin(project, option, origin):
    printed_by(f"report --out page.html {option}", project)
    page = (project / "page.html").read_text(encoding="utf-8")
    run = Lake(project / "lake").newest("forecasts").filter(origin=origin)["run_id"][0]
    for fact in ("SIMULATED", run, "kills at least 25 people", "At least 8 protests"):
        assert fact in page


def test_reading_and_pruning_leave_the_record_alone(tmp_path):
    before = record_of(unpack(tmp_path))
    for line in ("export scores --out scores.csv", "explain NGA", "status", "prune --superseded"):
        printed_by(line, tmp_path)
    assert record_of(tmp_path) == before


@pytest.fixture(scope="module")
def continued(tmp_path_factory):
    """The project after one more run, the files of its record before it, and that run's manifest."""
    folder = unpack(tmp_path_factory.mktemp("continued"))
    return folder, record_of(folder), run_with_witness(folder)


def test_a_new_run_adds_to_the_lake(continued):
    folder, before, run = continued
    assert (run.number, run.new_origins) == (4, ["2020-02"])
    assert before.items() < record_of(folder).items()

    for table in ("forecasts", "scores"):
        printed_by(f"export {table} --out {table}.csv", folder)
    forecasts = pl.read_csv(folder / "forecasts.csv")
    assert_same_table(forecasts.filter(pl.col("origin") < "2020-02"), pl.read_csv(folder / "then" / "forecasts.csv"))
    assert forecasts.filter(origin="2020-02", model="auto").height == 8 * 2 * 2
    # The target is the same, so the six origins of eight countries make one track record.
    scored = pl.read_csv(folder / "scores.csv").filter(model="auto", subset="all", sample="shared")
    assert scored["rows"].to_list() == [6 * 8] * 4


def test_a_plug_in_is_handed_what_it_was(continued):
    folder = continued[0]
    released = json.loads((folder / "then" / "plug-in.json").read_text())
    assert released
    for fit, then in released.items():
        assert HANDED[fit]["facts"] == then["facts"], fit
        for name, numbers in then["numbers"].items():
            assert HANDED[fit]["numbers"][name] == pytest.approx(numbers, rel=1e-4, abs=1e-4, nan_ok=True), (fit, name)
    assert Lake(folder / "lake").newest("forecasts").filter(model="witness").height == 8 * 2 * 2
