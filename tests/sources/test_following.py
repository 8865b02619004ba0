"""The default source, left alone while UCDP goes on publishing."""

import re
from datetime import date
from types import SimpleNamespace

import pytest

from support.clock import set_day
from support.publishers import ucdp, ucdp_world
from support.resaving import as_text, zipped
from support.source_tables import label, values_of
from support.web import Reply
from tocsin.cli.init import init
from tocsin.schemas.config import load_config
from tocsin.schemas.errors import DataNotReadyError, InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source, locate
from tocsin.sources.editions import advice_to_follow, day_first_complete, describe_new_releases, editions_of
from tocsin.sources.formats.ucdp_releases import Release
from tocsin.sources.web import fetching

JANUARY = 2026 * 12
NEVER_COMES, DAY_OF_ERRORS = 2027 * 12 + 1, date(2027, 11, 25)
YEARLY_DAYS = {2025: date(2025, 6, 11), 2026: date(2026, 6, 8), 2027: date(2027, 6, 9), 2028: date(2028, 8, 3)}
"""The last is two months late."""
FIRST, CORRECTED, FINAL = 1, 2, 3
"""Mali's deaths in any month, by the kind of release."""


def day_in(month, day):
    return date(month // 12, month % 12 + 1, day)


def events(months, deaths):
    return [{"id": month, "date_end": day_in(month, 28), "best": deaths} for month in months]


def catalogue():
    """Each file's name, with its day, its last month and its content."""
    files = {}
    for year, day in YEARLY_DAYS.items():
        rows = ucdp(*ucdp_world(["2024-01-01"], first_id=0), *events(range(2024 * 12, year * 12), FINAL))
        files[f"ged{year % 100}1-csv.zip"] = day, year * 12 - 1, zipped({"GED.csv": as_text(rows)})
    for month in range(2025 * 12, 2029 * 12):
        day, year, number = day_in(month + 1, 20), month // 12 % 100, month % 12 + 1
        if month != NEVER_COMES:
            files[f"GEDEvent_v{year}_0_{number}.csv"] = day, month, as_text(ucdp(*events([month], FIRST))).encode()
        if number % 3 == 0 or month == 2028 * 12 + 3:
            rows = ucdp(*events(range(month - number + 1, month + 1), CORRECTED))
            files[f"GEDEvent_v{year}_01_{year}_{number:02d}.csv"] = day, month, as_text(rows).encode()
    return files


CATALOGUE = catalogue()


def right_files(day):
    out = {name: last for name, (published, last, _) in CATALOGUE.items() if published <= day}
    yearly = max(name for name in out if name.endswith(".zip"))
    return {yearly, *(name for name, last in out.items() if last > out[yearly])}


@pytest.fixture
def project(publisher, tmp_path, monkeypatch):
    """What `tocsin init` writes, with only the server's name changed."""
    monkeypatch.setattr(fetching, "time", SimpleNamespace(sleep=lambda _: None))
    init(tmp_path)
    path = tmp_path / "tocsin.toml"
    path.write_text(re.sub(r"https://[^/]+", publisher.url, path.read_text()))
    source, downloads = load_config(path).source("ucdp"), tmp_path / "downloads"

    def run(day, failing=None):
        set_day(monkeypatch, day)
        publisher.files = {
            f"/downloads/{'ged' if name.endswith('.zip') else 'candidateged'}/{name}": content
            for name, (published, _, content) in CATALOGUE.items()
            if published <= day
        }
        publisher.mishaps.clear()
        publisher.mishaps.default_factory = (lambda: [failing] * 9) if failing else list
        warnings = []
        return locate(source, tmp_path, downloads, warnings.append), warnings

    def as_published(files, months):
        with editions_of(source, files, (), downloads) as editions:
            days = {month: day_first_complete(editions, month, lambda _: 10**6) for month in months}
            return {month: day and names(editions.on(day).files) for month, day in days.items()}

    return SimpleNamespace(source=source, run=run, as_published=as_published)


def names(files):
    return {file.name for file in files}


def test_an_untouched_project_runs_for_30_months(project):
    used, said, warned, before = {}, {}, {}, set()
    for origin in range(JANUARY + 2, JANUARY + 32):
        day = day_in(origin + 1, 25)
        if day == DAY_OF_ERRORS:
            files, warned["errors"] = project.run(day, Reply(status=500))
            assert names(files) == before
            day = day.replace(day=26)
        files, warnings = project.run(day)
        used[origin] = names(files)
        assert used[origin] == right_files(day), label(origin)
        said[label(origin)] = describe_new_releases(project.source, before, used[origin])
        warned |= {label(origin): warnings} if warnings else {}
        before = used[origin]
        if label(origin) == "2027-05":
            data = load_source(project.source, files)
            mali = {month: deaths for (country, month), deaths in values_of(data, "deaths").items() if country == "MLI"}
            assert list(mali.values())[-6:] == [FINAL, CORRECTED, CORRECTED, CORRECTED, FIRST, FIRST]
            assert (data.summary.last_month, label(data.summary.provisional_from)) == (origin, "2027-01")

    assert list(warned) == ["errors"]
    (of_errors,) = warned["errors"]
    assert re.search(r"500 .* Using the copies .* 27\.1.* without the Candidate events of 2027-10\.$", of_errors)
    assert said["2027-02"] is None
    assert said["2027-03"].endswith("corrections of 2027-01 to 2027-03; the Candidate events of 2027-03.")
    yearly = {origin: re.findall(r"yearly release (\S+),", text or "") for origin, text in said.items()}
    assert {origin: version for origin, version in yearly.items() if version} == {
        "2026-03": ["25.1"],
        "2026-05": ["26.1"],
        "2027-05": ["27.1"],
        "2028-07": ["28.1"],
    }
    # The month that never came was first complete in the next month's corrections.
    assert project.as_published(files, used) == used | {NEVER_COMES: used[NEVER_COMES + 1]}


def test_a_new_project_fetches_the_old_releases_that_a_replay_needs(project, publisher):
    files, _ = project.run(date(2026, 9, 25))
    assert "ged251-csv.zip" not in names(files)
    months = [2024 * 12 + 5, JANUARY + 3, JANUARY + 4, JANUARY + 8]
    replayed = project.as_published(files, months)
    assert list(replayed.values()) == [None, right_files(date(2026, 5, 20)), right_files(date(2026, 6, 20)), None]

    publisher.mishaps.clear()
    publisher.mishaps.default_factory = lambda: [Reply(status=503)] * 9
    with pytest.raises(DataNotReadyError, match=r"GEDEvent_v24_0_12.csv: the server answered 503"):
        project.as_published(files, [2024 * 12 + 11])


def test_a_month_that_stays_missing_is_named_once_it_is_overdue(project, monkeypatch):
    for name in ("GEDEvent_v26_0_7.csv", "GEDEvent_v26_01_26_09.csv"):
        monkeypatch.delitem(CATALOGUE, name)
    assert project.run(date(2026, 9, 25))[1] == []
    (warning,) = project.run(date(2026, 10, 25))[1]
    assert "UCDP has no file for 2026-07, so" in warning


def test_a_first_run_never_settles_for_an_older_year_because_of_an_error(project):
    with pytest.raises(DataNotReadyError, match=r"ged261-csv.zip: the server answered 500"):
        project.run(date(2026, 9, 25), Reply(status=500))
    with pytest.raises(InputError, match="the server has no yearly release"):
        project.run(date(2026, 9, 25), Reply(status=404))


def test_a_project_of_an_earlier_release_is_told_a_change_that_works(publisher, project):
    folder = f"{publisher.url}/downloads/"
    paths = [f"{folder}ged/ged261-csv.zip", f"{folder}candidateged/GEDEvent_v{{yy}}_0_{{m}}.csv"]
    advice = advice_to_follow(Source(name="ucdp", kind="events", path=paths, download_from="2026-01"))
    assert Source(name="ucdp", kind="events", **dict(re.findall(r'(\w+) = "([^"]+)"', advice))) == project.source
    assert advice_to_follow(project.source) is None
    assert advice_to_follow(Source(name="pinned", kind="events", path=paths[0])) is None


def test_files_of_ones_own_are_editions_by_their_names(tmp_path):
    source, files = Source(name="s", kind="events", path="*"), [tmp_path / name for name in CATALOGUE]
    with editions_of(source, files, (), tmp_path) as editions:
        day = day_first_complete(editions, JANUARY + 3, lambda _: JANUARY + 3)
        assert names(editions.on(day).files) == {name for name, (out, *_) in CATALOGUE.items() if out <= day}
        assert day == date(2026, 5, 20)
        # No yearly release of that time is among the files.
        assert day_first_complete(editions, 2025 * 12 + 1, lambda _: 10**6) is None
    with editions_of(source, [*files, tmp_path / "renamed.csv"], (), tmp_path) as editions:
        assert editions is None


def test_a_releases_address_names_it():
    releases = [Release.yearly(2027), Release.monthly(JANUARY + 9), Release(range(JANUARY, JANUARY + 4))]
    assert [Release.named(release.address) for release in releases] == releases
