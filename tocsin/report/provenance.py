"""How the forecasts were made: the network, the weights, the checks and the sources."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from tocsin.ensemble.models import describe, is_forecaster
from tocsin.report.grids import as_array, listed
from tocsin.report.published import Json, Published
from tocsin.schemas.periods import Calendar

OUTSIDE = "outside forecaster"
_NOUNS = ("deaths", "events")


def network(nodes: pl.DataFrame, arcs: pl.DataFrame, labels: Mapping[str, str]) -> Json:
    if nodes.is_empty():
        return {"nodes": [], "arcs": []}
    used = nodes.filter("used").select("node", "kind", "name", "target").to_dicts()
    return {
        "nodes": [node | {"label": labels.get(node["name"])} for node in used],
        "arcs": arcs.select("parent", "child").rows() if arcs.height else [],
    }


def weights(table: pl.DataFrame, periods: Sequence[str]) -> Json:
    """For each role, each model's weight at each of `periods`, from the `first` that has any."""
    earliest = table["origin"].min() if table.height else None
    first = periods.index(str(earliest)) if earliest in periods else 0
    roles: Json = {"first": first}
    for role in ("forecaster", "combiner"):
        own = table.filter(pl.col("role") == role, pl.col("origin").is_in(periods)) if table.height else table
        models = own["model"].unique().sort().to_list() if own.height else []
        grid = as_array(own, "weight", {"model": models, "origin": periods[first:]})
        roles[role] = [[model, listed(row, 4)] for model, row in zip(models, grid, strict=True)]
    return roles


def glosses(published: Published, models: Sequence[str]) -> list[list[str]]:
    """A few words on each model. One that is neither built in nor configured came from a source of forecasts."""
    settings = published.settings
    has_outside = any(source["kind"] == "forecasts" for source in settings.get("sources", ()))
    own = {*(settings.get("forecasters") or ()), *(settings.get("count_forecasters") or ())}
    outside = {model for model in models if has_outside and is_forecaster(model) and model not in own}
    return [[model, describe(model) or (OUTSIDE if model in outside else "")] for model in models]


def checks(table: pl.DataFrame) -> list[Json]:
    """One entry a suite, with what it demands."""
    if table.is_empty():
        return []
    suites = table.group_by("suite", maintain_order=True).agg(
        run=pl.len(), passed=pl.col("success").sum(), demands=pl.struct("column", "demand").unique(maintain_order=True)
    )
    return suites.to_dicts()


def sources(published: Published) -> list[Json]:
    month = Calendar().label
    return [
        {
            "name": source["name"],
            "kind": source["kind"],
            "first": month(source["first_month"]),
            "last": month(source["last_month"]),
            "countries": source["countries"],
            "read": source["rows_read"],
            "setAside": source["rows_set_aside"],
            "credit": source["credit"],
            "files": list(map(_file_name, published.inputs.get(source["name"], ()))),
        }
        for source in published.sources.iter_rows(named=True)
    ]


def warnings(published: Published) -> list[str]:
    texts = list(published.warnings)
    for address in sorted((name for files in published.inputs.values() for name in files), key=len, reverse=True):
        texts = [text.replace(address, _file_name(address)) for text in texts]
    return texts


def target(rule: Mapping[str, Any], calendar: Calendar) -> Json:
    """A target's settings, with the user's own description or else its rule in words."""
    column = rule.get("column", "").casefold()
    return {
        "name": rule["name"],
        "kind": rule.get("kind", "event"),
        "level": rule.get("level", "country"),
        "window": rule.get("window", 1),
        # Targets with one subject are shown together. A death is a death in any source, but an event is not.
        "subject": json.dumps([column, rule.get("where"), column == "deaths" or rule.get("source")], sort_keys=True),
        "description": rule.get("description") or _rule_in_words(rule, calendar.unit),
        "usesHistory": rule.get("use_history", True),
        "threshold": rule.get("at_least"),
        "counted": column if column in _NOUNS else None,
        # With a filter, "25 or more deaths" would not be the whole truth.
        "isPlain": column in _NOUNS and not rule.get("where"),
    }


def _rule_in_words(rule: Mapping[str, Any], unit: str) -> str:
    column, source, least = rule["column"], rule["source"], rule["at_least"]
    window, is_count = rule.get("window", 1), rule.get("kind") == "count"
    unit = unit if window == 1 else f"{window} {unit}s to that date"
    if least is None and not is_count:
        return f"The source “{source}” marks “{column}” for the {unit}"
    filters = [
        f"{key} is {' or '.join(map(str, values)) if isinstance(values, list) else values}"
        for key, values in rule["where"].items()
    ]
    picked = f" where {' and '.join(filters)}" if filters else ""
    if is_count:
        counted = f"The {column}" if column in _NOUNS else f"The total of “{column}”"
        return f"{counted} that the source “{source}” records in the {unit}{picked}"
    if column in _NOUNS:
        some = f"at least one {column[:-1]}" if least == 1 else f"{least:,.10g} or more {column}"
        return f"The source “{source}” records {some} in the {unit}{picked}"
    return f"“{column}” in the source “{source}” reaches {least:,.10g} in the {unit}{picked}"


def _file_name(address: str) -> str:
    """The page gets forwarded, so it holds no folder of the author's and no query of a URL."""
    return re.split(r"[/\\]", address.partition("?")[0])[-1]
