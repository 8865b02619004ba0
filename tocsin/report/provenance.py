"""How the forecasts were made: the network, the weights, the checks and the sources."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.report.grids import listed, spread
from tocsin.report.published import Json, Published
from tocsin.schemas.periods import Calendar


def network(nodes: pl.DataFrame, arcs: pl.DataFrame, labels: Mapping[str, str]) -> Json:
    if nodes.is_empty():
        return {"nodes": [], "arcs": []}
    used = nodes.filter("used").select("node", "kind", "name", "target").to_dicts()
    return {
        "nodes": [node | {"label": labels.get(node["name"])} for node in used],
        "arcs": arcs.select("parent", "child").rows() if arcs.height else [],
    }


def weights(table: pl.DataFrame, periods: Sequence[str]) -> Json:
    """For each role, each model's weight at each of `periods`."""
    roles = {}
    for role in ("forecaster", "combiner"):
        own = table.filter(pl.col("role") == role, pl.col("origin").is_in(periods)) if table.height else table
        models = own["model"].unique().sort().to_list() if own.height else []
        grid = spread(own, "weight", {"model": models, "origin": periods})
        roles[role] = [[model, listed(row, 4)] for model, row in zip(models, grid, strict=True)]
    return roles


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


def describe_target(target: Mapping[str, object], unit: str) -> str:
    """The user's own description, or the target's rule in words."""
    if target.get("description"):
        return str(target["description"])
    column, source, least = target["column"], target["source"], target.get("at_least")
    if not isinstance(least, int | float):
        return f"The source “{source}” marks “{column}” for the {unit}"
    where = target.get("where")
    filters = [
        f"{key} is {' or '.join(map(str, values)) if isinstance(values, list | tuple) else values}"
        for key, values in (where.items() if isinstance(where, dict) else ())
    ]
    quantity = str(column) if column in ("deaths", "events") else f"in “{column}”"
    picked = f" where {' and '.join(filters)}" if filters else ""
    return f"The source “{source}” records at least {least:,.10g} {quantity} in the {unit}{picked}"


def _file_name(address: str) -> str:
    """The page gets forwarded, so it holds no folder of the author's and no query of a URL."""
    return re.split(r"[/\\]", address.partition("?")[0])[-1]
