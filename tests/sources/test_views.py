"""VIEWS's forecasts, from a server of the test's own that answers as its API does."""

import json
import re

import polars as pl
import pytest

from support.publishers import WORLD, ucdp
from support.resaving import HEADED_FORMS, as_text
from support.web import Reply, serving
from tocsin import Project
from tocsin.cli import main
from tocsin.ensemble.outside import outside_forecasts
from tocsin.schemas.config import Config, load_config
from tocsin.schemas.errors import DataNotReadyError, InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source, locate
from tocsin.sources.web import fetching

JANUARY = 2020 * 12
PLACES = WORLD[:3]


def name_of(origin, series="fatalities002", attempt=1):
    return f"{series}_{origin // 12}_{origin % 12 + 1:02d}_t{attempt:02d}"


def rows_of(origin, column="main_dich", places=PLACES, chance=lambda country, origin, month: (month - origin) / 10):
    return [
        {"month_id": month - 1980 * 12 + 1, "name": place["name"], "gwcode": place["gw"], "isoab": place["country"]}
        | {
            "year": month // 12,
            "month": month % 12 + 1,
            "main_mean": 40.5,
            column: chance(place["country"], origin, month),
        }
        for month in range(origin + 1, origin + 7)
        for place in places
    ]


def publish(server, run, rows, next_host=None, counts=True):
    """Lists the run, and serves it in three pages."""
    listed = json.loads(server.files.get("/", b'{"runs": ["predictors_fatalities002_0000_00", "r_2021_01_01"]}'))
    server.files["/"] = json.dumps({"runs": [*listed["runs"], run]}).encode()
    size = len(rows) // 3
    for page in (1, 2, 3):
        following = f"{next_host or server.url}/{run}/cm?page={page + 1}" if page < 3 else ""
        body = {"next_page": following, "data": rows[(page - 1) * size : page * size]}
        body |= {"row_count": len(rows), "page_count": 3} if counts else {}
        server.files[f"/{run}/cm" + f"?page={page}" * (page > 1)] = json.dumps(body).encode()


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(fetching, "PAUSES_SECONDS", (0,))
    with serving() as server:
        for origin in (JANUARY, JANUARY + 1):
            publish(server, name_of(origin), rows_of(origin))
        yield server


@pytest.fixture
def fetch(server, tmp_path):
    """The source's forecasts by origin, and every warning."""

    def fetch(path="/", **settings):
        source, warnings = Source(name="views", kind="forecasts", path=server.url + path, **settings), []
        data = load_source(source, locate(source, tmp_path, tmp_path / "downloads", warnings.append))
        sizes = dict(data.forecasts.group_by(pl.col("month") - JANUARY).len().rows())
        return sizes, "\n".join([*warnings, *data.summary.warnings])

    return fetch


def test_past_runs_are_fetched_once_and_kept(server, fetch):
    assert fetch() == ({0: 18, 1: 18}, "")
    server.files["/"], server.requests[:] = b'{"runs": []}', []
    publish(server, name_of(JANUARY + 2), rows_of(JANUARY + 2), counts=False)
    assert fetch() == ({0: 18, 1: 18, 2: 18}, "")
    assert {path.split("/")[1] for path, *_ in server.requests} == {"", name_of(JANUARY + 2)}
    server.mishaps["/"] += [Reply(status=503)] * 2
    sizes, warnings = fetch()
    assert len(sizes) == 3
    assert "Using the 3 runs that were fetched before" in warnings


def test_one_run_or_the_runs_from_a_month_on(fetch):
    assert fetch(f"/{name_of(JANUARY)}/cm")[0] == fetch(f"/{name_of(JANUARY)}")[0] == {0: 18}
    assert fetch(download_from="2020-02")[0] == {1: 18}


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (Reply(status=404), "for page 2, the server answered 404"),
        (Reply(b'{"data": [{"isoab": "ML'), "cut off"),
        (Reply(b"<html>Down for repairs</html>"), "other than JSON"),
        (Reply(b'{"data": [], "next_page": "", "row_count": 18}'), "hold 6 rows, and should hold 18"),
        (Reply(json.dumps({"data": rows_of(JANUARY + 1)[:6]}).encode()), "repeats an earlier one"),
    ],
)
def test_a_run_with_a_bad_page_is_left_out_whole_and_fetched_later(server, fetch, tmp_path, mishap, cause):
    page = f"/{name_of(JANUARY + 1)}/cm?page=2"
    server.mishaps[page] += [mishap] * 2
    sizes, warnings = fetch()
    assert sizes == {0: 18}
    assert re.search(f"{name_of(JANUARY + 1)} was left out.*{cause}", warnings)
    assert {path.name for path in (tmp_path / "downloads").rglob("*.*") if path.is_file()} <= {
        f"{name_of(JANUARY)}_cm.csv",
        "provenance.json",
        "absent.json",
        ".lock",
    }
    server.mishaps[page].clear()
    assert fetch() == ({0: 18, 1: 18}, "")


def test_a_first_fetch_that_gives_nothing_says_why(server, fetch):
    for origin in range(JANUARY + 2, JANUARY + 6):
        publish(server, name_of(origin), rows_of(origin))
        server.mishaps[f"/{name_of(origin)}/cm"] += [Reply(status=500)] * 2
    with pytest.raises(DataNotReadyError, match="no run could be fetched whole"):
        fetch()
    assert len({path for path, *_ in server.requests}) == 1 + 3


def test_a_skipped_run_and_a_renamed_series(server, fetch):
    publish(server, name_of(JANUARY + 1, "fatalities003"), rows_of(JANUARY + 1, places=WORLD[:6]))
    publish(server, name_of(JANUARY + 3, "deaths004"), rows_of(JANUARY + 3, "sc_cm_sb_dich_main"))
    publish(server, name_of(JANUARY + 4, "deaths004"), rows_of(JANUARY + 4, "main_sb_dich_v2"))
    publish(server, name_of(JANUARY + 5, "deaths005"), rows_of(JANUARY + 5, "p25"))
    sizes, warnings = fetch()
    assert sizes == {0: 18, 1: 18, 3: 18, 4: 18}
    assert "no run for 2020-03" in warnings
    assert 'taken from "main_sb_dich_v2"' in warnings
    assert 'deaths005_2020_06_t01_cm.csv was left out, as there is no "main_dich"' in warnings
    assert fetch(columns={"probability": "p25"})[0] == dict.fromkeys((0, 1, 3, 4, 5), 18)
    with pytest.raises(InputError, match='there is no "main_dich"'):
        fetch(download_from="2020-06")


def test_a_next_page_on_another_host_is_never_followed(server, fetch):
    with serving() as other:
        publish(other, name_of(JANUARY), rows_of(JANUARY))
        publish(server, name_of(JANUARY), rows_of(JANUARY), next_host=other.url)
        sizes, warnings = fetch()
        assert not other.requests
    assert sizes == {0: 18, 1: 18}
    assert "was not followed" in warnings


def test_a_token_goes_with_every_page_and_the_server_cannot_ask_for_another(server, fetch, monkeypatch):
    monkeypatch.setenv("OURS", "given")
    monkeypatch.setenv("OTHER", "private")
    rows, path = rows_of(JANUARY), f"/{name_of(JANUARY)}/cm"
    server.files[f"{path}?key=given"] = json.dumps({"data": rows[:9], "next_page": "?page=2&x=${OTHER}"}).encode()
    server.files[f"{path}?key=given&page=2&x=%24%7BOTHER%7D"] = json.dumps({"data": rows[9:]}).encode()
    assert fetch(path + "?key=${OURS}") == ({0: 18}, "")


def table_of(rows):
    return [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]


def test_a_csv_at_an_address_is_fetched_once(server, fetch):
    path = f"/{name_of(JANUARY)}_cm.csv"
    server.files[path] = as_text(table_of(rows_of(JANUARY))).encode()
    assert fetch(path) == fetch(path) == ({0: 18}, "")
    assert len(server.requests) == 1


def test_an_address_that_lists_no_runs_is_an_ordinary_table(server, fetch):
    server.files["/ours/"] = b"country,origin,horizon,target,probability\nMali,2020-01,1,war,0.5\n"
    assert fetch("/ours/") == ({0: 1}, "")


@pytest.mark.parametrize("form", HEADED_FORMS)
def test_its_csv_in_every_form(tmp_path, form):
    path = tmp_path / f"{name_of(JANUARY)}_cm.csv"
    path.write_bytes(HEADED_FORMS[form](table_of(rows_of(JANUARY, places=PLACES[:1])[2:])))
    data = load_source(Source(name="views", kind="forecasts", path=str(path)), [path])
    assert data.forecasts.select("month", "horizon", "probability").rows() == [
        (JANUARY, h, h / 10) for h in range(3, 7)
    ]
    assert "VIEWS" in data.summary.credit


def test_a_renamed_file_is_dated_by_its_first_month(tmp_path, capsys):
    (tmp_path / "latest.csv").write_text(as_text(table_of(rows_of(JANUARY))))
    main(["ingest", str(tmp_path / "latest.csv")])
    said = " ".join("".join(capsys.readouterr()).split())
    assert "VIEWS forecasts" in said
    assert "taken for that of 2020-01" in said


STATE_BASED = {"name": "t", "source": "events", "column": "deaths", "at_least": 25, "where": {"class": "battle"}}
TOTALS = {"source": "totals", "where": {}}


@pytest.fixture
def joined(tmp_path):
    path = tmp_path / f"{name_of(JANUARY)}_cm.csv"
    path.write_text(as_text(table_of(rows_of(JANUARY, places=PLACES[:1]))))

    def joined(changes, source=(), format_of_events="UCDP GED", **settings):
        views = {"name": "views", "kind": "forecasts", "path": str(path), **dict(source)}
        others = [{"name": "events", "kind": "events", "path": "a"}, {"name": "totals", "kind": "counts", "path": "b"}]
        config = Config(sources=[*others, views], targets=[STATE_BASED | changes], horizons=[1, 3], **settings)
        tables = {"views": load_source(config.source("views"), [path]).forecasts}
        rows, warnings = outside_forecasts(config, tables, {"events": format_of_events})
        return rows.select(pl.col("origin") - JANUARY, "horizon", "probability").rows(), warnings

    return joined


def test_a_run_is_used_only_once_it_is_out_and_for_the_same_month(joined):
    assert joined({}) == ([(2, 1, 0.3), (2, 3, 0.5)], [])
    assert joined({"horizons": [2, 12]}, {"delay_months": 1}) == ([(1, 2, 0.3)], [])
    assert "reaches none of the horizons" in joined({"horizons": [12]})[1][0]


@pytest.mark.parametrize(
    "changes",
    [
        {"where": {"type": 1}},
        {"where": {"subtype": ["government", "territory", "interstate"]}},
        TOTALS | {"column": "sb_deaths"},
    ],
)
def test_the_same_question_in_other_words_is_joined(joined, changes):
    assert len(joined(changes)[0]) == 2


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({"where": {}}, {}),
        ({"where": {"class": "battle", "actor": "Wagner"}}, {}),
        ({"where": {"subtype": "government"}}, {}),
        ({"column": "events"}, {}),
        ({"at_least": 100}, {}),
        ({"window": 3, "horizons": [3]}, {}),
        ({"kind": "count", "at_least": None}, {}),
        ({"level": "province"}, {}),
        (TOTALS, {}),
        ({}, {"period": "quarter"}),
        ({}, {"format_of_events": "ACLED"}),
    ],
)
def test_no_other_question_is_joined(joined, changes, settings):
    rows, (warning,) = joined(changes, **settings)
    assert not rows
    assert "no target asks its question" in warning


def test_a_user_can_say_what_a_table_counts_but_not_change_the_question(joined):
    assert len(joined(TOTALS, {"answers": ["t"]})[0]) == 2
    with pytest.raises(InputError, match='cannot answer "t", which has at_least = 5'):
        joined(TOTALS | {"at_least": 5}, {"answers": ["t"]})
    with pytest.raises(InputError, match='unknown target "u"'):
        joined(TOTALS, {"answers": ["u"]})


def test_from_init_to_scores_on_shared_rows(server, tmp_path):
    def is_deadly(country, month):
        return (sum(map(ord, country)) + month * month) % 7 < 2

    months, places = range(JANUARY - 40, JANUARY + 5), WORLD[:9]
    cells = [(place, month) for month in months for place in places]
    events = [
        {"id": number, "date_end": f"{month // 12}-{month % 12 + 1:02d}-15", "country_id": place["gw"]}
        | {"country": place["name"], "best": 30 if is_deadly(place["country"], month) else 1}
        for number, (place, month) in enumerate(cells)
    ]
    (tmp_path / "ged.csv").write_text(as_text(ucdp(*events)), encoding="utf-8")
    for origin in [*range(JANUARY - 16, JANUARY), JANUARY + 1]:
        rows = rows_of(origin, places=places, chance=lambda country, _, month: 0.1 + 0.8 * is_deadly(country, month))
        publish(server, name_of(origin), rows)
    del server.files[f"/{name_of(JANUARY)}/cm?page=3"]

    main(["init", str(tmp_path), "--views"])
    written = load_config(tmp_path / "tocsin.toml")
    config = Config(
        sources=[
            Source(name="ucdp", kind="events", path=str(tmp_path / "ged.csv")),
            written.source("views").model_copy(update={"path": server.url}),
        ],
        targets=[target for target in written.targets if target.name in ("armed_violence", "state_based_conflict")],
        horizons=[1],
        archive_years=1,
        forecasters=["logistic"],
    )
    project = Project(config, lake=tmp_path / "lake")
    project.backfill("2020-02", "2020-04", orchestrate=False)

    views = project.forecasts(model="views")
    assert set(views.select("target", "origin").rows()) == {("state_based_conflict", f"2020-0{m}") for m in (2, 4)}
    scores = project.scores(target="state_based_conflict").filter(sample="with views", subset="all")
    brier = dict(scores.select("model", "brier").rows())
    assert scores["rows"].unique().to_list() == [2 * len(places)]
    assert brier["views"] == pytest.approx(0.01)
    assert brier["auto"] < brier["logistic"]
