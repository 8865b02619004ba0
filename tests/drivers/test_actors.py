"""Who is fighting, and the deadliest incidents."""

import polars as pl
import pytest

from tocsin.drivers.actors import deadliest, pairs_of
from tocsin.drivers.who import who_and_where
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources import load_source

DECEMBER = 2020 * 12 + 11
EVENTS = """day,country,kind,dead,one,other,region
2019-09-30,Mali,battles,4,Army,Front,Gao
2019-10-01,Mali,battles,2,Army,League,Gao
2020-07-01,Mali,battles,30,Army,Movement,Kidal
2020-09-30,Mali,battles,7,Army,Rebels,Gao
2020-10-01,Mali,battles,10,Rebels,Army,Gao
2020-11-05,Mali,battles,5,Army,Rebels,Gao
2020-11-06,Mali,violence against civilians,44,XXX432,Civilians,Mopti
2020-12-02,Mali,battles,1,Army,Front,
2020-12-03,Mali,battles,0,Army,League,Gao
2020-12-31,Niger,battles,3,,,Diffa
2021-01-31,Mali,battles,900,Army,Rebels,Gao
"""
COLUMNS = {"date": "day", "country": "country", "type": "kind", "deaths": "dead", "actor1": "one", "actor2": "other"}


def sides(folder, text=EVENTS, targets=(), name="list", **settings):
    (path := folder / "events.csv").write_text(text)
    whole = {"covers": "world", "covered_from": "2019-09", "complete_through": "2021-01"}
    source = Source(
        name=name, kind="events", path=str(path), columns=COLUMNS | {"province": "region"}, **whole | settings
    )
    return load_source(source, [path], targets).sides.with_columns(place=pl.lit(None, pl.String), location="province")


def test_pairs_are_counted_over_three_months_whichever_side_is_named_first(tmp_path):
    pairs = pairs_of(sides(tmp_path), DECEMBER)
    assert pairs["actor1", "actor2", "events", "deaths", "deaths_before", "is_new"].rows() == [
        ("XXX432", "Civilians", 1, 44, 0, True),
        ("Army", "Rebels", 2, 15, 7, False),
        ("Army", "Front", 1, 1, 0, True),
        ("Army", "League", 1, 0, 0, False),
        ("Army", "Movement", 0, 0, 30, False),
    ]


def test_the_account_names_the_main_the_new_the_silent_and_the_deadliest(tmp_path):
    events = sides(tmp_path).filter(country="MLI")
    passage = who_and_where(pairs_of(events, DECEMBER), deadliest(events, DECEMBER), DECEMBER, " (source: list)")
    assert passage.lines == ["In the 3 months to December 2020 (source: list):"]
    assert [text for _, text in passage.items] == [
        "An unidentified group against civilians: 1 event and 44 deaths. This pair is new: it had no event here in the "
        "12 months before.",
        "Army versus Rebels: 2 events and 15 deaths, after 1 event and 7 deaths in the 3 months before.",
        "Army versus Front: 1 event and 1 death. This pair is new: it had no event here in the 12 months before.",
        "Army versus League: 1 event and no deaths, after none in the 3 months before.",
        "Army versus Movement: fallen silent, with no events after 1 event and 30 deaths in the 3 months before.",
        "On 6 November 2020, the deadliest incident of those months, in Mopti, killed 44 people (an unidentified group "
        "against civilians).",
        "On 1 October 2020, an incident in Gao killed 10 people (Rebels versus Army).",
        "On 5 November 2020, an incident in Gao killed 5 people (Army versus Rebels).",
    ]


def test_a_table_that_knows_only_months_is_given_no_days(tmp_path):
    text = pl.read_csv(EVENTS.encode()).with_columns(pl.col("day").str.head(7) + "-01").write_csv()
    assert deadliest(sides(tmp_path, text), DECEMBER)["date"].to_list() == ["2020-11", "2020-10", "2020-11", "2020-12"]


def test_unknown_deaths_are_not_zero(tmp_path):
    pairs = pairs_of(sides(tmp_path, EVENTS.replace("civilians,44", "civilians,")), DECEMBER)
    assert pairs.filter(actor2="Civilians")["events", "deaths"].row(0) == (1, None)


def test_a_target_has_the_sides_of_the_events_that_it_counts(tmp_path):
    target = Target(name="war", source="list", column="deaths", at_least=5, where={"type": "battles"})
    rows = sides(tmp_path, targets=[target])
    assert rows.filter(~pl.col("target:war"))["deaths"].to_list() == [44]


@pytest.mark.parametrize(
    ("settings", "is_shown"),
    [({"share_rows": False}, False), ({"credit": "ACLED"}, False), ({"name": "acled", "share_rows": True}, True)],
)
def test_single_incidents_are_left_out_where_the_terms_forbid_them(tmp_path, settings, is_shown):
    events = sides(tmp_path, **settings)
    assert bool(deadliest(events, DECEMBER).height) == is_shown
    assert pairs_of(events, DECEMBER)["deaths"].sum() == 60
