import pytest
from pydantic import ValidationError

from support.resaving import HEADED_FORMS
from support.source_tables import assert_same, coverage_of, values_of
from tocsin.schemas.config import load_config
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source, locate

COUNTS = [
    ["place", "year_month", "deaths", "mean_tone", "note"],
    ["Mali", "2020-01", "30", "-1.25", "x"],
    ["Côte d'Ivoire", "2020-01", "2", "0.5", "y"],
    ["Atlantis", "2020-02", "9", "1", "z"],
    ["Mali", "2020-03", "0", "2", ""],
]
NAMED = {"columns": {"country": "place"}, "country_codes": "name"}


def test_counts_with_a_target(load):
    data = load("counts", COUNTS, {"column": "deaths", "at_least": 25}, absent="zero", **NAMED)
    expected = {("CIV", "2020-01"): 2, ("MLI", "2020-01"): 30, ("MLI", "2020-03"): 0}
    assert values_of(data, "deaths") == values_of(data, "target:t") == expected
    assert set(data.values["variable"]) == {"deaths", "mean_tone", "target:t"}
    assert coverage_of(data) == [(None, "2020-01", "2020-03")]
    assert data.set_aside.rows() == [("a.csv", 4, "unknown country", "Atlantis")]
    assert data.summary.share_set_aside == 0.25
    assert load("counts", COUNTS, **NAMED).coverage.is_empty()


@pytest.mark.parametrize("form", HEADED_FORMS)
def test_every_form_gives_the_same_counts(load, form):
    assert_same(load("counts", HEADED_FORMS[form](COUNTS), **NAMED), load("counts", COUNTS, **NAMED))


def test_a_blank_cell_is_unknown_even_where_absent_is_zero(load):
    data = load("counts", "country,period,n\nMali,2020-01,1\nMali,2020-02,\nChad,2020-03,1\n", absent="zero")
    assert [span for span in coverage_of(data) if span[0] in ("MLI", "TCD")] == [
        ("MLI", "2020-01", "2020-01"),
        ("MLI", "2020-03", "2020-03"),
        ("TCD", "2020-01", "2020-03"),
    ]


def test_na_is_namibia(load):
    data = load("context", "country,year,x\nNA,2020,1\nNG,2020,NA\n", country_codes="iso2")
    assert data.values.rows() == [("NAM", 2020 * 12 + 11, 12, "x", 1)]


@pytest.mark.parametrize(("part", "cell", "month", "span"), [("month", "Feb", 1, 1), ("quarter", "2", 5, 3)])
def test_a_period_in_two_columns(load, part, cell, month, span):
    data = load("labels", f"country,year,{part},war\nMali,2020.0,{cell},yes\n", values=["war"])
    assert data.values.rows() == [("MLI", 2020 * 12 + month, span, "war", 1)]


def test_a_later_file_revises_an_earlier_one(load):
    data = load(
        "context", {"1.csv": "country,year,x\nMali,2019,1\nMali,2020,2\n", "2.csv": "country,year,x\nMali,2020,3\n"}
    )
    assert values_of(data, "x") == {("MLI", "2019-12"): 1, ("MLI", "2020-12"): 3}
    assert data.summary.rows_repeated == 1


def test_a_successor_state_wins_the_year_that_both_are_listed(load):
    data = load("context", "country,year,x\n340,2006,3\n345,2005,1\n345,2006,2\n", country_codes="gw")
    assert values_of(data, "x") == {("SRB", "2005-12"): 1, ("SRB", "2006-12"): 3}
    assert (data.set_aside["line"].to_list(), data.summary.share_set_aside) == ([4], 0)


def test_parts_of_one_country_add_up(load):
    data = load("counts", "country,period,n\nGZ,2020-01,3\nWE,2020-01,3\n", country_codes="fips")
    assert values_of(data, "n") == {("PSE", "2020-01"): 6}
    assert "merged" in data.summary.warnings[0]


@pytest.mark.parametrize(
    ("kind", "text", "settings", "message"),
    [
        ("counts", "country,period,n\n", {}, "no data"),
        ("counts", "", {}, "no data"),
        ("counts", "country,period,n\nMali,2020-01,\n", {"values": ["n"]}, "every value is blank"),
        ("counts", "country,period,n\n626,2020-01,1\n", {}, "Set country_codes"),
        ("counts", "country,period,n\nMali,2020-01,1\n", {"country_codes": "gw"}, "none of the 1 rows.*country_codes"),
        ("counts", "country,period,deaths\nMali,2020-01,1\n", {"values": ["death"]}, 'Did you mean "deaths"'),
        ("counts", "nation,period,n\nMali,2020-01,1\n", {"columns": {"country": "natio"}}, 'Did you mean "nation"'),
        ("counts", "nation,period,n\nMali,2020-01,1\n", {}, "Set columns = { country"),
        ("counts", "country,period,n\nMali,2020-01,1\nMali,2020-01,2\n", {}, "lines 2 and 3: MLI has two values"),
        ("context", "country,year,x\nMali,2018,1\nMali,2019,2\nMali,2020,ca. 3\n", {}, "line 4.*not a number"),
        ("labels", "country,period,war\nMali,2020-01,2\n", {"values": ["war"]}, "neither 0 nor 1"),
        ("counts", "country,period,n\nMali,2020-01,2\n", {"target": {"column": "n"}}, "at_least"),
    ],
)
def test_unusable_tables_say_why(load, kind, text, settings, message):
    with pytest.raises(InputError, match=message):
        load(kind, text, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"contry": "x"}}, 'Did you mean "country"'),
        ({"columns": {"date": ["year", "month"]}}, "Name 1 or 3"),
        ({"fixed": ["x"]}, "does not apply to events"),
        ({"complete_through": "soon"}, "not a month"),
    ],
)
def test_settings_are_checked(settings, message):
    with pytest.raises(ValidationError, match=message):
        Source(name="s", kind="events", path="a.csv", **settings)


def test_outside_forecasts(load):
    header = "country,origin,horizon,target,probability\n"
    data = load("forecasts", header + "Mali,2020Q1,1,war,35%\nMali,2020Q1,0,war,0.1\nChad,2020Q1,2,war,\n")
    assert data.forecasts.rows() == [("MLI", 2020 * 12 + 2, 1, "war", "s", 0.35)]
    assert data.set_aside["line"].to_list() == [3, 4]
    with pytest.raises(InputError, match=r"line 2.*35 is not a probability"):
        load("forecasts", header + "Mali,2020-01,1,war,35\n")
    with pytest.raises(InputError, match="two probabilities"):
        load("forecasts", header + "Mali,2020-01,1,war,.3\nMali,2020-01,1,war,.4\n")


def test_paths_and_patterns(save, tmp_path):
    def found(*paths):
        return [path.name for path in locate(Source(name="s", kind="events", path=paths), tmp_path / "[x]", tmp_path)]

    for name in ("week10.csv", "week9.csv", "~$week9.csv", "data[1].txt"):
        save(f"[x]/{name}", "a")
    assert found("*.csv", "week9.csv") == ["week9.csv", "week10.csv"]
    assert found("data[1].txt") == ["data[1].txt"]
    with pytest.raises(InputError, match=r'does not exist\. Did you mean "week9.csv"'):
        found("weak9.csv")
    with pytest.raises(InputError, match="no file matches"):
        found("*.zip")


def test_the_real_configuration_loads(shared_data, tmp_path):
    config = load_config(shared_data / "icews.toml")
    data = {s.name: load_source(s, locate(s, config.folder, tmp_path), config.targets_of(s)) for s in config.sources}
    assert {name: source.summary.share_set_aside for name, source in data.items()} == dict.fromkeys(data, 0)
    assert sum(values_of(data["ged"], "events").values()) == 176_579
    assert len(values_of(data["truth"], "target:rebellion")) == 162 * 132
    assert coverage_of(data["ged"]) == coverage_of(data["ged_totals"]) == [(None, "1989-01", "2020-12")]
    assert values_of(data["wdi"], "SP.DYN.IMRT.IN")["AFG", "1960-12"] == 251.2
