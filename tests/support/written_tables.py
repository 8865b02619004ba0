"""Known totals, indicators and panels, written out as people write them. Each is read back and judged."""

import csv
import math
import random
from collections import Counter
from dataclasses import dataclass, field
from itertools import product

from tocsin.panels import read_panel
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source

COUNTRIES = {"MLI": ("Mali", "ML", 466), "TCD": ("Chad", "TD", 148), "HTI": ("Haiti", "HT", 332)}
SYLLABLES = ("ka", "lo", "mi", "su", "ter", "an", "bo", "ri", "gu", "zen")


@dataclass
class Written:
    kind: str
    rows: list[dict]
    truth: dict
    ways: list[str] = field(default_factory=list)


def word(rng):
    return "".join(rng.sample(SYLLABLES, 3)).title()


def words(rng, number):
    found = set()
    while len(found) < number:
        found.add(word(rng))
    return sorted(found)


def some(rng, choices, chance):
    return [choice for choice in choices if rng.random() < chance]


def counts(rng):
    """Deaths and a column that begins late, by district and type, with their totals in one of several styles."""
    style = rng.choice(["none", "unknown place", "word", "blank", "level", "own name", "other word", "one column"])
    depth, kinds = rng.choice([1, 1, 2]), rng.choice([[None], [None], ["raid", "clash", "blast"]])
    months = [f"2021-{month:02}" for month in range(1, rng.randint(7, 12))]
    if style in ("none", "word", "level") and rng.random() < 0.3:
        months = months[:2]
    size, late = rng.choice([3, 12, 200, 40_000]), rng.choice(months)
    area, subarea = rng.choice([("admin1", "admin2"), ("province", "district"), ("wilaya", "daira"), ("Zone", "Site")])
    kind, level = rng.choice(["type", "cause"]), rng.choice(["admin_level", "adminLevel", "tier"])
    total, level_names = rng.choice(["Total", "All", "TOTAL"]), rng.choice([(0, 1, 2), ("state", "upper", "local")])
    extras = some(
        rng, ["code", "number", "round", "year", "id", "note", "people", "seat", "rate", "kinds", "gaps"], 0.25
    )
    has_kind_totals = "kinds" in extras and kinds != [None]
    by_code = style == "one column" and "code" in extras and rng.random() < 0.5
    rows, truth = [], Counter()
    for country in rng.sample(sorted(COUNTRIES), rng.randint(1, 3)):
        name, prefix, _ = COUNTRIES[country]
        leaves = list(product(range(1, rng.randint(3, 5)), *[range(1, rng.randint(3, 4))] * (depth - 1)))
        places = sorted({leaf[:cut] for leaf in leaves for cut in range(depth + 1)})
        called = dict(zip(places, words(rng, len(places)), strict=True))
        called |= {(1,): ""} if style == "unknown place" else {}
        for number, month in enumerate(months, 1):
            figures = {cell: (rng.randint(0, size), rng.randint(0, size // 2)) for cell in product(leaves, kinds)}
            truth[country, month, "deaths"] = sum(deaths for deaths, _ in figures.values())
            if month >= late:
                truth[country, month, "women"] = sum(women for _, women in figures.values())
            for place, sort in product(
                leaves if style in ("none", "unknown place") else places, kinds + [total] * has_kind_totals
            ):
                own = [
                    pair for (leaf, of), pair in figures.items() if leaf[: len(place)] == place and sort in (of, total)
                ]
                if "gaps" in extras and style in ("word", "level") and place[1:] and rng.random() < 0.2:
                    continue
                deaths, women = map(sum, zip(*own, strict=True))
                row = {"country": name, "month": month, "deaths": deaths, "women": women if month >= late else ""}
                if style == "one column":
                    row[area] = called[place] if place else name
                else:
                    whole = {"word": total, "own name": name, "other word": "Ensemble"}.get(style, "")
                    row[area] = called[place[:1]] if place else whole
                    if depth == 2:
                        row[subarea] = called[place] if place[1:] else "" if style == "own name" else whole
                if style in ("level", "one column") and not by_code:
                    row[level] = level_names[len(place)]
                row |= {kind: sort} if sort else {}
                digits = "".join(f"{step:02}" for step in place)
                more = {
                    "code": ("ref", prefix + digits),
                    "number": ("nr", int(digits or 0)),
                    "round": ("roundNumber", number + 3),
                    "year": ("yr", 2021),
                    "note": ("notes", rng.choice(["", "", "checked", "late report"])),
                    "people": ("population", 1000 * (places.index(place) + 7)),
                    "seat": ("seat", called[place] + " Town"),
                    "rate": ("per_1000", round(deaths / 7.3, 3)),
                }
                rows.append(row | dict(more[extra] for extra in extras if extra in more))
    shape = rng.choice(["plain", "plain", "long", "wide"])
    if shape == "long":
        rest = [{key: cell for key, cell in row.items() if key not in ("deaths", "women", "per_1000")} for row in rows]
        rows = [
            shared | {"indicator": name, "value": row[name]}
            for row, shared in zip(rows, rest, strict=True)
            for name in ("deaths", "women")
            if row[name] != ""
        ]
    elif shape == "wide":
        rows = across(rows, "month", "deaths", ("women", "roundNumber", "notes", "per_1000"))
        truth = {(country, month, "value"): n for (country, month, name), n in truth.items() if name == "deaths"}
    if "id" in extras:
        rows = [row | {"record": number} for number, row in enumerate(rows, 101)]
    return Written("counts", rows, dict(truth), [style, shape, f"depth {depth}", *extras])


def across(rows, header, value, dropped=(), prefix=""):
    """With a column for each text of `header`."""
    wide = {}
    for row in rows:
        rest = {key: cell for key, cell in row.items() if key not in (header, value, *dropped)}
        wide.setdefault(tuple(rest.items()), rest)[f"{prefix}{row[header]}"] = row[value]
    return list(wide.values())


def indicators(rng):
    """Each indicator on its own scale, perhaps in years of its own."""
    names = [name.lower() for name in words(rng, rng.randint(2, 4))]
    years, is_staggered = range(2010, rng.randint(2014, 2018)), rng.random() < 0.3
    title = rng.choice(["indicator", "Item", "Indicator Name", "series"] + ["topic"] * (not is_staggered))
    value, codes = rng.choice(["value", "Value", "OBS_VALUE"]), rng.choice(["name", "iso3", "m49"])
    extras = some(rng, ["code", "unit", "flag", "year", "name", "places"], 0.3)
    rows, truth = [], {}
    for country, (place, name), year in product(
        rng.sample(sorted(COUNTRIES), rng.randint(1, 3)), enumerate(names), years
    ):
        if is_staggered and year % len(names) != place:
            continue
        figure = truth[country, f"{year}-12", name] = round(rng.uniform(1, 9) * 10**place, 2)
        own, _, m49 = COUNTRIES[country]
        row = {"name": {"country": own}, "iso3": {"iso3": country}, "m49": {"Area Code (M49)": f"'{m49:03}"}}[codes]
        row |= {"Year": year, title: name, value: figure}
        more = {
            "code": (f"{title.split()[0]} Code", 21000 + place),
            "unit": ("Unit", ["%", "t", "USD", "kcal"][place]),
            "flag": ("Flag", rng.choice("AEX")),
            "year": ("Year Code", year),
            "name": ("Area", own),
            "places": ("admin1", ""),
        }
        rows.append(row := row | dict(map(more.get, extras)))
        if "places" in extras:
            rows += [row | {"admin1": f"{own} {side}", value: round(figure * rng.random(), 2)} for side in "NS"]
    shape = rng.choice(["long", "long", "years across", "indicators across"])
    if shape == "years across":
        rows = across(rows, "Year", value, ("Flag", "Year Code"), rng.choice(["", "Y", "X"]))
    elif shape == "indicators across":
        rows = across(rows, title, value, (f"{title.split()[0]} Code", "Unit", "Flag", "Year Code"))
    return Written("context", rows, truth, [shape, title, codes, *extras])


def panel(rng):
    """Models' chances, with their other classes, bounds and copies of the outcome, or the sides that they picked."""
    models = [name.lower() for name in words(rng, rng.randint(2, 4))]
    tasks = list(
        product(["ML", "TD", "HT"][: rng.randint(2, 3)], ["2024-02-03", "2024-03-02"], range(1, rng.randint(3, 4)))
    )
    outcomes = {task: int(number % 3 == 0) for number, task in enumerate(tasks)}
    chances = {cell: rng.choice([*range(3, 50), *range(51, 98)]) / 100 for cell in product(tasks, models)}
    shape = rng.choice(["wide", "long", "tasks", "picked", "both sides"])
    outcome, spelt = rng.choice(["outcome", "observed"]), rng.choice([(0, 1), ("no", "yes"), ("FALSE", "TRUE")])
    extras = some(rng, ["classes", "bounds", "copy", "note", "labels", "empty"], 0.3)
    side, (no, yes) = rng.choice(["side", "pick", "lean"]), rng.choice([("no", "yes"), ("0", "1"), ("false", "true")])
    rows, truth = [], {}
    for number, task in enumerate(tasks):
        row = {"question": f"q{number}", outcome: spelt[outcomes[task]]}
        if "labels" in extras:
            row |= {outcome: 1 - outcomes[task], f"{outcome}_label": ("No", "Yes")[outcomes[task]]}
        row |= {"comment": rng.choice(["", "close call", "see memo"])} if "note" in extras else {}
        if shape == "tasks":
            del row["question"]
            row |= dict(zip(("location", "target_end_date", "horizon"), task, strict=True))
        question = row.get("question") or frozenset(map(str, task))
        truth[question, "outcome"] = outcomes[task]
        for model in models:
            chance = truth[question, model] = chances[task, model]
            other = round(1 - chance, 2)
            if shape == "wide":
                row |= {f"{model}_{no}": other, f"{model}_{yes}": chance} if "classes" in extras else {model: chance}
                bounds = {f"{model}_lower": round(chance * 0.8, 3), f"{model}.se": round(rng.uniform(0.01, 0.05), 3)}
                row |= bounds if "bounds" in extras else {}
                continue
            answers = [{side: yes, "predicted": chance}, {side: no, "predicted": other}]
            answers = {"picked": [answers[chance < 0.5]], "both sides": answers}.get(shape, [{"predicted": chance}])
            rows += [row | {"model": model} | answer for answer in answers]
        if shape == "wide":
            rows.append(row | ({f"not_{outcome}": 1 - outcomes[task]} if "copy" in extras else {}))
    if shape == "tasks" and "empty" in extras:
        rows.append(dict.fromkeys(rows[0], "NA") | {"location": "ML", "target_end_date": "2024-01-06"})
    return Written("panel", rows, truth, [shape, *extras])


def verdict(seed, path):
    """One of "truth", "refusal" (that names a column or a line) and "wrong", and what shows it."""
    rng = random.Random(seed)
    written = (counts, panel, counts, indicators)[seed % 4](rng)
    header = list(dict.fromkeys(name for row in written.rows for name in row))
    for order in some(rng, [header, written.rows], 0.5):
        rng.shuffle(order)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, header)
        writer.writeheader()
        writer.writerows(written.rows)
    try:
        found = _panel_in(path) if written.kind == "panel" else _values_in(path, written.kind)
    except InputError as error:
        names_the_cause = any(f'"{name}"' in str(error) for name in header)
        return "refusal" if names_the_cause else "wrong", written, str(error)
    faults = [
        f"{key}: {found.get(key)} for {written.truth.get(key)}"
        for key in found.keys() | written.truth.keys()
        if not math.isclose(found.get(key, math.nan), written.truth.get(key, math.nan))
    ]
    return "wrong" if faults else "truth", written, "; ".join(sorted(faults)[:3])


def _values_in(path, kind):
    values = load_source(Source(name="s", kind=kind, path=path.name), [path]).values
    rows = values.select("country", "month", "variable", "value").rows()
    return {(country, f"{month // 12}-{month % 12 + 1:02}", name): value for country, month, name, value in rows}


def _panel_in(path):
    read, found = read_panel(path), {}
    for label, outcome, chances in zip(read.questions["question"], read.outcomes, read.forecasts, strict=True):
        question = frozenset(label.split(" | ")) if " | " in label else label
        found[question, "outcome"] = outcome
        for name, chance in zip(read.forecasters, chances, strict=True):
            model, _, ending = name.partition("_")
            found[question, model if ending in ("yes", "1", "true") else name] = chance
    return found
