"""A desk's sheets, read as a `forecasts` source and placed at the project's questions."""

import polars as pl
import pytest

from tocsin.ensemble.outside import placed_answers
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.sources import load_source

TARGETS = [
    {"name": "war", "at_least": 25},
    {"name": "deaths", "kind": "count"},
    {"name": "local", "kind": "count", "level": "province"},
]
PROVINCES = pl.DataFrame({"level": "province", "place": ["ML-7", "ML-5"], "name": ["Gao", "Mopti"], "country": "MLI"})
QUESTION = "origin,period,target,country,place"


@pytest.fixture
def read(tmp_path):
    """The answers, as (model, target, place, horizon, chance or range), and all the warnings."""

    def read(files, **settings):
        files = {"sheet.csv": files} if isinstance(files, str) else files
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        desk = {
            "name": "desk",
            "kind": "forecasts",
            "path": "*.csv" if len(files) > 1 else next(iter(files)),
            **settings,
        }
        targets = [target | {"source": "ged", "column": "deaths"} for target in TARGETS]
        config = Config(
            sources=[{"name": "ged", "kind": "events", "path": "a"}, desk], targets=targets, horizons=[1, 3]
        )
        data = load_source(config.source("desk"), [tmp_path / name for name in files])
        rows, warnings = placed_answers(config, {"desk": data.forecasts}, places={"province": PROVINCES})
        assert data.summary.share_set_aside == 0
        said = [
            (*key, chance if levels is None else dict(zip(levels, quantiles, strict=True)))
            for *key, chance, levels, quantiles in rows[
                "model", "target", "place", "horizon", "probability", "levels", "quantiles"
            ].rows()
        ]
        return said, "\n".join([*data.summary.warnings, *warnings])

    return read


def test_chances_ranges_provinces_and_months_that_are_no_horizon(read):
    said, warnings = read(
        f"{QUESTION},latest,probability,low,best,high\n"
        "2020-12,2021-02,war,Mali,,1,35%,,,\n"
        "2020-12,2021-01,deaths,Mali,Mali,80,,10,,300\n"
        "2020-12,2021-03,local,Mali,gao,4,,9,4,20\n"
        "2020-12,2021-03,local,Mali,Mopti,4,,,,\n"
    )
    assert said == [
        ("desk", "deaths", None, 1, {0.05: 10, 0.95: 300}),
        ("desk", "local", "ML-7", 3, {0.05: 4, 0.5: 9, 0.95: 20}),
        ("desk", "war", None, 2, 0.35),
    ]
    assert (
        warnings
        == "A range whose figures do not rise from low to high was sorted (sheet.csv, line 4: low, best, high)."
    )


@pytest.mark.parametrize(
    "files",
    [
        f"{QUESTION},ann probability,Probability (bo)\n2020-12,2021-01,war,Mali,,0.3,60%\n",
        f"{QUESTION},probability,ann,bo\n2020-12,2021-01,war,Mali,,,30,60\n",
        f"{QUESTION},analyst,chance (%)\n2020-12,2021-01,war,Mali,,ann,30\n2020-12,2021-01,war,Mali,,bo,60\n",
        "origin;period;target;country;ann_prob;bo_prob\n01.12.2020;01.01.2021;war;Mali;0,3;60,0 %\n",
        {
            "2020-12_Ann.csv": f"{QUESTION},probability\n2020-12,2021-01,war,Mali,,.3\n",
            "sheet bo December (2).csv": f"{QUESTION},probability\n2020-12,2021-01,war,Mali,,60\n",
        },
    ],
)
def test_a_column_a_row_or_a_file_for_each_person(read, files):
    assert read(files) == ([("ann", "war", None, 1, 0.3), ("bo", "war", None, 1, 0.6)], "")


def test_each_person_gives_the_levels_that_they_like(read):
    said, _ = read(f"{QUESTION},ann q10,ann q90,bo best\n2020-12,2021-01,deaths,Mali,,5,1 200,40\n")
    assert [row[-1] for row in said] == [{0.1: 5, 0.9: 1200}, {0.5: 40}]


def test_months_that_became_dates_are_not_taken_for_quarters(read):
    rows = "".join(f"2020-12-01,2021-{month:02}-01,war,Mali,,0.5\n" for month in (1, 4, 7, 10))
    assert [row[3] for row in read(f"{QUESTION},probability\n{rows}")[0]] == [1, 4, 7, 10]


def test_files_in_the_released_layout_stay_one_forecaster_and_a_revision_is_told(read):
    files = {
        f"{name}.csv": f"country,origin,horizon,target,probability\nMali,2020-12,1,war,{p}\n"
        for name, p in (("a", 0.1), ("b", 0.2))
    }
    said, warnings = read(files)
    assert said == [("desk", "war", None, 1, 0.2)]
    assert 'b.csv replaces answers of "desk" in a.csv' in warnings


def test_nothing_is_dropped_in_silence(read):
    text = (
        f"{QUESTION},probability,best,cy\n"
        "2020-12,2021-01,war,Mali,,0.5,,0.4\n"
        "2020-12,2021-01,war,Mali,Gao,0.5,,\n"
        "2020-12,2021-01,wars,Mali,,0.5,,\n"
        "2020-12,2021-01,deaths,Mali,,0.5,,\n"
        "2020-12,2021-01,local,Mali,Goa,,5,\n"
        "2020-12,2021-01,local,Mali,,,5,\n"
    )
    said, warnings = read(text)
    assert len(said) == 1
    for words in (
        '"cy" was not read',
        "whole countries",
        'Did you mean "war"',
        "lack a range",
        '"Goa", which is no province',
        "name no province of Mali",
    ):
        assert words in warnings
    assert '"cy"' not in read(text, parts={"cy": "unused"})[1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("probability\n{},0.5\n{},35", 'line 3, column "probability": 35 is not a probability'),
        ("ann\n{},300", 'under "NAME best"'),
        ("low,high\n{},-1,5", '"-1" is not a count'),
        ("low,high\n{},few,5", '"few" is not a number'),
        ("low,q05\n{},1,5", "the same quantile"),
        ("best\n{},1\n{},2", "two ranges for the same place"),
    ],
)
def test_an_answer_that_cannot_be_right_is_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(f"{QUESTION}," + cells.replace("{}", "2020-12,2021-01,deaths,Mali,"))
