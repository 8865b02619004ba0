"""The Prefect UI's pages, the notices and the checks across runs, for counts, provinces and cells."""

import json
import shutil

import polars as pl
import pytest
from markdown_it import MarkdownIt

from tocsin import countries
from tocsin.data_lake import Lake
from tocsin.flows import notices
from tocsin.flows.showing import markdown_pages
from tocsin.flows.workspace import Workspace
from tocsin.monitoring import markdown
from tocsin.monitoring.wording import headlines
from tocsin.outlook import Outlook
from tocsin.record import Record
from tocsin.schemas.config import load_config
from tocsin.schemas.periods import Calendar
from tocsin.schemas.target_type import COUNTRY_EVENTS, TargetType
from tocsin.tasks.monitor import monitor

TARGETS = ("armed_violence", "deaths", "province_violence", "province_deaths", "cell_violence")


def first_answers(full, table, target):
    return full.export(table).filter(origin="2019-03", target=target, horizon=1, model="auto")


def test_the_ui_has_every_targets_outlook_and_scores(full):
    render = MarkdownIt("commonmark").enable("table").render
    pages = {key: render(text) for key, (_, text) in markdown_pages(Record(full.lake), full.run).items()}
    for target in TARGETS:
        assert target in pages["outlook"]
        assert f"<td>{target}</td>" in pages["scores"]
    most = first_answers(full, "distributions", "deaths").top_k(1, by="mean").row(0, named=True)
    assert f"({most['q05']} to {most['q95']})</td>" in pages["outlook"]
    cell = first_answers(full, "forecasts", "cell_violence").sort(-pl.col("probability"), "place").row(0, named=True)
    name = full.export("places").filter(place=cell["place"])["name"].item()
    assert f"<td>{name}, {countries.name(cell['country'])}</td>\n<td>{cell['probability']:.1%}" in pages["outlook"]
    score = full.export("count_scores").filter(target="deaths", horizon=3, subset="all", model="auto")["log_crps"]
    assert f"<td>{score.item():.4f}</td>" in pages["scores"]
    assert "In the archive" not in pages["scores"]

    first_run = render(markdown.scores(pl.DataFrame(), pl.DataFrame(), full.lake.latest("archive_scores")))
    assert "not a track record" in first_run
    assert all(f"<h3>{target}</h3>" in first_run for target in TARGETS)


def test_the_notice_of_a_publication_has_a_line_for_each_target(full, monkeypatch):
    sent = []
    monkeypatch.setenv(notices.WEBHOOK_VARIABLE, "http://127.0.0.1/unused")
    monkeypatch.setattr(notices, "post_notice", lambda url, headline, details: sent.append(details["message"]))
    config = full.config.with_name("notifying.toml")
    config.write_text(full.config.read_text() + '\n[operations]\nnotify = ["published"]\n')
    notices.notify_published(Workspace.open(str(config), full.lake.location), full.run)
    announced, simulated, *lines = sent[0].splitlines()
    assert (full.run.run_id in announced, simulated) == (True, "The data are simulated.")
    assert [line.partition(" in 2019-04: ")[0] for line in lines] == list(TARGETS)
    worst = first_answers(full, "distributions", "deaths").top_k(1, by="mean")["country"].item()
    assert f"expected, with the 90% range, in {countries.name(worst)}" in lines[1]


def test_a_notice_names_only_escalations_worth_naming():
    figures = {"mean": [30.0, 2.0], "q05": [1, 0], "q95": [90, 5], "escalation": [0.001, 0.2]}
    rows = pl.DataFrame({"horizon": 1, "model": "auto", "country": ["MLI", "TGO"], **figures})
    assert headlines([Outlook("deaths", TargetType.named("count", "country"), Calendar(), "2024-01", rows)]) == [
        "deaths in 2024-02: most likely to get worse in Togo 20%. "
        "Most expected, with the 90% range, in Mali 30 (1 to 90); Togo 2.0 (0 to 5)."
    ]


def test_a_caveat_follows_the_figures_that_it_is_about():
    rows = pl.DataFrame({"origin": "2024-01", "period": "2024-02", "horizon": 1, "country": ["ISR", "MLI"]})
    notes = {"ISR": "It includes Gaza.", "TCD": "Not shown."}
    rows = rows.with_columns(model=pl.lit("auto"), probability=pl.Series([0.999, 0.4]))
    war = Outlook("war", COUNTRY_EVENTS, Calendar(), "2024-01", rows, notes=notes, provisional_from=2024 * 12)
    caveats = ["It includes Gaza.", "Figures from 2024-01 on are provisional."]
    assert headlines([war, war])[1:] == ["war in 2024-02: most likely in Israel >99%; Mali 40%.", *caveats]
    assert markdown.outlooks("2024-01", [war], simulated=False).split("\n\n")[-2:] == caveats


def warnings_on(full, lake, target, change):
    """Of a run that finds the target's values changed."""
    record = Record(lake)
    known = pl.concat(record.values(each).with_columns(target=pl.lit(each.name)) for each in record.targets)
    values = known.with_columns(value=pl.when(target=target).then(change).otherwise("value"))
    given = lake.latest("volumes"), lake.latest("outcomes"), record.calendar.last_of("2019-03"), None, values
    return [text for text in monitor.fn(lake, load_config(full.config), {}, *given) if f'"{target}"' in text]


@pytest.mark.parametrize("target", TARGETS[1:])
def test_a_revised_count_or_place_is_noticed(full, target):
    assert warnings_on(full, full.lake, target, pl.col("value")) == []
    erased = pl.col("value") * ~pl.col("period").str.starts_with("2017")
    record = Record(full.lake)
    lost = record.values(record.choose(target)[0]).filter(pl.col("period").str.starts_with("2017"))["value"]
    (warning,) = warnings_on(full, full.lake, target, erased)
    assert (
        f"2017 moved by {lost.sum():,.0f}" if "deaths" in target else f"{(lost > 0).sum()} outcomes of 2017"
    ) in warning


def test_live_forecasts_of_counts_and_places_are_held_to_their_baselines(full, tmp_path):
    folder = shutil.copytree(full.config.parent / "lake", tmp_path / "lake", ignore=shutil.ignore_patterns("cache"))
    (manifest,) = (folder / "manifests").iterdir()
    manifest.write_text(
        json.dumps(json.loads(manifest.read_text()) | {"mode": "run", "created": "2019-02-01T00:00:00Z"})
    )
    verdicts = set()
    for table, loss in (("count_scores", "log_crps"), ("scores", "brier")):
        scores = full.export(table).filter(pl.col("model").is_in(["auto", "last_12m", "persistence", "rate_12m"]))
        for (target,), own in scores.filter(pl.col("target") != TARGETS[0], subset="all").group_by("target"):
            best = own.sort(loss, "model").group_by("horizon").first().filter(pl.col("model") != "auto").sort("horizon")
            warnings = warnings_on(full, Lake(folder), target, pl.col("value"))
            assert len(warnings) == best.height
            for warning, (horizon, model, score) in zip(warnings, best["horizon", "model", loss].rows(), strict=True):
                assert f"at horizon {horizon} lost to {model} over the last 3 months" in warning
                assert float(warning.removesuffix(".").split()[-1]) == pytest.approx(score, abs=1e-4)
            verdicts.add(bool(warnings))
    assert verdicts == {True, False}
