"""The page as a reader uses it, in a real browser with the network off."""

import re
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from support.pages import BROKEN, MARKUP, tab_to, visit_everything
from support.records import Record
from support.released import unpack
from tocsin import countries
from tocsin.data_lake import Lake
from tocsin.ensemble.forecast_tables import with_outcomes
from tocsin.schemas.periods import Calendar, month_of

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB; and no colour vision at all.
VISIONS = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    "grey": np.eye(3),
}


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """Twelve origins to 2019-12. The source has no record of Togo."""
    lake = Lake(tmp_path_factory.mktemp("year"))
    Record(unrecorded=("TGO",), simulated=True).publish(lake)
    return lake


@pytest.fixture(scope="module")
def whole_world(tmp_path_factory):
    lake = Lake(tmp_path_factory.mktemp("world"))
    states = countries.table().filter("is_state", pl.col("last_month").is_null())["country"]
    Record(first="2019-11", countries=tuple(states), targets=("armed_violence",)).publish(lake)
    return lake


def listed(page, table="#table"):
    return page.eval_on_selector_all(f"{table} tbody tr", "(rows) => rows.map((row) => row.dataset.country)")


def answers(lake, origin="2019-12", target="armed_violence", horizon=1):
    return lake.newest("forecasts", [origin]).filter(target=target, horizon=horizon, model="auto")


def test_the_short_lists_follow_the_target_and_horizon(year, open_page):
    page = open_page(year)
    page.select_option("#target", "mass_protest")
    page.select_option("#horizon", "3")
    assert page.inner_text("#title") == "Mass protest: outlook for March 2020"

    now, before = (answers(year, origin, "mass_protest", 3) for origin in ("2019-12", "2019-11"))
    now = with_outcomes(now, year.latest("outcomes")).with_columns(change=now["probability"] - before["probability"])
    now = now.filter(pl.col("country") != "TGO").sort("probability", descending=True)
    assert listed(page, "#highest") == now["country"].to_list()
    assert listed(page, "#watch") == now.filter("quiet")["country"].to_list() != []
    movers = now.filter(pl.col("change").abs() >= 0.01).sort("change", descending=True)["country"].to_list()
    assert [code for code in listed(page, "#changes") if code in movers] == movers != []


def test_the_table_is_searched_and_sorted(whole_world, open_page):
    page = open_page(whole_world)
    everyone = answers(whole_world).sort("probability", descending=True)["country"].to_list()
    assert listed(page) == everyone[:20]
    page.click("#show-all")
    assert listed(page) == everyone
    page.click("#sort-chance")
    assert listed(page) == everyone[::-1]
    page.click("#sort-name")
    assert listed(page)[:2] == ["AFG", "ALB"]
    for query, found in [("cote d’iv", ["CIV"]), (" TÜRK", ["TUR", "TKM"]), ("xkx", ["XKX"]), (".*", [])]:
        page.fill("#search", query)
        assert listed(page) == found
    assert page.inner_text("#table-count") == "No country matches “.*”."


def test_every_state_is_on_the_map_and_opens_from_it(whole_world, open_page):
    page = open_page(whole_world)
    drawn = page.eval_on_selector_all("#map [data-country]", "(marks) => marks.map((mark) => mark.dataset.country)")
    assert set(drawn) == set(answers(whole_world)["country"])
    assert "imply no position" in page.inner_text("figcaption")
    page.select_option("#region", "Africa")
    assert page.locator("#map [data-country=CAN]").count() == 0
    page.click("#map path[data-country=DZA]")
    assert page.inner_text("#country-name").startswith("Algeria")


def test_an_outlook_that_was_narrowed_to_a_region_frames_it(lake, open_page):
    states = countries.table().filter("is_state", pl.col("last_month").is_null())["country"]
    Record(first="2019-11", countries=tuple(states), targets=("armed_violence",)).publish(lake, "2019-11")
    Record(first="2019-11", countries=("MLI", "NER"), targets=("armed_violence",)).publish(lake, "2019-12")
    page = open_page(lake)
    frame, mali, niger = (
        page.locator(f"#map {part}").bounding_box() for part in ("svg", "[data-country=MLI]", "[data-country=NER]")
    )
    assert frame["x"] < mali["x"] < niger["x"] + niger["width"] < frame["x"] + frame["width"]
    assert mali["height"] > 0.8 * frame["height"]
    assert page.is_hidden("#region")


def test_a_lake_of_the_first_release_opens_whole(open_page, tmp_path):
    page = open_page(Lake(unpack(tmp_path) / "lake"), "country=NGA")
    assert page.locator(".reasons li").count() > 2
    page.click("#close")
    assert not BROKEN.search(visit_everything(page))


def test_a_country_is_explained_from_its_own_record(year, open_page):
    page = open_page(year, "target=armed_violence&horizon=1&country=NGA")
    past = year.latest("outcomes").filter(target="armed_violence", country="NGA").tail(12)
    reasons = page.inner_text(".reasons")
    assert f"It happened here in {past['outcome'].sum()} of the last 12 months" in reasons
    assert (
        f"records {past['value'][-1]:.0f} deaths in December 2019, after {past['value'][-2]:.0f} the month" in reasons
    )
    assert "“Invented” is 6,000, higher than most. That goes with higher risk." in reasons
    opinions = page.eval_on_selector_all("#opinions tr", "(rows) => rows.map((row) => row.dataset.model)")
    assert set(opinions) == {"auto", "alpha", "beta"}
    assert "It has 25% of the weight in the answer" in page.inner_text("#country-body")

    # The chart's last month but one: forecast at 2019-11, and known by now.
    chart = page.locator("#history svg").bounding_box()
    page.mouse.move(chart["x"] + chart["width"] - 60, chart["y"] + 100)
    tip = page.locator("#history [aria-label=tip] text").text_content()
    chance = answers(year, "2019-11").filter(country="NGA")["probability"].item()
    assert "December 2019" in tip
    assert float(re.search(r"([\d.]+)% \(backfilled\)", tip)[1]) == pytest.approx(100 * chance, abs=0.5)
    assert tip.endswith("Happened" if past["outcome"][-1] else "Did not happen")


def test_a_record_that_the_forecasters_never_saw_is_not_given_as_a_reason(lake, open_page):
    Record(use_history=False).publish(lake, "2019-12")
    reasons = open_page(lake, "country=NGA").inner_text(".reasons")
    assert "not shown where this event happened" in reasons
    assert "It happened here" not in reasons


def test_the_threshold_moves_precision_and_recall(year, open_page):
    page = open_page(year)
    record = with_outcomes(year.newest("forecasts"), year.latest("outcomes")).drop_nulls("outcome")
    record = record.filter(target="armed_violence", horizon=1, model="auto")
    for threshold in (5, 30):
        page.fill("#threshold", str(threshold))
        warned = record.filter(pl.col("probability") > threshold / 100)["outcome"]
        hits, events = warned.sum(), record["outcome"].sum()
        shown = [float(text.strip("%")) for text in page.locator("#threshold-words tr.answer td").all_inner_texts()]
        assert shown == pytest.approx([len(warned), 100 * hits / len(warned), 100 * hits / events], abs=0.5)


def test_it_works_by_keyboard(year, open_page):
    page = open_page(year)

    tab_to(page, "#target")
    page.keyboard.press("ArrowDown")
    tab_to(page, "#search")
    page.keyboard.type("mali")
    tab_to(page, "#table tbody button")
    page.keyboard.press("Enter")
    tab_to(page, "#at-3")
    page.keyboard.press("Enter")
    assert page.url.endswith("#target=mass_protest&horizon=3&country=MLI")
    page.keyboard.press("Escape")
    page.wait_for_selector("#table tr[data-country=MLI] button:focus")
    tab_to(page, "input[name=subset]")
    page.keyboard.press("ArrowRight")
    assert "quiet for a year" in page.inner_text("#verdict .lede")
    tab_to(page, "#threshold")
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#threshold-value") == "49%"


def test_unknown_is_not_shown_as_a_risk(year, open_page):
    page = open_page(year)
    assert page.get_attribute("#map [data-country=TGO]", "fill") == "url(#hatch)"
    assert page.get_attribute("#map [data-country=BFA]", "fill").startswith("#")
    assert "a guess" in page.inner_text("#table tr[data-country=TGO]:last-child")
    assert "TGO" not in listed(page, "#highest") + listed(page, "#changes") + listed(page, "#watch")


def test_each_class_of_risk_is_darker_than_the_last_to_any_eye(year, open_page):
    page = open_page(year)
    colours = page.eval_on_selector_all("#map-legend .risk", "(keys) => keys.map((key) => key.style.background)")
    linear = (np.array([re.findall(r"\d+", colour) for colour in colours], dtype=float) / 255) ** 2.2
    assert len(linear) == 6
    for vision, matrix in VISIONS.items():
        lightness = 116 * np.cbrt(linear @ np.transpose(matrix) @ [0.2126, 0.7152, 0.0722]) - 16
        assert min(lighter - darker for lighter, darker in pairwise(lightness)) > 5, vision


@pytest.mark.parametrize("width", [320, 800])
def test_a_narrow_screen_needs_no_sideways_scrolling_and_still_says_simulated(year, open_page, width):
    page = open_page(year, width=width)
    page.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.locator("footer").scroll_into_view_if_needed()
    assert page.locator(".bar .simulated").bounding_box()["y"] == 0
    page.click("#highest button")
    assert page.evaluate("country.scrollWidth <= country.clientWidth")
    assert page.is_visible("#country .simulated")


def test_print_lists_every_country(whole_world, open_page):
    page = open_page(whole_world)
    page.evaluate(
        "addEventListener('beforeprint', () => (window.printed = document.getElementById('table').rows.length))"
    )
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("printed") == answers(whole_world).height + 1
    assert len(listed(page)) == 20
    assert page.locator(".simulated, .stamp").count() == 0


def test_a_mail_preview_without_scripts_shows_the_highest_risks(year, open_page):
    page = open_page(year, java_script_enabled=False)
    highest = answers(year).filter(pl.col("country") != "TGO").top_k(1, by="probability").row(0, named=True)
    first_row = page.locator("#preview tbody tr").first.inner_text()
    assert first_row.startswith(f"{countries.name(highest['country'])}\t{highest['probability']:.0%}")
    assert page.is_visible("#preview .simulated")


@pytest.mark.parametrize(
    "record",
    [
        Record(first="2019-12", horizons=(1,), targets=("armed_violence",)),
        Record(first="2019Q4", known_to="2019Q4", period="quarter", countries=("STP",), forecasters=("alpha",)),
        Record(first="2019-12", horizons=(1,), countries=("SUN", "YUG"), unrecorded=("SUN", "YUG")),
    ],
    ids=["monthly", "one island by quarter", "former states without a record"],
)
def test_a_single_run_says_that_it_is_untested(lake, open_page, record):
    record.publish(lake, mode="run")
    page = open_page(lake)
    assert "There is no track record yet" in page.inner_text("#trust")
    assert "from the 12-month rate" in page.inner_text("#changes")
    assert not BROKEN.search(visit_everything(page))


def test_a_first_outlook_gives_no_change_for_a_country_without_a_record(lake, open_page):
    Record(first="2019-12", countries=("MLI", "NER"), unrecorded=("NER",)).publish(lake)
    rows = open_page(lake).locator("#table tbody tr")
    assert re.search(r"\d", rows.filter(has_text="Mali").locator(".change").inner_text())
    assert not re.search(r"\d", rows.filter(has_text="Niger").locator(".change").inner_text())


def test_a_name_that_holds_markup_shows_as_text(lake, open_page):
    names = (f"={MARKUP}", "__proto__")
    Record(first="2019-10", horizons=(1,), targets=names, forecasters=(MARKUP, "constructor"), text=MARKUP).publish(
        lake
    )
    page = open_page(lake)
    assert page.inner_text("#title").startswith(names[0])
    for part in ("#warnings", "#sources", "#checks", "#forecaster-weights", "#network", "#every-score"):
        assert MARKUP in page.text_content(part)
    with page.expect_download() as download:
        page.click("#download")
    assert set(pl.read_csv(download.value.path())["target"]) == {f"'{names[0]}"}
    assert re.fullmatch(r"[\w-]+\.csv", download.value.suggested_filename)
    assert not BROKEN.search(visit_everything(page))
    assert page.locator("img, b").count() == 0

    preview = open_page(lake, java_script_enabled=False)
    assert names[0] in preview.inner_text("#preview")
    assert preview.locator("img, b").count() == 0


def test_live_forecasts_are_scored_apart_and_as_first_published(lake, open_page):
    label, now = Calendar().label, month_of(datetime.now(UTC))
    # Outcomes are invented for months to come, so that a forecast made today has one.
    record = Record(first=label(now - 3), known_to=label(now + 2), horizons=(2,), targets=("armed_violence",))
    record.publish(lake, label(now - 3), label(now - 1))
    record.publish(lake, label(now), mode="run")
    first_published = with_outcomes(answers(lake, label(now), horizon=2), lake.latest("outcomes"))
    page = open_page(lake, "country=NGA")
    assert page.text_content(".chip").startswith("Made live on")
    assert page.locator("#history .made-live circle").count() == 1

    record.publish(lake, label(now), seed=1)
    page = open_page(lake)
    assert page.inner_text(".chip").startswith("Backfilled")
    page.check("input[name=made][value=backfilled]", force=True)
    assert "Over 24 backfilled forecasts" in page.inner_text("#verdict")
    page.check("input[name=made][value=live]", force=True)
    assert "Over 8 live forecasts" in page.inner_text("#verdict")
    brier = ((first_published["probability"] - first_published["outcome"]) ** 2).mean()
    assert float(page.get_attribute("#rivals tr.answer data", "value")) == pytest.approx(brier)
