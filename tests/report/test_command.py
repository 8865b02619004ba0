"""`tocsin report`, and what the file holds."""

from datetime import date

import pytest

from support.records import Record
from tocsin import countries
from tocsin.cli import main
from tocsin.record.report import report_of
from tocsin.report import is_live
from tocsin.schemas.periods import Calendar


def write(lake, out, *options):
    main(["report", "--lake", str(lake), "--out", str(out), *options])
    return out.read_text(encoding="utf-8")


def test_it_shows_the_latest_origin_or_the_one_asked_for(lake, tmp_path):
    record = Record()
    record.publish(lake, "2019-12")
    record.publish(lake, "2019-05", "2019-06")
    assert "<title>Tocsin outlook from 2019-12" in write(lake, tmp_path / "report.html")
    assert "<title>Tocsin outlook from 2019-06" in write(lake, tmp_path / "report.html", "--as-of", "2019Q2")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("events.csv", [], r"events\.csv: the report is a web page"),
        ("old.html", ["--as-of", "2019-07"], "nothing is published for the origin 2019-07.*the last 2019-12"),
        ("old.html", ["--as-of", "soon"], '"soon" is not a month'),
    ],
)
def test_a_bad_request_is_explained_and_replaces_nothing(lake, tmp_path, name, options, message):
    Record().publish(lake, "2019-12")
    (tmp_path / name).write_text("mine")
    with pytest.raises(SystemExit, match=message):
        write(lake, tmp_path / name, *options)
    assert (tmp_path / name).read_text() == "mine"


def test_an_empty_lake_is_explained(lake, tmp_path):
    with pytest.raises(SystemExit, match="nothing is published here yet"):
        write(lake, tmp_path / "report.html")


def test_a_forwarded_page_names_files_but_not_the_authors_folders(lake):
    Record().publish(lake, "2019-12")
    page = report_of(lake)
    assert "events.csv" in page
    assert "someone" not in page


def test_the_outlook_of_the_whole_world_over_ten_years_is_under_10_mb(lake):
    codes, targets = tuple(countries.table()["country"][:200]), tuple("abcde")
    record = Record("2010-01", countries=codes, targets=targets, horizons=(1, 3, 6, 12))
    record.publish(lake, scored=False)
    assert len(report_of(lake).encode()) < 10_000_000


@pytest.mark.parametrize(
    ("mode", "made", "period", "expected"),
    [
        ("run", date(2021, 1, 31), "2021-01", True),
        ("run", date(2021, 2, 1), "2021-01", False),
        ("run", date(2021, 3, 5), "2021Q1", True),
        ("backfill", date(2020, 12, 5), "2021-01", False),
    ],
)
def test_a_forecast_is_live_if_a_run_made_it_before_its_period_ended(mode, made, period, expected):
    assert is_live(mode, made, period, Calendar("quarter" if "Q" in period else "month")) == expected
