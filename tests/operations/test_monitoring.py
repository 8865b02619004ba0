"""Worked examples of the schedule, the checks across runs, the webhook and the UI's Markdown."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from markdown_it import MarkdownIt

from tocsin.cli.init import init
from tocsin.monitoring import checks, markdown
from tocsin.monitoring import webhook as delivery
from tocsin.monitoring.schedule import due_origin, last_tick, next_tick, origins_to_run, retry_time
from tocsin.monitoring.vintages import changed_files, differences
from tocsin.schemas.config import Config, load_config
from tocsin.schemas.operations_settings import OperationsSettings
from tocsin.schemas.periods import Calendar

month = Calendar().last_of


def configured(period="month", delay=0, kind="events", **operations):
    sources = [{"name": "war", "kind": "events", "path": "war.csv"}]
    sources.insert(0, {"name": "news", "kind": kind, "path": "news.csv", "delay_months": delay})
    target = {"name": "violence", "source": "war", "column": "deaths", "at_least": 25}
    return Config(period=period, sources=sources, targets=[target], operations=operations)


def volumes(*series, last="2020-12"):
    months = range(month(last) - len(series) + 1, month(last) + 1)
    return pl.DataFrame({"source": "news", "month": months, "volume": list(map(float, series))})


def utc(*fields):
    return datetime(*fields, tzinfo=UTC)


@pytest.mark.parametrize(
    ("period", "timezone", "origin"),
    [("month", "UTC", "2021-02"), ("month", "Africa/Nairobi", "2021-03"), ("quarter", "UTC", "2020Q4")],
)
def test_the_due_origin_is_the_last_period_that_is_over_in_the_time_zone(period, timezone, origin):
    config = configured(period, timezone=timezone)
    assert config.calendar.label(due_origin(config, utc(2021, 3, 31, 22))) == origin


def test_ticks_follow_summer_time_and_a_tick_is_its_own_last():
    settings = OperationsSettings(timezone="Europe/Oslo")
    assert next_tick(settings, utc(2021, 3, 5, 5)) == utc(2021, 4, 5, 4)
    assert last_tick(settings, utc(2021, 3, 5, 5)) == utc(2021, 3, 5, 5)
    assert last_tick(settings, utc(2021, 3, 5, 4, 59)) == utc(2021, 2, 5, 5)
    assert retry_time(settings, utc(2021, 4, 4, 21)) == utc(2021, 4, 5, 3)
    assert retry_time(settings, utc(2021, 4, 4, 23)) is None


@pytest.mark.parametrize(
    ("available", "issued", "origins"),
    [
        (100, [], [100]),
        (105, [99], [100]),
        (100, [97], [98, 99, 100]),
        (100, [100], [100]),
        (99, [97], [98, 99]),
        (99, [99], []),
        (100, [10], [97, 98, 99, 100]),
    ],
)
def test_a_scheduled_run_makes_up_what_was_missed_as_far_as_the_data_go(available, issued, origins):
    assert list(origins_to_run(configured(catch_up_months=4), 100, available, issued)) == origins


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ({"cron": "monthly"}, "not a schedule"),
        ({"cron": "0 6 31 2 *"}, "not a schedule"),
        ({"timezone": "Europe/Olso"}, "Europe/Oslo"),
    ],
)
def test_a_wrong_schedule_is_explained(setting, complaint):
    with pytest.raises(ValueError, match=complaint):
        OperationsSettings(**setting)


@pytest.mark.parametrize(
    ("series", "falls", "is_empty"),
    [
        ([100] * 12 + [60], False, False),
        ([100] * 12 + [40], True, False),
        ([100] * 12 + [0], True, True),
        ([100] * 12 + [0] * 14, False, True),
        ([100, 30] * 6 + [100, 35], False, False),
        ([4] * 12 + [0], False, False),
    ],
)
def test_a_fall_is_a_new_low_far_under_the_usual(series, falls, is_empty):
    given = configured(), volumes(*series), month("2020-12")
    assert bool(list(checks.volume_falls(*given))) == falls
    assert bool(checks.empty_month(*given)) == is_empty


def test_an_empty_month_counts_at_the_origin_that_first_uses_it():
    gap = volumes(*[100] * 9, 0, 100, 100)
    for config, origin in ((configured(delay=2), "2020-12"), (configured("quarter"), "2020Q4")):
        at = config.calendar.last_of(origin)
        assert checks.empty_month(config, gap, at) == 'the source "news" has nothing in 2020-10'
        assert checks.empty_month(config, gap, at - 1) is None


@pytest.mark.parametrize(
    ("kind", "delay", "first", "last", "behind"),
    [
        ("events", 0, "2010-01", "2020-09", 3),
        ("events", 2, "2010-01", "2020-09", 1),
        ("context", 12, "2010-01", "2019-12", 0),
        ("context", 12, "2010-01", "2017-12", 13),
        ("context", 12, "2010-01", "2010-12", 0),
    ],
)
def test_a_source_is_behind_by_what_its_delay_does_not_excuse(kind, delay, first, last, behind):
    config = configured(kind=kind, delay=delay)
    assert checks.months_behind(config, config.source("news"), month(first), month(last), month("2020-12")) == behind


def test_a_revision_is_large_when_a_year_moves_by_a_tenth_even_if_its_total_stays():
    def revisions(*series, last="2020-12"):
        return list(checks.revised_volumes(configured(), volumes(*[100] * 12), volumes(*series, last=last)))

    assert revisions(*[105] * 12) == revisions(*[100] * 12, 5000, last="2021-01") == []
    (warning,) = revisions(*[80, 120] * 6)
    assert "2020 moved by 240 in all, from a total of 1,200 to 1,200" in warning


def outcomes(*happened):
    periods = [f"2020-{number + 1:02d}" for number in range(len(happened))]
    return pl.DataFrame({"period": periods, "target": "violence", "country": "MLI", "outcome": happened})


def test_changed_outcomes_are_counted():
    before = outcomes(*[1] * 12)
    assert list(checks.revised_outcomes(configured(), before, outcomes(0, *[1] * 11))) == []
    (warning,) = checks.revised_outcomes(configured(), before, outcomes(*[0, 1] * 6))
    assert "6 outcomes of 2020 changed" in warning


def test_live_skill_is_judged_on_enough_periods_against_the_better_baseline():
    models = pl.DataFrame({"model": ["auto", "rate_12m", "persistence"], "probability": [0.7, 0.8, 0.0], "horizon": 1})
    live = outcomes(1, 1, 1).drop("outcome").join(models, how="cross")
    (warning,) = checks.lost_skill(configured(), live, outcomes(1, 1, 1))
    assert "lost to rate_12m over the last 3 months: Brier score 0.0900 against 0.0400" in warning
    assert list(checks.lost_skill(configured(), live, outcomes(1, 1))) == []
    assert list(checks.lost_skill(configured(), live, outcomes(1, 1, 0))) == []


def test_changes_between_vintages_are_found_by_name():
    old, new = (
        {"sources": [{"name": name, "delay": delay} for name, delay in pairs]}
        for pairs in ([("a", 1), ("b", 2)], [("b", 3), ("a", 1)])
    )
    assert list(differences(old, new)) == [("sources.b.delay", 2, 3)]
    before = {"s": {"/x/same.csv": "1", "/x/edited.csv": "2", "/x/gone.csv": "3"}}
    after = {"s": {"/y/same.csv": "1", "/y/edited.csv": "4", "/y/new.csv": "5"}}
    assert dict(changed_files(before, after)) == {
        "s: edited.csv": "revised",
        "s: gone.csv": "removed",
        "s: new.csv": "added",
    }


def test_a_notice_is_tried_again_and_its_text_stays_text(webhook, monkeypatch):
    monkeypatch.setattr(delivery, "PAUSES", (0, 0, 0))
    webhook.statuses += [503, 429]
    assert delivery.post_notice(webhook.url, "<!channel> & co", {"event": "late"}) is None
    assert webhook.notices == [{"text": "&lt;!channel&gt; &amp; co", "event": "late"}]
    webhook.statuses += [500] * 3
    assert delivery.post_notice(webhook.url, "", {}) == "it answered with status 500"
    assert "not a URL" in delivery.post_notice("s3cret", "", {})


def test_a_name_stays_text_in_the_ui():
    page = markdown.table(["Name"], [["<img src=x> | ![a](b) *c*\n# d"]])
    cell = MarkdownIt("commonmark").enable("table").render(page).partition("<td>")[2].partition("</td>")[0]
    assert cell == "&lt;img src=x&gt; | ![a](b) *c* # d"


def test_the_schedule_that_init_writes_is_never_late_for_data_that_come_on_the_22nd(tmp_path):
    init(tmp_path)
    config = load_config(tmp_path / "tocsin.toml")
    for day in range(366):
        # What `serve` and `status` take to be due on this day.
        now = datetime(2027, 1, 1, 12, tzinfo=UTC) + timedelta(days=day)
        arrived = month(f"{now:%Y-%m}") - (1 if now.day >= 22 else 2)
        assert due_origin(config, last_tick(config.operations, now)) <= arrived
