"""Every column of a table has a stated part, and the figures are checked whatever the columns are called."""

import json
import re
import shlex

import pytest

from support.publishers import ucdp
from support.source_tables import coverage_of, values_of
from support.written_tables import verdict
from tocsin.cli import main
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.rows import Rows
from tocsin.tables import open_table

FAO = "Area Code (M49),Area,Element Code,Element,Item Code,Item,Year Code,Year,Unit,Value,Flag"
CROPS = "country,year,indicator,value\nMali,2019,Wheat price,100\nMali,2019,Hunger,7.1\nNiger,2020,Hunger,9.1\n"
POLITY = "ccode,country,year,score\n626,Sudan-North,2015,-5\n525,South Sudan,2015,1\n432,Mali,2015,4\n436,Niger,2015,3"


def table(header, *rows):
    return "\n".join([header, *rows]) + "\n"


def monthly(header, rows, months=range(1, 9)):
    """`rows` gives a month's rows for Mali."""
    return table(f"country,period,{header}", *(f"Mali,2024-{m:02},{row}" for m in months for row in rows(m)))


def figures(data):
    return {
        (country, name): value for country, name, value in data.values.select("country", "variable", "value").rows()
    }


def warnings(data):
    return " ".join(data.summary.warnings)


@pytest.fixture
def command(save, capsys):
    def run(text, options):
        main(["ingest", str(save("a.csv", text)), *shlex.split(options)])
        return " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_what_is_known_and_written_as_people_do_is_read_back_or_refused(tmp_path, first):
    verdicts = [verdict(seed, tmp_path / "table.csv") for seed in range(first, first + 20)]
    assert [(written.ways, sign) for result, written, sign in verdicts if result == "wrong"] == []
    assert sum(result == "truth" for result, *_ in verdicts) >= 18


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("province,iso_3166_2,n", lambda m: [f"Total,ML,{10 + m}", f"Gao,ML-7,{6 + m}", "Mopti,ML-5,4"]),
        ("area,scope,n", lambda m: [f"Total,state,{10 + m}", f"Gao,part,{5 + m}", "Mopti,part,4"]),
        ("pcode,n", lambda m: [f"ML,{10 + m}", f"ML07,{6 + m}", "ML05,4", f"ML0701,{m}", "ML0702,6", "ML0501,4"]),
        ("by,group,n", lambda m: [f"sex,f,{6 + m}", "sex,m,4", "age,young,7", "age,old,3", f"age,other,{m}"]),
        ("sex,age,n", lambda m: [f"f,,{6 + m}", "m,,4", ",young,7", f",old,{3 + m}"]),
        ("phase,n", lambda m: ["1,4", f"2,{m}", "3,6", f"2+,{6 + m}"]),
        ("admin1,admin_level,cause,n", lambda m: [f",0,,{m}", ",0,war,10", f"Gao,1,,{m}", "Gao,1,war,9"]),
        ("admin1,cause,n", lambda m: [f",,{10 + m}", f"Gao,,{m}", "Gao,war,6", "Mopti,war,4"]),
        ("admin1,admin2,n", lambda m: [f",,{10 + m}", f"Gao,,{m + 6}", "Gao,Bourem,1", "Mopti,,4"]),
        ("admin1,sex,n", lambda m: [f",f,{m}", f",All,{m}", "Gao,f,4", "Gao,m,6", "Gao,All,10"]),
    ],
)
def test_nothing_is_counted_twice_or_lost(load, header, rows):
    data = load("counts", monthly(header, lambda month: rows(5 * month % 9)))
    assert (list(values_of(data, "n").values()), warnings(data)) == ([10 + 5 * m % 9 for m in range(1, 9)], "")


def test_a_blank_remark_makes_no_total(load):
    data = load("counts", monthly("area,said,n", lambda m: ["Gao,,3", "Mopti,late,3"], months=[1]))
    assert figures(data) == {("MLI", "n"): 6}


def test_a_column_is_judged_by_all_its_rows(load):
    early = [f"Chad,{1940 + n // 12}-{n % 12 + 1:02},{area},5," for n in range(600) for area in ("0,", "1,North")]
    late = ["Haiti,2023-06,0,,99,49", "Haiti,2023-06,1,North,60,30", "Haiti,2023-06,1,South,39,19"]
    data = load("counts", table("country,month,admin_level,admin1,displaced,women", *early, *late))
    assert [values_of(data, name)["HTI", "2023-06"] for name in ("displaced", "women")] == [99, 49]


def test_codes_years_and_rounds_are_not_added_up(load):
    text = monthly(
        "area,k,base,visit,line,hurt", lambda m: [f"a,71,2015,{m},{2 * m},{m}", f"b,45,2017,{m},{2 * m + 1},3"]
    )
    data = load("counts", text)
    assert set(data.values["variable"]) == {"hurt"}
    assert any("k, base, visit, line" in note for note in data.summary.notes)
    assert values_of(load("counts", text, parts={"k": "value"}), "k")["MLI", "2024-01"] == 116


def test_doubtful_totals_and_rounds_draw_warnings(load):
    text = monthly("zone,n", lambda m: [f"a,{m}", "b,2", f"c,{m + 2}"], months=(1, 2))
    assert "sum of the others in 2 of 2 cases" in warnings(load("counts", text))
    assert warnings(load("counts", text.replace("zone", "admin1"), parts={"admin1": "split"})) == ""
    levels = monthly("level,area,n", lambda m: [f"1,a,{m + 2}", f"2,b,{m}", "2,c,2"], months=(1, 2))
    assert "same total in 2 of 2 cases" in warnings(load("counts", levels.replace("level", "k_type")))
    assert list(values_of(load("counts", levels), "n").values()) == [3, 4]
    rounds = table("country,date,round,idps", "Mali,2024-01-01,1,80", "Mali,2024-01-31,2,90")
    assert "Several rounds were added up" in warnings(load("counts", rounds))


def test_a_long_table_has_a_variable_for_each_indicator(load):
    assert figures(load("context", CROPS)) == {
        ("MLI", "Wheat price"): 100,
        ("MLI", "Hunger"): 7.1,
        ("NER", "Hunger"): 9.1,
    }
    assert set(load("context", CROPS, values=["wheat_price"]).values["variable"]) == {"wheat_price"}
    with pytest.raises(InputError, match='Did you mean "Hunger"'):
        load("context", CROPS, values=["Hungry"])
    files = {f"{name}.csv": f"country,year,indicator,value\nMali,2019,{name},{n}\n" for n, name in enumerate("ab")}
    assert (
        figures(load("context", files))
        == figures(load("context", files, values=["a", "b"]))
        == {("MLI", "a"): 0, ("MLI", "b"): 1}
    )
    with pytest.raises(InputError, match="Name the indicators"):
        load("context", files, values=["value"])
    with pytest.raises(InputError, match="60 indicators are more"):
        load("context", table("country,year,series,value", *(f"Mali,2019,s{n},1" for n in range(60))))


def test_faos_table(load):
    hunger, income = "6121,Value,210041,Hunger,20182020,2018-2020,%", "6126,Value,22013,Income,2020,2020,I$"
    rows = [f"'466,Mali,{hunger},9.5,E", f"'466,Mali,{income},2100,X", f'\'156,"China, mainland",{hunger},<2.5,E']
    data = load("context", table(FAO, *rows, f"'159,China,{income},9,X", f"'002,Africa,{income},4,X"))
    assert data.values.rows() == [
        ("MLI", 2020 * 12 + 11, 12, "Hunger", 9.5),
        ("MLI", 2020 * 12 + 11, 12, "Income", 2100),
    ]
    assert (data.summary.share_set_aside, "<2.5" in warnings(data)) == (0, True)


def test_ipcs_table(load):
    phases = {"all": 100, "3+": 30, "1": 70, "3": 20, "4": 10}
    rows = [
        f"SOM,{area},{when},2024-03-01,{phase},{n * size},{n / 100}"
        for area, size in (("", 3), ("Bay", 1), ("Gedo", 2))
        for when in ("current", "first projection")
        for phase, n in phases.items()
    ]
    text = table("iso3,Level 1,Validity period,date,Phase,Number,Percentage", *rows)
    assert figures(load("context", text))["SOM", "percentage / current / phase 3+"] == 0.3
    target = {"column": "Number", "at_least": 1, "where": {"Phase": "3+", "Validity period": "current"}}
    assert figures(load("counts", text, target)) == {
        ("SOM", "number / current"): 300,
        ("SOM", "number / first projection"): 300,
        ("SOM", "target:t"): 90,
    }
    with pytest.raises(InputError, match="holds several series") as refusal:
        load("counts", text, target | {"where": {}})
    offered = re.search('column = "(.*?)"', str(refusal.value))[1]
    assert figures(load("counts", text, {"column": offered, "at_least": 1}))["SOM", "target:t"] == 300


def test_the_world_banks_api(load):
    indicator = {"id": "SP.POP.TOTL", "value": "People"}
    records = [
        {
            "indicator": indicator,
            "country": {"id": "", "value": name},
            "countryiso3code": code,
            "date": "2020",
            "value": n,
            "decimal": 0,
        }
        for name, code, n in (("Mali", "MLI", 20), ("Chad", "TCD", None), ("High income", "", 9))
    ]
    data = load("context", {"a.json": json.dumps([{"page": 1, "pages": 2}, records])})
    assert (figures(data), data.summary.labels) == ({("MLI", "SP.POP.TOTL"): 20}, {"SP.POP.TOTL": "People"})
    assert (data.summary.share_set_aside, "one page" in warnings(data)) == (0, True)


def test_an_unused_column_that_may_name_the_series_is_pointed_out(command):
    text = table("country,year,what,value", "Mali,2019,wheat,100", "Mali,2020,hunger,7.1")
    assert "pass --part what=key" in command(text, "--kind context")
    assert "(hunger 1, wheat 1)" in command(text, "--kind context --part what=key")
    assert "Warning" not in command(text, "--kind context --part what=label")


@pytest.mark.parametrize(
    ("column", "cells"), [("source", ("UN", "Press")), ("zone", (1, 2)), ("type", ("cases", "deaths"))]
)
def test_a_refusal_names_the_column_in_which_rows_differ(command, column, cells):
    text = table(f"country,period,{column},n", f"Mali,2024-01,{cells[0]},20", f"Mali,2024-01,{cells[1]},30")
    with pytest.raises(SystemExit, match=f'They differ in "{column}".*--part {column}=key.*"split"'):
        command(text, "--kind counts")
    assert "Totals n 50" in command(text, f"--kind counts --part {column}=split")
    assert "Values 2" in command(text, f"--kind counts --part {column}=key")


def test_editions_are_not_added_up(command):
    text = table("issued,country,period,n", "2024-03-02,Mali,2024-01,20", "2024-04-02,Mali,2024-01,30")
    with pytest.raises(SystemExit, match=r"columns\.published"):
        command(text, "--kind counts")
    printed = command(text, "--kind counts --column published=issued")
    assert ("Totals n 30" in printed, "issued (edition)" in printed) == (True, True)


def test_a_code_is_checked_against_the_name_beside_it(load):
    data = load("context", POLITY, columns={"country": "ccode"}, country_codes="cow")
    assert set(data.values["country"]) == {"MLI", "NER"}
    assert re.search('626 is South Sudan.*"Sudan-North".*country_codes = "polity"', warnings(data))
    data = load("context", POLITY, columns={"country": "ccode"}, country_codes="polity")
    assert ([figures(data)[code, "score"] for code in ("SDN", "SSD")], warnings(data)) == ([-5, 1], "")
    congo = table(
        "country,iso3,origin,year,x", "Congo,COD,Chad,2020,1", "Mali,MLI,Niger,2020,1", "Chad,TCD,Mali,2020,1"
    )
    assert "COD is DR Congo" in warnings(load("context", congo))
    assert ("COD", "x") in figures(load("context", congo, columns={"country": "iso3"}))
    assert warnings(load("context", congo.replace("Congo,", "Zaire,"), columns={"country": "iso3"})) == ""


@pytest.mark.parametrize(
    ("kind", "names"), [("context", ("Gaza Strip", "West Bank")), ("counts", ("China", '"China, mainland"'))]
)
def test_two_names_for_one_country_cost_only_their_rows(load, kind, names):
    data = load(kind, table("country,year,x", f"{names[0]},2015,7", f"{names[1]},2015,5", "Mali,2015,4"))
    assert (figures(data), data.set_aside.height, data.summary.share_set_aside) == ({("MLI", "x"): 4}, 2, 0)
    assert "are each" in warnings(data)


def test_a_clash_makes_its_month_unknown_and_not_zero(load):
    text = monthly("area,n", lambda m: ["a,2", "b,1", *["a,3"] * (m == 2)], months=(1, 2, 3))
    data = load("counts", text, absent="zero")
    assert values_of(data, "n") == {("MLI", "2024-01"): 3, ("MLI", "2024-03"): 3}
    assert [span[1:] for span in coverage_of(data) if span[0] == "MLI"] == [("2024-01",) * 2, ("2024-03",) * 2]
    assert "lines 4 and 6" in warnings(data)
    covered = load("counts", text + "Mali,2024-02,Total,6\n")
    assert (values_of(covered, "n")["MLI", "2024-02"], warnings(covered)) == (6, "")


def test_one_country_or_one_year_for_a_whole_file(load, command):
    assert figures(load("context", "country,x\nMali,4\n", period=2020)) == {("MLI", "x"): 4}
    assert figures(load("counts", "area,2024-01,2024-02\na,1,1\nb,2,2\n", country="TCD")) == {("TCD", "value"): 3}
    events = "date,killed\n2024-01-05,3\n"
    with pytest.raises(SystemExit, match='Pass --country "Mali"'):
        command(events, "")
    printed = command(events, "--country Mali")
    assert ("(MLI 1)" in printed, 'If they are in "killed"' in printed) == (True, True)
    assert "columns.deaths" not in command(events, "--country Mali --part killed=unused")
    for settings, message in (({"country": "Malli"}, 'Did you mean "Mali"'), ({"period": "soon"}, "cannot be read")):
        with pytest.raises(InputError, match=message):
            load("context", "country,year,x\nMali,2020,4\n", **settings)


def test_labels_mean_what_their_value_labels_say(load):
    text = table("country,period,war,war_label", "Mali,2024-01,1,yes", "Chad,2024-01,2,no")
    assert figures(load("labels", text)) == {("MLI", "war"): 1, ("TCD", "war"): 0}


def test_the_command_prints_every_columns_part(command):
    text = monthly("area,seat,memo,n,rate", lambda m: [f"a,x,{m}th,{m},0.5", "b,x,,3,0.25"])
    assert (
        "Columns key: country; period value: n split: area label: seat unused: memo; rate (does not add up)"
    ) in command(text, "--kind counts")
    assert re.search(
        "key: id, .*date_end value: best split: type_of_violence",
        command(ucdp({"id": 1, "date_end": "2024-03-02"}), ""),
    )
    with pytest.raises(SystemExit, match='Did you mean "area"'):
        command(text, "--kind counts --part aera=split")


def test_a_clash_between_outside_forecasts_costs_only_them(load):
    rows = [f"Mali,2020-01,{horizon},war,0.{chance}" for horizon, chance in ((1, 3), (1, 4), (2, 5), (3, 6))]
    data = load("forecasts", table("country,origin,horizon,target,probability", *rows))
    assert (data.forecasts["horizon"].to_list(), data.set_aside["line"].to_list()) == ([2, 3], [2, 3])


def test_spellings_and_thousands_separators_change_no_part(load):
    rows = [
        'Côte d\u2019Ivoire,2024-01,,"3,500",12',
        'Cote d\'Ivoire,2024-01,a,"2,000",5',
        'COTE D\'IVOIRE,2024-01,b,"1,500",7',
    ]
    data = load("counts", table("country,period,admin1,hurt,n", *rows), decimal=".")
    assert (figures(data), warnings(data)) == ({("CIV", "hurt"): 3500, ("CIV", "n"): 12}, "")


def test_districts_keep_their_share_of_their_provinces_total(load):
    text = monthly("admin_level,admin1,admin2,deaths", lambda m: ["0,,,12", "1,Gao,,10", "2,Gao,Ansongo,7"], months=[1])
    located = load("counts", text, {"column": "deaths", "kind": "count", "level": "province"}).located
    assert set(located.filter(variable="target:t").select("province", "district", "value").rows()) == {
        (None, None, 2),
        ("Gao", None, 3),
        ("Gao", "Ansongo", 7),
    }


def test_the_parts_of_a_table_can_be_asked_for_as_in_the_last_release(save):
    from tocsin.sources.totalling.count_tables import part_columns

    read = open_table(save("a.csv", table("country,period,admin1,notes,n", "Mali,2024-01,Gao,x,3")))
    parts = part_columns(
        Rows(read), Mapping(Source(name="s", kind="counts", path="a.csv"), read), ["country", "period"]
    )
    assert {name: texts.to_list() for name, texts in parts.items()} == {"part:province": ["gao"]}


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("region,n", lambda m: [f"Gao,{6 + m}", f"of which Gao town,{m}", "Mopti,4"]),
        ("region,n", lambda m: [f"Gao,{6 + m}", "- dont Bourem,2", "Dont know,4"]),
        ("region,n", lambda m: [f"Mali,{10 + m}", f'"Gao, of which:",{6 + m}', "Gao: of which town,2", "Mopti,4"]),
        ("region,who,n", lambda m: [f"Gao,,{6 + m}", f"Gao,Of whom children,{m}", "Mopti,,4"]),
    ],
)
def test_a_row_that_says_it_is_within_another_is_not_added_again(command, header, rows):
    said = command(monthly(header, rows), "--kind counts")
    assert "Totals n 116 " in said
    assert "are included in other rows" in said


def test_rows_within_others_count_where_they_are_all_that_there_is(command):
    text = monthly("region,n", lambda m: [f"of which Gao,{6 + m}", "of which Mopti,4"])
    assert "Totals n 116 " in command(text, "--kind counts")


def test_figures_that_never_change_are_not_called_codes_and_can_be_kept(command):
    text = monthly("region,killed,Injured,Huts", lambda m: [f"Gao,{m},12,70", f"Mopti,{m % 3},30,25"])
    said = command(text, "--kind counts")
    assert "injured 336" in said
    assert "Huts (the same in every period)" in said
    assert "huts 760" in command(text, "--kind counts " + re.search(r"pass (--part \S+)\.", said)[1])


@pytest.mark.parametrize(("column", "system"), [("gwno", "gw"), ("gwcode", "gw"), ("ccode", "cow")])
def test_a_column_of_codes_is_advised_with_its_system(command, column, system):
    text = table(f"{column},year,deaths", "432,2020,5", "436,2020,17", "432,2021,30", "436,2021,2")
    advice = f"--column country={column} --country-codes {system}"
    for options, sign in {
        "": advice,
        "--country Mali": f'They differ in "{column}". State no country. Pass {advice}',
        f"--column country={column}": f'suggests "{system}"',
    }.items():
        with pytest.raises(SystemExit, match=re.escape(sign)):
            command(text, f"--kind counts {options}")
    assert "(MLI 2, NER 2)" in command(text, f"--kind counts {advice}")
    apart = table(f"{column},year,deaths", "432,2020,5", "436,2021,17")
    assert "the codes of several countries" in command(apart, "--kind counts --country Mali")


def test_a_note_names_the_rows_of_totals_as_the_file_does(command):
    text = monthly("region,n", lambda m: [f"National,{10 + m}", f"Gao,{6 + m}", "Mopti,4"])
    said = command(text, "--kind counts")
    assert 'Rows that say "National" are the totals' in said
    assert "blank" not in said
