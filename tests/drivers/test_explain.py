"""`tocsin explain` and `Project.explain`."""

import re
import shutil
import subprocess
import sys

import polars as pl
import pytest

from support.released import printed_by, unpack
from support.worlds import edit, run
from tocsin import Project
from tocsin.record import Record
from tocsin.schemas.errors import InputError, NotKeptError

ORIGIN = "2019-03"
NETWORK = "The Bayesian network's own account"


def words(explanation):
    return " ".join(str(explanation).split())


def supposed(project, place, *suppose, target="toll"):
    return project.explain(place, target=target, suppose=suppose).what_if().row(0, named=True)


@pytest.fixture
def worst(project):
    return (
        project.distributions(origin=ORIGIN, target="toll", model="auto").filter(horizon=1).sort("mean")["country"][-1]
    )


def test_the_published_answer_comes_first_and_the_network_under_its_own_heading(project, worst):
    explanation = project.explain(worst)
    ours, network = words(explanation).split(NETWORK)
    chance = project.forecasts(origin=ORIGIN, target="armed_violence", model="auto", place=worst)["probability"][0]
    assert f"The chance of 25 or more deaths in April 2019 is {chance:.1%}." in ours
    assert "Expected deaths in April 2019" in ours
    assert explanation.drivers().filter(driver="recent violence")["text"][0] in ours
    assert ours.count("What changed since the outlook of 2019-02") == 2
    assert "logistic" in network
    assert "logistic" not in ours
    assert "not cause" not in ours


def test_a_horizon_between_the_fitted_ones_has_the_nearest_network(project, worst):
    text = words(project.explain(worst, target="armed_violence", horizon=5))
    assert "armed_violence in 2019-08" in text
    assert "No network was fitted at horizon 5. This is the nearest, at 6." in text


@pytest.mark.parametrize(("target", "level"), [("local", "province"), ("cell_toll", "grid")])
def test_a_place_is_found_by_name_or_id_and_can_be_questioned(project, target, level):
    busiest = project.drivers(target="local").filter(driver="recent violence").sort("contribution")["place"][-1]
    if level == "grid":
        busiest = project.distributions(target=target, model="auto", origin=ORIGIN).sort("mean")["place"][-1]
    name = project.places().filter(place=busiest)["name"].item()
    text = words(project.explain(name))
    assert text == words(project.explain(busiest))
    assert f"({busiest}): {target} in 2019-04" in text
    assert (NETWORK in text) == (level == "province")
    calm, grim = (supposed(project, busiest, f"deaths={deaths}", target=target)["supposed"] for deaths in (0, 300))
    assert calm < grim


def test_supposing_the_truth_changes_nothing(project, worst):
    text = words(project.explain(worst, target="toll", suppose=["deaths=7", "income=1"]))
    real = re.search(r"Deaths in March 2019: 7 instead of ([\d,]+)\.", text)[1].replace(",", "")
    found = supposed(project, worst, f"deaths={real}")
    assert found["supposed"] == pytest.approx(found["published"], rel=1e-6)
    assert "association, not cause" in text
    assert text.count("outside the range seen") == 1
    assert re.search(r"Income: 1 instead of \S+ Warning", text)


def test_a_what_if_is_what_a_run_on_such_data_gives(project, copy, worst):
    events = pl.read_csv(copy.parent / "events.csv")
    is_there = pl.col("event_date").str.starts_with(ORIGIN) & (pl.col("iso3") == worst)
    events = events.with_columns(pl.col("fatalities") * pl.when(is_there).then(20).otherwise(1))
    events.write_csv(copy.parent / "events.csv")
    run(copy, ORIGIN)
    rerun = Project(copy).distributions(origin=ORIGIN, target="toll", model="auto", place=worst)["mean"][0]
    found = supposed(project, worst, f"toll={events.filter(is_there)['fatalities'].sum()}")
    # The run also learns from the month's outcome, which a what-if does not.
    assert abs(found["supposed"] - rerun) < 0.3 * abs(found["published"] - rerun)


def test_a_forecaster_can_be_set_for_the_answer_and_the_network(project, worst):
    low, high = (supposed(project, worst, f"logistic={p}", target="armed_violence")["supposed"] for p in ("1%", 0.99))
    assert low < high
    text = words(project.explain(worst, suppose=["logistic=1%"]))
    assert 'This forecast does not read "logistic".' in text
    assert "What if: network" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"suppose": ["deths=1"]}, 'Did you mean "deaths"'),
        ({"suppose": ["deaths"]}, "VARIABLE=VALUE"),
        ({"suppose": ["deaths=many"]}, "not a number"),
        ({"suppose": ["deaths=1e99"]}, "not a number"),
        ({"suppose": ["deaths=-1"]}, "cannot be negative"),
        ({"suppose": ["logistic=2"]}, "gives a probability"),
        ({"suppose": ["armed_violence=200"]}, "Write yes or no"),
        ({"horizon": 9}, "forecast at 1 to 6"),
        ({"target": "local"}, "which is of provinces"),
    ],
)
def test_a_wrong_request_says_what_to_write(project, worst, options, message):
    with pytest.raises(InputError, match=message):
        project.explain(worst, **options)


def test_without_the_cache_all_but_a_what_if_is_answered(project, copy, worst):
    before = words(project.explain(worst))
    for folder in (copy.parent / "lake").iterdir():
        if folder.is_dir() and folder.name not in ("runs", "manifests"):
            shutil.rmtree(folder)
    assert words(Project(copy).explain(worst)) == before
    with pytest.raises(NotKeptError, match=f"tocsin run --as-of {ORIGIN}"):
        Project(copy).explain(worst, suppose=["deaths=200"])
    text = words(Project(copy).explain(worst, suppose=["income=500"]))
    assert "cannot be asked again" in text
    assert "What if: network" in text


def test_a_notebook_shows_a_users_words_as_text(copy, worst):
    edit(copy, 'name = "toll"', 'name = "toll"\ndescription = "<script>[bold]dead"')
    run(copy, ORIGIN)
    explanation = Project(copy).explain(worst)
    assert "<script>[bold]dead" in str(explanation)
    assert "&lt;script&gt;[bold]dead" in explanation._repr_html_()
    assert "<script>" not in explanation._repr_html_()


def test_it_says_what_a_figure_includes_and_what_is_provisional(project, worst, monkeypatch):
    monkeypatch.setattr(Record, "country_notes", lambda *_: {worst: "It includes its islands."})
    monkeypatch.setattr(Record, "provisional_from", lambda _: {"events": 2019 * 12 + 2})
    text = words(project.explain(worst))
    assert "It includes its islands." in text
    assert 'The figures of "events" from March 2019 on are provisional.' in text
    assert "provisional" not in words(project.explain(worst, as_of="2019-02"))


def test_it_waits_for_none_of_the_pipelines_libraries(world, worst):
    program = "import sys; from tocsin.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", program, "explain", worst, "--config", world], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "polars" in loaded
    assert loaded & {"prefect", "great_expectations", "scipy", "sklearn", "pgmpy"} == set()


def test_a_lake_of_the_first_release_says_that_it_has_no_drivers(tmp_path):
    text = printed_by("explain NGA", unpack(tmp_path))
    assert "published without drivers" in text
    assert NETWORK in text
