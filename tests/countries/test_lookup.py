import random
from typing import get_args

import polars as pl
import pytest

from tocsin import countries
from tocsin.countries.files import packaged
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import CountryCodes


def resolved(values, codes, months=None):
    return countries.resolve(pl.Series(values), codes, None if months is None else pl.Series(months)).to_list()


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ("gw", {260: "DEU", 265: "DDR", 678: "YEM", 680: "YMD", 340: "SRB", 345: "SRB", 626: "SSD", 970: "KIR"}),
        ("cow", {255: "DEU", 260: "DEU", 679: "YEM", 345: "SRB", 816: "VNM", 970: "NRU", 946: "KIR", 973: None}),
        ("iso_numeric", {626: "TLS", 4: "AFG", 0: "XKX", 736: "SDN", 999: None}),
        ("polity", {626: "SDN", 625: "SDN", 525: "SSD", 341: "XKX", 347: "SRB", 348: "MNE", 529: "ETH", 818: "VNM"}),
        ("m49", {"'004": "AFG", "156": "CHN", "159": None, "412": "XKX", "736": "SDN", "001": None}),
        ("fips", {"NI": "NGA", "NG": "NER", "RS": "RUS", "CG": "COD", "RI": "SRB", "RB": "SRB", "GZ": "PSE"}),
        ("iso2", {"NA": "NAM", "NI": "NIC", " rs ": "SRB", "XK": "XKX", "N/A": None}),
        ("iso3", {"KOS": "XKX", "zar": "COD", "HKG": "HKG", "WLD": None, "": None}),
        ("name", {"Congo": "COG", "DR Congo (Zaire)": "COD", "Congo, Dem. Rep.": "COD", "Viet Nam": "VNM"}),
    ],
)
def test_worked_examples(codes, expected):
    assert resolved(list(expected), codes) == list(expected.values())


def test_names_ignore_case_accents_spacing_and_punctuation():
    spellings = ["CÔTE D’IVOIRE", "cote  d'ivoire", "Co\u0302te d Ivoire", "\u00a0Cote dIvoire "]
    assert resolved(spellings, "name") == ["CIV"] * 4
    assert resolved(["St. Kitts & Nevis", "Gambia, The", "The Gambia"], "name") == ["KNA", "GMB", "GMB"]


def test_nothing_is_guessed():
    near_misses = ["Nigera", "Korea", "Sudan South", "Indian Ocean", "Virgin Islands", "NA", "the", "?", "Niger 2"]
    assert resolved(near_misses, "name") == [None] * len(near_misses)


def test_numbers_come_as_text_integers_or_floats():
    assert resolved(["002", " 2 ", "2.0", "2,00"], "gw") == ["USA"] * 4
    assert resolved(["-2", "2.5", "2,000", "2x", ""], "gw") == [None] * 5
    assert resolved([2.0, 2.5, float("nan"), None], "gw") == ["USA", None, None, None]


@pytest.mark.parametrize("codes", get_args(CountryCodes))
@pytest.mark.parametrize("values", [[], [None, None]])
def test_no_values_give_text_nulls(codes, values):
    result = countries.resolve(pl.Series(values), codes, pl.Series(values, dtype=pl.Int32))
    assert (result.dtype, result.to_list()) == (pl.String, values)


def test_categorical_values_keep_their_order():
    values = pl.Series(["Mali", None, "Chad", "Mali"], dtype=pl.Categorical)
    assert countries.resolve(values, "name").to_list() == ["MLI", None, "TCD", "MLI"]


def test_a_reused_code_needs_its_month():
    months = [1990 * 12, 2005 * 12, 1998 * 12, None, None]
    assert resolved(["CS"] * 4 + ["FR"], "iso2", months) == ["CSK", "SRB", None, None, "FRA"]
    assert resolved(["CS"], "iso2") == [None]


@pytest.mark.parametrize("codes", get_args(CountryCodes))
def test_no_entry_hides_another(codes):
    own = countries.table().select("country", alias="country" if codes == "iso3" else codes).drop_nulls()
    assert countries.resolve(own["alias"], codes).to_list() == own["country"].to_list()
    aliases = packaged("aliases.csv").filter(codes=codes)
    months = aliases["first_month"].fill_null(aliases["last_month"])
    assert countries.resolve(aliases["alias"], codes, months).to_list() == aliases["country"].to_list()
    assert set(aliases["country"]) <= set(countries.table()["country"])


def test_aggregates_are_told_from_countries():
    values = pl.Series(["WLD", "ssf", "Euro area", "Africa", "South Africa", "CAF", "Atlantis", None])
    assert countries.is_aggregate(values).to_list() == [True] * 4 + [False] * 4
    table = countries.table()
    assert not countries.is_aggregate(pl.concat([table["country"], table["name"]])).any()


def test_misuse_is_explained():
    with pytest.raises(InputError, match='Did you mean "iso3"'):
        resolved(["MLI"], "iso3c")
    with pytest.raises(InputError, match="one month for each"):
        resolved(["ML", "TD"], "iso2", [1])


@pytest.mark.parametrize("seed", range(3))
def test_every_name_survives_random_case_and_spacing_but_no_added_letter(seed):
    rng = random.Random(seed)

    def retyped(name):
        words = ("".join(rng.choice((letter.lower(), letter.upper())) for letter in word) for word in name.split())
        return "".join(rng.choice((" ", "  ", "\t", "\xa0")) + word for word in words)

    codes, names = countries.table().select("country", "name")
    assert resolved([retyped(name) for name in names], "name") == codes.to_list()
    assert resolved([retyped(code) for code in codes], "iso3") == codes.to_list()
    assert set(resolved([name + rng.choice("qxz") for name in names], "name")) == {None}


def test_long_names_and_map_abbreviations_are_listed():
    expected = {
        "The United Mexican States": "MEX",
        "Republic of the Niger": "NER",
        "Federal Republic of Nigeria": "NGA",
        "Republic of China": "TWN",
        "Vatican City State": "VAT",
        "Bosnia and Herz.": "BIH",
        "S. Sudan": "SSD",
        "Eq. Guinea": "GNQ",
        "St. Vin. and Gren.": "VCT",
        "N. Cyprus": "XNC",
        "Akrotiri and Dhekelia": "XAD",
        "Republic of Atlantis": None,
        "N. Sudan": None,
    }
    assert resolved(list(expected), "name") == list(expected.values())


def test_a_former_name_is_in_use_only_in_its_years():
    names = pl.Series(["ZAIRE", "Zaire", "Zaire", "zar", "DR Congo", None])
    months = pl.Series([1965, 1994, 1998, 1994, 1994, 1994]) * 12
    assert countries.was_in_use(names, months).to_list() == [False, True, False, True, None, None]


def test_every_former_name_is_a_known_country_and_listed_once():
    names = packaged("former_names.csv")["name"]
    assert not countries.resolve(names, "name").fill_null(countries.resolve(names, "iso3")).has_nulls()
    assert len(countries.was_in_use(names, pl.Series([0] * len(names)))) == len(names)
