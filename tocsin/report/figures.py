"""Gathers every figure on the page into one JSON document."""

from collections.abc import Sequence

import polars as pl

from tocsin import __version__, countries
from tocsin.ensemble.models import describe, is_forecaster
from tocsin.forecasters import BASELINES
from tocsin.report import outlook, provenance
from tocsin.report.grids import Axes, Events, Forecasts
from tocsin.report.published import Json, Published
from tocsin.report.track_record import every_score, track_record

YEARS_SHOWN = 10
"""Of each country's history. The track record has no such limit."""


def gather_figures(published: Published) -> Json:
    calendar = published.calendar
    asked = published.forecasts.filter(pl.col("origin") == published.origin).select("target", "horizon").unique()
    axes = _axes(published)
    origin = axes.periods.index(published.origin)
    horizons = asked["horizon"].unique().sort().to_list()
    # Positions on the page count from the first period shown.
    origins_shown = range(max(0, origin + 1 - YEARS_SHOWN * calendar.per_year), origin + 1)
    periods_shown = range(origins_shown.start, origin + horizons[-1] + 1)

    labels = dict(published.variables.select("variable", "label").iter_rows())
    forecasts, live, weights, contributions, scores = (
        _Parts(table, "target", "horizon")
        for table in (published.forecasts, published.live, published.weights, published.contributions, published.scores)
    )

    def view(target: str, horizon: int, events: Events) -> Json:
        newest, first = (Forecasts.of(parts.of(target, horizon), axes) for parts in (forecasts, live))
        return {
            "horizon": horizon,
            **outlook.outlook(newest, origin),
            "history": outlook.history(newest, first, origins_shown),
            "reasons": outlook.reasons(contributions.of(target, horizon), axes, labels),
            "record": track_record(newest, first, events, horizon, origins_shown.start),
            "scores": every_score(scores.of(target, horizon)),
            "weights": provenance.weights(weights.of(target, horizon), axes.periods[origins_shown.start : origin + 1]),
        }

    targets = []
    for target in _targets(published, set(asked["target"])):
        name = target["name"]
        events = Events.of(published.outcomes.filter(pl.col("target") == name), axes)
        own_horizons = asked.filter(pl.col("target") == name)["horizon"].sort()
        targets.append(
            {
                **target,
                **outlook.past(events, origin, periods_shown),
                "views": [view(name, horizon, events) for horizon in own_horizons],
            }
        )
    nodes, arcs = _Parts(published.nodes, "horizon"), _Parts(published.arcs, "horizon")
    return {
        "simulated": bool(published.settings.get("simulated")),
        "unit": calendar.unit,
        "firstPeriod": calendar.last_of(axes.periods[origins_shown.start]),
        "origin": origin - origins_shown.start,
        "run": {"id": published.run_id, "date": published.created.date().isoformat(), "version": __version__},
        "warnings": provenance.warnings(published),
        "countries": _countries(axes.countries, calendar.last_month(calendar.last_of(published.origin))),
        "baselines": BASELINES,
        "glosses": [[model, describe(model)] for model in axes.models],
        "targets": targets,
        "networks": {h: provenance.network(nodes.of(h), arcs.of(h), labels) for h in horizons},
        "checks": provenance.checks(published.checks),
        "sources": provenance.sources(published),
    }


class _Parts:
    """A table split by some columns, in one pass."""

    def __init__(self, table: pl.DataFrame, *columns: str) -> None:
        self._empty = table.clear()
        self._parts = table.partition_by(columns, as_dict=True) if table.height else {}

    def of(self, *key: str | int) -> pl.DataFrame:
        return self._parts.get(key, self._empty)


def _axes(published: Published) -> Axes:
    calendar = published.calendar

    def distinct(column: str) -> list[str]:
        return sorted({*published.forecasts[column].unique(), *published.live[column].unique()})

    origins = distinct("origin")
    first = calendar.first_of(min([origins[0], *published.outcomes["period"].bottom_k(1)]))
    last = calendar.last_of(origins[-1]) + int(distinct("horizon")[-1])
    # The record may hold a combiner that this version no longer has.
    combiners = set(published.weights.filter(role="combiner")["model"])
    models = distinct("model")
    forecasters = [model for model in models if is_forecaster(model) and model not in combiners]
    return Axes([calendar.label(period) for period in range(first, last + 1)], distinct("country"), models, forecasters)


def _targets(published: Published, forecast: set[str]) -> list[Json]:
    """In the order of the configuration. One that has since left it is known by its name alone."""
    rules = {target["name"]: target for target in published.settings["targets"]}
    names = [name for name in dict.fromkeys([*rules, *sorted(forecast)]) if name in forecast]
    return [
        provenance.target(rules.get(name, {"name": name, "description": name}), published.calendar) for name in names
    ]


def _countries(codes: Sequence[str], month: int) -> list[Json]:
    known = {row["country"]: row for row in countries.table().iter_rows(named=True)}
    borders, position = countries.neighbours(month), {code: place for place, code in enumerate(codes)}

    def shape(code: str) -> str:
        number = known.get(code, {}).get("iso_numeric")
        return f"{number:03d}" if number else code

    return [
        {
            "code": code,
            "name": countries.name(code),
            "region": known.get(code, {}).get("region") or "",
            "shape": shape(code),
            "neighbours": [position[other] for other in borders.get(code, ()) if other in position],
        }
        for code in codes
    ]
