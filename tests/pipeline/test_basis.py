"""Live, as-published and revised forecasts are told apart."""

from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from support.records import Record
from tocsin import Project
from tocsin.data_lake import Lake, runs
from tocsin.data_lake.manifests import Replayed
from tocsin.record.basis import basis_at
from tocsin.schemas.errors import InputError

INVENTED = Record(countries=("MLI", "NER", "TGO"), targets=("war",), horizons=(1, 3))


@pytest.fixture
def project(tmp_path):
    return Project(lake=tmp_path / "lake")


@pytest.fixture
def publish(project, monkeypatch):
    """Publishes one origin: by a run if a day is given, and otherwise by a backfill."""

    def one(origin, seed, *, on=None, as_published=False):
        class Stopped(datetime):
            @classmethod
            def now(cls, tz=None):
                return datetime.fromisoformat(on or "2026-01-01").replace(tzinfo=UTC)

        class Replaying(Lake):
            def publish(self, draft):
                editions = {origin: Replayed(day=date(2019, 7, 20), files={})} if as_published else {}
                return super().publish(replace(draft, editions=editions))

        monkeypatch.setattr(runs, "datetime", Stopped)
        lake = Replaying(project.lake.location)
        return INVENTED.publish(lake, origin, mode="run" if on else "backfill", seed=seed).run_id

    return one


def made_by(project, basis=None):
    rows = project.forecasts(basis=basis).select("origin", "horizon", "basis", "run_id")
    return rows.unique(maintain_order=True).rows()


def test_each_basis_keeps_its_own_forecasts_whatever_is_published_later(project, publish):
    live = publish("2019-06", 1, on="2019-07-25")
    alone = project.scores()
    replayed, revised = publish("2019-06", 2, as_published=True), publish("2019-06", 3)
    for basis, run in (("live", live), ("as published", replayed), ("revised", revised)):
        assert made_by(project, basis) == [("2019-06", 1, basis, run), ("2019-06", 3, basis, run)]
        rows = project.forecasts(basis=basis, model="auto").filter(horizon=1)
        score = project.scores(basis=basis, model="auto").filter(horizon=1, subset="all")["brier"].item()
        assert score == pytest.approx(((rows["probability"] - rows["outcome"]) ** 2).mean())
    assert project.scores(basis="live").equals(alone)
    assert made_by(project) == made_by(project, "revised")
    assert project.scores(basis="each")["basis"].unique(maintain_order=True).to_list() == [
        "live",
        "as published",
        "revised",
    ]
    assert project.scores(basis="as-published", origin="2019").equals(project.scores(basis="as published"))
    assert project.vintages()["basis"].to_list() == ["live", "as published", "revised"]
    assert ("data", "editions", "as on 2019-07-20 to the newest") in project.diff().causes


def test_only_the_first_forecast_of_a_period_that_was_not_over_is_live(project, publish):
    late = publish("2019-06", 1, on="2019-08-25")
    assert made_by(project) == [("2019-06", 1, "revised", late), ("2019-06", 3, "live", late)]
    assert basis_at(project.record, project.record.targets[0], "2019-06") == "revised"
    again = publish("2019-06", 2, on="2019-08-28")
    assert made_by(project, "live") == [("2019-06", 3, "live", late)]
    assert made_by(project) == [("2019-06", 1, "revised", again), ("2019-06", 3, "revised", again)]
    assert set(project.scores(basis="live")["horizon"]) == {3}


def test_a_backtest_that_repeats_a_live_forecast_counts_for_both(project, publish):
    live = publish("2019-06", 1, on="2019-07-25")
    publish("2019-06", 1, as_published=True)
    assert {row[2:] for row in made_by(project)} == {("live", live)}
    assert {row[2:] for row in made_by(project, "each")} == {("live", live), ("as published", live)}
    assert project.scores(basis="revised").is_empty()


def test_pooled_scores_say_when_they_mix_bases(project, publish):
    publish("2019-05", 1)
    publish("2019-10", 1, on="2019-11-25")
    # The live forecast of January has no outcome yet.
    assert dict(project.scores().select("horizon", "basis").unique().rows()) == {1: "mixed", 3: "revised"}
    assert project.scores(origin="2019-10")["basis"].unique().to_list() == ["live"]


def test_an_unknown_basis_is_refused(project, publish):
    publish("2019-05", 1)
    with pytest.raises(InputError, match=r'no basis "revise"\. Did you mean "revised"'):
        project.forecasts(basis="revise")
    with pytest.raises(InputError, match="the table checks has no basis"):
        project.checks(basis="live")
