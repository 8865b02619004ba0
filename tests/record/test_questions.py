"""Questions about a published forecast go to the models that made it, and their faults stop no run."""

import shutil

import pytest

from support.worlds import edit, run, small_world
from tocsin import Project
from tocsin.drivers.explainer import Explainer
from tocsin.flows import showing
from tocsin.schemas.errors import QualityError
from tocsin.tasks.runtime import code_digest

SETTINGS = 'forecasters = ["logistic"]\nnetwork = { max_rounds = 1, compare_priors = false }'


@pytest.fixture(scope="module")
def _published(tmp_path_factory):
    config = small_world(tmp_path_factory.mktemp("questions"), settings=SETTINGS)
    run(config, "2019-02")
    return config


@pytest.fixture
def config(_published, tmp_path):
    return shutil.copytree(_published.parent, tmp_path / "world") / _published.name


def test_a_what_if_asks_the_models_of_its_own_vintage(config):
    def what_ifs():
        asked = (("Mali", 3), ("Benin", 1))
        return [
            Project(config).explain(place, horizon=h, suppose=["deaths=300"]).what_if().rows() for place, h in asked
        ]

    before = what_ifs()
    edit(config, "horizons = [1, 3]", "horizons = [1]")
    edit(config, '"BEN", ', "")
    run(config, "2019-02")
    assert what_ifs() == before
    assert all(published != supposed for ((_, _, published, supposed),) in before)


@pytest.mark.parametrize(
    ("method", "error", "told"),
    [
        ("explain", ZeroDivisionError("no"), 'The drivers of "armed_violence" could not be worked out'),
        ("explain", QualityError("so nothing was published.\nThey do not add up."), "They do not add up."),
        ("changes", ZeroDivisionError("no"), 'What changed in "armed_violence" could not be worked out'),
    ],
)
def test_a_fault_in_explaining_only_warns(config, monkeypatch, method, error, told):
    def fail(*_):
        raise error

    monkeypatch.setattr(Explainer, method, fail)
    published = run(config, "2019-03")
    (warning,) = published.warnings
    assert told in warning and "nothing was published" not in warning
    assert published.new_origins == ["2019-03"] and "report.html" in published.files


@pytest.mark.usefixtures("prefect_server")
def test_a_fault_in_showing_a_run_does_not_fail_its_flow(config, monkeypatch, capsys):
    monkeypatch.setattr(showing, "markdown_pages", lambda *_: 1 / 0)
    assert run(config, "2019-02", orchestrate=True).number == 2
    assert "could not be shown in the Prefect UI (ZeroDivisionError" in capsys.readouterr().err


@pytest.fixture
def fresh_digests():
    yield
    code_digest.module_digest.cache_clear()


@pytest.mark.usefixtures("fresh_digests")
def test_an_edited_reader_or_a_new_library_of_certificates_refits_nothing(config, monkeypatch):
    read, version = code_digest._read, code_digest._library_version

    def edited(name, file):
        digest, imports = read(name, file)
        is_reader = name.startswith(("tocsin.tables.", "tocsin.sources.")) and name != "tocsin.sources.data"
        return digest + "edited" * is_reader, imports

    monkeypatch.setattr(code_digest, "_read", edited)
    monkeypatch.setattr(
        code_digest, "_library_version", lambda root: version(root) + "+" * (root in ("certifi", "rich"))
    )
    code_digest.module_digest.cache_clear()
    computed = {call.stage for call in run(config, "2019-02").computed}
    assert {"ingest"} <= computed <= {"ingest", "count", "join_context", "agree", "drivers", "actors"}
