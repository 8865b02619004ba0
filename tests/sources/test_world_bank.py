import pytest

from support.publishers import world_bank
from support.resaving import as_text, zipped
from support.source_tables import values_of
from tocsin.schemas.errors import InputError

YEARS = (2019, 2020)
SINGLE = world_bank({"MLI": (19.5, ""), "NAM": (2.25, 2.5), "WLD": (7000, 7100)}, YEARS)
BULK = [*SINGLE[4:], *world_bank({"MLI": (1, 2)}, YEARS, indicator="OTHER")[5:]]
DATABANK = [
    ["Series Name", "Series Code", "Country Name", "Country Code", "2019 [YR2019]", "2020 [YR2020]"],
    ["People, total", "SP.POP.TOTL", "Mali", "MLI", "19.5", ".."],
    ["People, total", "SP.POP.TOTL", "Namibia", "NAM", "2.25", "2.5"],
    ["People, total", "SP.POP.TOTL", "World", "WLD", "7000", "7100"],
    *[[""] * 6] * 3,
    ["Data from database: World Development Indicators", *[""] * 5],
    ["Last Updated: 07/01/2026", *[""] * 5],
]
DOWNLOAD = zipped({"API_SP.csv": as_text(SINGLE).encode("utf-8-sig"), "Metadata_Country_API_SP.csv": "a,b\n1,2\n"})


@pytest.mark.parametrize("content", [SINGLE, DOWNLOAD, BULK, DATABANK], ids=["single", "zip", "bulk", "databank"])
def test_every_layout_gives_the_same_values(load, content):
    data = load("context", content, values=["SP.POP.TOTL"])
    assert data.values.height == 3
    assert values_of(data, "SP.POP.TOTL") == {
        ("MLI", "2019-12"): 19.5,
        ("NAM", "2019-12"): 2.25,
        ("NAM", "2020-12"): 2.5,
    }
    assert data.set_aside["reason"].to_list() == ["a region or group, not a country"]
    assert (data.summary.share_set_aside, data.summary.labels) == (0, {"SP.POP.TOTL": "People, total"})


def test_the_later_update_wins_whatever_its_name(load):
    older = world_bank({"MLI": (1, 2)}, YEARS, updated="2021-07-01")
    data = load("context", {"a.csv": SINGLE, "b.csv": older})
    assert data.values.filter(country="MLI")["value"].to_list() == [19.5, 2]


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [("events", {}, 'Set kind = "context"'), ("context", {"values": ["SP.POP.TOT"]}, 'Did you mean "SP.POP.TOTL"')],
)
def test_wrong_settings_say_what_to_write(load, kind, settings, message):
    with pytest.raises(InputError, match=message):
        load(kind, SINGLE, **settings)
