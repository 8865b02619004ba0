"""Makes tocsin/places/assets/province_names.parquet: the shipped provinces' present ids, names and codes.

    python .ci/build_province_names.py PATH/iso_3166-2.json PATH/global_pcodes.csv

The first file is from the iso-codes project (the copy in pycountry 26.2.16 made the shipped file), and the second is
OCHA's global list of P-codes. .ci/province_names.toml settles what their names do not. No outline is touched, so a
lake that has published under other ids can still be matched by ground.
"""

import json
import re
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import polars as pl

from tocsin import countries
from tocsin.places.gazetteer import Places
from tocsin.places.names import name_key

ASSETS = Path(__file__).resolve().parents[1] / "tocsin" / "places" / "assets"
SETTLED = tomllib.loads(Path(__file__).with_name("province_names.toml").read_text(encoding="utf-8"))
COMPARED, REDRAWN, OTHER_GROUND = (set(SETTLED[key].split()) for key in ("compared", "redrawn", "other_ground"))
LEAST_MATCHED = 0.75
"""With fewer of a country's names on both lists, the P-codes are of another level or another era."""


def renamed(table, names, also):
    """The provinces with new names, each of which is taken from the other provinces of its country."""
    rows = table.rows(named=True)
    owners = defaultdict(set)
    for row in rows:
        for text in (names.get(row["place"], row["name"]), *also.get(row["place"], ())):
            owners[row["country"], name_key(text)].add(row["place"])
    for row in rows:
        place, name = row["place"], names.get(row["place"], row["name"])
        others = {row["name"], *row["aliases"], *also.get(place, ())} - {name}
        row["aliases"] = sorted(
            text for text in others if place in owners.get((row["country"], name_key(text)), [place])
        )
        row["name"] = name
    return Places(pl.DataFrame(rows, table.schema))


def only_match(places, names, country):
    own = set(places.ids[places.countries == country])
    found = next(filter(None, ([p for p in places.named(name, country) if p in own] for name in names)), [])
    return found[0] if len(found) == 1 else None


def iso_codes(places, entries):
    """Each province's code, and the list's name for it where that was matched."""
    listed = {entry["code"]: entry for entry in entries if entry["code"] not in OTHER_GROUND}
    owners = countries.resolve(pl.Series([code[:2] for code in listed]), "iso2")
    matches = {
        code: only_match(places, re.split(r"\s*[\[\]()]\s*", entry["name"]), country)
        for (code, entry), country in zip(listed.items(), owners, strict=True)
        if country not in REDRAWN
    }
    codes, ids = dict(SETTLED["iso"]), set(places.ids)
    for code in listed.keys() & ids - codes.keys() - set(codes.values()):
        if matches.get(code) in (None, code):
            codes[code] = code
    # A town may have its region's name. The region has no parent.
    for code in sorted(listed, key=lambda code: ("parent" in listed[code], code)):
        if (place := matches.get(code)) and place not in codes and code not in codes.values():
            codes[place] = code
    return codes, {place: listed[code]["name"] for place, code in codes.items() if matches.get(code) == place}


def p_codes(places, path):
    """Each province's P-code and the name that goes with it."""
    listed = pl.read_csv(path, infer_schema=False).filter(pl.col("Admin Level") == "1")
    found = {}
    for (country,), units in listed.group_by("Location"):
        matches = [(only_match(places, [name], country), code, name) for code, name in units["P-Code", "Name"].rows()]
        hit = [place for place, *_ in matches if place]
        if country in COMPARED or len(hit) >= LEAST_MATCHED * max(len(units), len(places.within([country]))):
            found |= {p: (code, name) for p, code, name in matches if hit.count(p) == 1 and code not in OTHER_GROUND}
    return found


def present_ids(table, codes, in_use):
    """Ids change only in a country where one of them is now the code of other ground."""
    wrong = {place for place in table["place"] if place in in_use and codes.get(place) != place}
    renumbered = set(table.filter(pl.col("place").is_in(wrong))["country"])
    ids = {}
    for place, country, aliases in table.select("place", "country", "aliases").iter_rows():
        own = next((alias for alias in aliases if re.fullmatch(r"[A-Z]{3}-\d+", alias)), place)
        ids[place] = codes.get(place, own if place in wrong else place) if country in renumbered else place
    return ids


def main(iso_path, p_code_path):
    shipped = pl.read_parquet(ASSETS / "provinces.parquet")
    places = renamed(shipped, SETTLED["name"], SETTLED["also"])
    entries = json.loads(Path(iso_path).read_text(encoding="utf-8"))["3166-2"]
    in_use = {entry["code"] for entry in entries}
    (iso, iso_names), p_coded = iso_codes(places, entries), p_codes(places, p_code_path)
    also = {place: [name] for place, name in iso_names.items() if not re.search(r"[\[(]", name)}
    for place, (_, name) in p_coded.items():
        also.setdefault(place, []).append(name)
    ids = present_ids(shipped, iso, in_use)
    rows = [
        {
            "shipped": place,
            "place": ids[place],
            "name": name,
            "aliases": sorted({*aliases, *[place] * (place not in in_use)} - {ids[place]}),
            "codes": list(filter(None, (iso.get(place), p_coded.get(place, [None])[0]))),
        }
        for place, name, aliases in renamed(places.table, {}, also).table["place", "name", "aliases"].iter_rows()
    ]
    table = pl.DataFrame(rows)
    if table["place"].is_duplicated().any() or table["codes"].explode().drop_nulls().is_duplicated().any():
        raise SystemExit("Some ids or codes are repeated.")
    table.write_parquet(ASSETS / "province_names.parquet", compression_level=19, statistics=False)
    changed = table.filter(pl.col("shipped") != pl.col("place")).height
    print(f"{len(iso):,} provinces have an ISO code, {len(p_coded):,} a P-code, and {changed} another id.")


if __name__ == "__main__":
    main(*sys.argv[1:])
