"""The page of a project with counts, provinces and cells, in a real browser with the network off."""

import re
import shutil
from dataclasses import replace

import polars as pl
import pytest

from support.pages import BROKEN, MARKUP, choose, tab_to, values, visit_everything
from tocsin.data_lake import Lake
from tocsin.record import Record
from tocsin.record.report import published_at, report_of
from tocsin.report import render_page

ORIGIN = "2019-03"
NOTE = "Nigeria's figure includes <i>more</i>."


def answers(full, table, target, horizon=1, **more):
    return full.export(table).filter(origin=ORIGIN, target=target, horizon=horizon, model="auto", **more)


def figures(page, rows, key):
    return {name: value for name, (value, _) in values(page, rows, key).items()}


def name_of(page):
    return page.evaluate("document.getElementById('country-name').firstChild.textContent")


def altered(full, tmp_path, change):
    """The page of a record that has been passed through `change`."""
    published = published_at(Record(full.lake), ORIGIN)
    file = tmp_path / "altered.html"
    file.write_text(render_page(change(published)), encoding="utf-8")
    return file


def test_a_mouse_goes_from_the_world_to_a_province_and_back(full, open_page):
    page = open_page(full.page)
    chances = answers(full, "forecasts", "province_violence")
    drawn = page.eval_on_selector_all("#map [data-place]", "(marks) => marks.map((mark) => mark.dataset.place)")
    assert sorted(drawn) == sorted(chances["place"])
    assert page.get_attribute("#map [data-country=BFA]", "fill").startswith("#"), "it has no provinces"

    page.click("#map [data-place=NG-KD]")
    assert name_of(page) == "Nigeria"
    riskiest = figures(page, "#riskiest tbody tr", "place")
    own = chances.filter(country="NGA")
    assert list(riskiest.values()) == own["probability"].top_k(8).sort(descending=True).to_list()
    assert riskiest.items() <= dict(own["place", "probability"].rows()).items()

    page.click("#local-map [data-place=NG-BO]")
    assert name_of(page) == MARKUP
    assert page.url.endswith("country=NGA&place=NG-BO")
    toll = answers(full, "distributions", "province_deaths", place="NG-BO").row(0, named=True)
    shown = page.eval_on_selector_all(".summary data", "(all) => all.map((each) => Number(each.value))")
    assert shown == [own.filter(place="NG-BO")["probability"].item(), toll["mean"], toll["escalation"]]
    assert page.locator("img, b").count() == 0

    page.click("#to-country")
    assert name_of(page) == "Nigeria"
    page.click("#to-world")
    page.wait_for_url(re.compile("horizon=1$"))
    assert page.is_hidden("#country")


def test_a_keyboard_goes_from_the_world_to_a_province_and_back(full, open_page):
    page = open_page(full.page)
    country = "#worse tr[data-country=NGA] button"
    tab_to(page, country)
    page.keyboard.press("Enter")
    tab_to(page, "#riskiest tbody button")
    place = page.get_attribute("#riskiest tbody tr", "data-place")
    page.keyboard.press("Enter")
    assert page.url.endswith(f"place={place}")

    tab_to(page, "#place-menu")
    page.keyboard.type("Zamf")
    tab_to(page, "#open-place")
    page.keyboard.press("Enter")
    assert name_of(page) == "Zamfara"
    page.keyboard.press("Escape")
    assert name_of(page) == "Nigeria"
    page.keyboard.press("Escape")
    page.wait_for_selector(f"{country}:focus")


def test_it_opens_with_what_may_get_worse_and_the_toll(full, open_page):
    page = open_page(full.page)
    tolls = answers(full, "distributions", "deaths")
    worst = tolls.sort("escalation", descending=True)
    assert float(page.get_attribute("#finding-worse data", "value")) == worst["escalation"][0]
    assert list(figures(page, "#worse tr", "country").items()) == worst["country", "escalation"].rows()
    assert float(page.get_attribute("#finding-toll data", "value")) == pytest.approx(tolls["mean"].sum())
    most = tolls.top_k(1, by="mean").row(0, named=True)
    assert f"90% range of {most['q05']} to {most['q95']}" in page.inner_text("#finding-toll")
    lists = page.eval_on_selector_all("#lists > div", "(lists) => lists.map((list) => list.id)")
    assert lists.index("worse") < lists.index("watch") < lists.index("changes") < lists.index("highest")

    watched = figures(page, "#watch tr[data-place]", "place")
    assert len(watched) == 5
    assert (
        watched.items() <= dict(answers(full, "forecasts", "province_violence")["place", "probability"].rows()).items()
    )
    past = full.lake.latest("place_outcomes").filter(pl.col("period").is_between(pl.lit("2018-04"), pl.lit(ORIGIN)))
    assert not set(watched) & set(past.filter(pl.col("value") > 0, target="province_violence")["place"])


@pytest.mark.parametrize(
    ("table", "target", "horizon", "columns"),
    [
        ("distributions", "deaths", 3, ["mean", "q05", "q25", "q50", "q75", "q95", "at_least_25", "escalation"]),
        ("distributions", "province_deaths", 1, ["place", "mean", "q05", "q95", "at_least_1", "escalation"]),
        ("forecasts", "province_violence", 3, ["place", "probability"]),
        ("forecasts", "cell_violence", 1, ["place", "probability"]),
    ],
)
def test_the_download_holds_the_exported_rows(full, open_page, table, target, horizon, columns):
    page = open_page(full.page, f"target={target}&horizon={horizon}")
    with page.expect_download() as download:
        page.click("#download")
    saved = pl.read_csv(download.value.path(), infer_schema_length=None, schema_overrides={"place": pl.String})
    columns = ["origin", "period", "horizon", "target", "country", *columns, "outcome"]
    assert sorted(saved[columns].rows()) == sorted(answers(full, table, target, horizon)[columns].rows())


def test_the_fan_reaches_the_longest_horizon_with_the_exported_ranges(full, open_page):
    page = open_page(full.page, "country=NGA")
    chart = page.locator("#fan svg").bounding_box()
    page.mouse.move(chart["x"] + chart["width"] - 12, chart["y"] + 100)
    tip = page.locator("#fan [aria-label=tip] text").text_content()
    last = answers(full, "distributions", "deaths", 3, country="NGA").row(0, named=True)
    assert "June 2019" in tip
    assert f"90% range {last['q05']} to {last['q95']}" in tip
    assert f"Recorded {last['outcome']:.0f}" in tip


@pytest.mark.parametrize(
    ("target", "country", "place"),
    [("armed_violence", "TGO", None), ("deaths", "TGO", None), ("province_violence", "NGA", "NG-KD")],
)
def test_a_brief_has_the_exported_drivers(full, open_page, target, country, place):
    page = open_page(full.page, f"target={target}&horizon=3&country={country}{f'&place={place}' if place else ''}")
    own = full.export("drivers").filter(pl.col("place").eq_missing(place), origin=ORIGIN, target=target, horizon=3)
    own = own.filter(pl.col("driver") != "base", country=country).sort(pl.col("contribution").abs(), descending=True)
    sizes = page.eval_on_selector_all("#drivers data", "(all) => all.map((each) => Number(each.value))")
    texts = page.locator("#drivers small").all_inner_texts()
    assert texts == own["text"].head(len(texts)).to_list() != []
    assert sizes[: len(texts)] == pytest.approx(own["contribution"].head(len(texts)).to_list(), abs=0.001)
    assert sum(sizes) == pytest.approx(own["contribution"].sum(), abs=0.06)


def test_a_tolls_reasons_lead_to_the_toll(full, open_page):
    worst = (
        full.export("distributions").filter(origin=ORIGIN, target="deaths", horizon=1, model="auto").sort("mean")[-1]
    )
    page = open_page(full.page, f"target=deaths&horizon=1&country={worst['country'].item()}")
    amounts = [float(text.replace("\N{MINUS SIGN}", "-")) for text in page.locator("#drivers data").all_inner_texts()]
    start = (
        page.locator("#drivers").locator("xpath=preceding-sibling::p").inner_text().split("start of ")[1].split(". ")[0]
    )
    assert float(start.lstrip("<")) + sum(amounts) == pytest.approx(worst["mean"].item(), abs=1)


def test_the_biggest_change_comes_with_its_exported_reason(full, open_page):
    page = open_page(full.page)
    page.click("#finding-change button")
    moved = full.export("changes").filter(origin=ORIGIN, target="armed_violence", horizon=1, country=page.url[-3:])
    main = moved.sort(pl.col("contribution") * moved["contribution"].sum()).row(-1, named=True)
    assert page.inner_text("#finding-change .because").endswith(main["text"])
    assert main["text"] in page.inner_text("#moves")


def test_an_outside_forecaster_is_scored_on_its_own_rows_and_shrinks_nobody_elses(full, open_page):
    page = open_page(full.page)
    scores = full.export("scores").filter(target="armed_violence", horizon=1, subset="all")
    theirs = dict(scores.filter(sample=f"with {MARKUP}")["model", "brier"].rows())
    shown = page.eval_on_selector_all("#outside data", "(all) => all.map((each) => Number(each.value))")
    assert shown == [theirs[MARKUP], theirs["auto"]]
    assert MARKUP in page.inner_text("#outside")
    shared = dict(scores.filter(sample="shared")["model", "brier"].rows())
    rivals = figures(page, "#rivals tbody tr", "model")
    assert rivals == pytest.approx({model: shared[model] for model in rivals})
    assert "Over 15 forecasts" in page.inner_text("#verdict")


def in_the_archive(file):
    """The page shows the events of countries at every origin."""
    return file.name.startswith(("forecasts.", "weights.")) and "armed_violence" in pl.read_parquet(file)["target"]


def test_the_page_reads_only_the_last_two_origins_of_counts_and_places(full, tmp_path):
    folder = shutil.copytree(full.config.parent / "lake", tmp_path / "lake", ignore=shutil.ignore_patterns("cache"))
    earlier = [file for file in folder.glob("runs/*/*.2019-01.*") if not in_the_archive(file)]
    assert len(earlier) > 8
    for file in earlier:
        file.unlink()
    assert report_of(Lake(folder)) == full.page.read_text(encoding="utf-8")


def test_a_cell_opens_from_its_country(full, open_page):
    page = open_page(full.page, "target=cell_violence&country=NGA")
    page.click("#local-map svg")
    place = re.search(r"place=(\d+)", page.url)[1]
    assert name_of(page) == full.export("places").filter(place=place)["name"].item()
    chance = answers(full, "forecasts", "cell_violence", place=place)["probability"].item()
    assert float(page.get_attribute(".summary data", "value")) == chance


def test_the_track_record_of_counts_and_places_holds_the_exported_scores(full, open_page):
    page = open_page(full.page)
    held = full.export("count_scores").filter(target="deaths", horizon=1, subset="continuing", model="auto")
    assert float(page.get_attribute("#ranges-note data", "value")) == held["coverage_90"].item()
    assert {"Deaths", "Province violence", "Province deaths"} <= set(page.locator("#skill .key").all_inner_texts())
    for target, table, loss in (("deaths", "count_scores", "log_crps"), ("province_violence", "scores", "brier")):
        choose(page, target, 3)
        scores = full.export(table).filter(target=target, horizon=3, subset="all")
        assert figures(page, "#rivals tbody tr", "model") == dict(scores["model", loss].rows())
        assert f"Over {scores['rows'][0]:,} forecasts" in page.inner_text("#verdict")
    assert page.get_attribute("#archive", "open") is None


def test_without_a_track_record_the_archive_stands_open_and_marked(full, open_page, tmp_path):
    def unscored(published):
        return replace(published, scores=published.scores.clear(), count_scores=published.count_scores.clear())

    page = open_page(altered(full, tmp_path, unscored), "target=deaths")
    assert "no track record yet" in page.inner_text("#verdict")
    assert "Archive, not a track record" in page.inner_text("#archive")
    stored = full.lake.latest("archive_scores").filter(horizon=1, subset="all")
    for target in ("armed_violence", "deaths", "province_violence", "province_deaths"):
        shown = figures(page, f"#archive [data-target={target}] tbody tr", "model")
        assert shown == dict(stored.filter(target=target)["model", "loss"].rows())
        assert len(shown) > 1
        assert "auto" not in shown


def test_provisional_months_and_a_countrys_note_go_wherever_its_figures_do(full, open_page, tmp_path):
    def marked(published):
        since = published.calendar.last_of("2019-02")
        outlooks = {}
        for name, own in published.outlooks.items():
            notes = {} if "_" in name.removeprefix("armed_") else {"NGA": NOTE}
            outlooks[name] = replace(own, latest=replace(own.latest, provisional_from=since, notes=notes))
        return replace(published, outlooks=outlooks)

    file = altered(full, tmp_path, marked)
    page = open_page(file)
    assert "Figures from February 2019 on are provisional" in page.inner_text("#eyebrow")
    assert "Outcomes from February 2019 on are provisional" in page.inner_text("#verdict")
    assert "Happened (provisional)" in page.inner_text("#table thead")
    assert page.locator("#table tr[data-country=NGA] .strip .draft").count() == 2
    page.check("input[name=level][value=countries]", force=True)
    for part in ("#worse", "#toll", "#highest", "#table tr[data-country=NGA]", "figcaption"):
        assert NOTE in page.inner_text(part), part
    with page.expect_download() as download:
        page.click("#download")
    assert pl.read_csv(download.value.path()).filter(country="NGA")["note", "provisional"].rows() == [(NOTE, True)]
    page.click("#table tr[data-country=NGA] button")
    assert NOTE in page.inner_text("#country .warning")
    assert "Provisional" in page.inner_text("#fan .legend")

    preview = open_page(file, java_script_enabled=False).inner_text("#preview")
    assert NOTE in preview
    assert "Figures from 2019-02 on are provisional" in preview


def test_a_brief_prints_on_one_sheet(full, open_page):
    for address, paper in (("country=NGA", "Letter"), ("place=NG-BO", "A4")):
        assert re.findall(rb"/Count (\d+)", open_page(full.page, address).pdf(format=paper)) == [b"1"]


def test_every_view_is_whole_on_a_phone(full, open_page):
    page = open_page(full.page, "place=NG-KD", width=340)
    assert page.evaluate("country.scrollWidth <= country.clientWidth")
    page.click("#close")
    page.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert not BROKEN.search(visit_everything(page))
    assert page.locator("img, b").count() == 0
