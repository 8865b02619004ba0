"""Gathers every figure on the page into one JSON document."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from tocsin import __version__
from tocsin.anchors import nearest_anchor
from tocsin.ensemble.models import is_forecaster
from tocsin.forecasters import BASELINES
from tocsin.report import outlook, provenance, track_record
from tocsin.report.drivers import driver_figures
from tocsin.report.grids import Axes, Events, Forecasts
from tocsin.report.latest import latest_views, recent_past
from tocsin.report.published import Json, Published, TargetOutlook
from tocsin.report.units import Units, country_figures, place_figures

YEARS_SHOWN = 10
"""Of each country's history. The track record has no such limit."""


def gather_figures(published: Published) -> Json:
    calendar, page = published.calendar, _Page(published)
    return {
        "simulated": bool(published.settings.get("simulated")),
        "unit": calendar.unit,
        "firstPeriod": page.zero,
        "origin": page.position(published.origin),
        "run": {"id": published.run_id, "date": published.created.date().isoformat(), "version": __version__},
        "warnings": provenance.warnings(published),
        "countries": country_figures(page.axes.countries, calendar.last_month(calendar.last_of(published.origin))),
        "countriesNow": len(page.forecast_now),
        "places": {level: place_figures(level, page.units[level], page.axes.countries) for level in published.places},
        "baselines": BASELINES,
        "glosses": provenance.glosses(published, page.models),
        "targets": [page.target(target) for target in page.targets],
        "ended": [[label, page.position(origin)] for label, origin in published.ended.items()],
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


@dataclass(frozen=True)
class _Page:
    published: Published

    @cached_property
    def targets(self) -> list[Json]:
        """In the order of the configuration. One that has since left it is known by its name alone."""
        published = self.published
        forecast = {*published.forecasts.filter(origin=published.origin)["target"].unique(), *published.outlooks}
        rules = {target["name"]: target for target in published.settings["targets"]}
        names = [name for name in dict.fromkeys([*rules, *sorted(forecast)]) if name in forecast]
        return [
            provenance.target(rules.get(name, {"name": name, "description": name}), published.calendar)
            for name in names
        ]

    @cached_property
    def axes(self) -> Axes:
        published, calendar = self.published, self.published.calendar

        def distinct(column: str, *tables: pl.DataFrame) -> list[str]:
            every = (published.forecasts, published.live, *tables)
            return sorted({value for table in every if table.height for value in table[column].unique()})

        latest = [each.latest.now for each in published.outlooks.values()]
        origins = distinct("origin", *latest)
        known = (
            table["period"].bottom_k(1)
            for table in (published.outcomes, *(o.latest.values for o in published.outlooks.values()))
            if table.height
        )
        first = calendar.first_of(min([origins[0], *(periods[0] for periods in known)]))
        last = calendar.last_of(origins[-1]) + int(distinct("horizon", *latest)[-1])
        # The record may hold a combiner that this version no longer has.
        combiners = set(published.weights.filter(pl.col("target").is_in(distinct("target")), role="combiner")["model"])
        models = distinct("model")
        forecasters = [model for model in models if is_forecaster(model) and model not in combiners]
        periods = [calendar.label(period) for period in range(first, last + 1)]
        return Axes(periods, distinct("country", *latest), models, forecasters)

    @cached_property
    def forecast_now(self) -> set[str]:
        """Fewer than the record's countries, if the outlook has been narrowed to a region."""
        published = self.published
        current = (own.latest.now for own in published.outlooks.values() if not own.is_retired)
        tables = (published.forecasts.filter(origin=published.origin), *current)
        return {country for table in tables if table.height for country in table["country"].unique()}

    @cached_property
    def models(self) -> list[str]:
        published = self.published
        tables = (published.weights, published.scores, published.count_scores)
        named = {model for table in tables if table.height for model in table["model"].unique()}
        return sorted({*self.axes.models, *named})

    @cached_property
    def first_shown(self) -> int:
        """A position in `axes.periods`. Positions on the page count from it."""
        origin = self.axes.periods.index(self.published.origin)
        earliest = min(self.axes.periods.index(self.published.outlook_of(t["name"]).origin) for t in self.targets)
        return min(earliest, max(0, origin + 1 - YEARS_SHOWN * self.published.calendar.per_year))

    @cached_property
    def zero(self) -> int:
        return self.published.calendar.last_of(self.axes.periods[self.first_shown])

    def position(self, period: str) -> int:
        return self.published.calendar.last_of(period) - self.zero

    @cached_property
    def units(self) -> Mapping[str, Units]:
        units = {"country": Units.of_countries(self.axes.countries)}
        for level, places in self.published.places.items():
            outlooks = (own.latest for own in self.published.outlooks.values() if own.latest.type.level.name == level)
            units[level] = Units.of_places(places, pl.concat(each.now["place"].unique() for each in outlooks))
        return units

    @cached_property
    def labels(self) -> Mapping[str, str]:
        return dict(self.published.variables.select("variable", "label").iter_rows())

    @cached_property
    def parts(self) -> Mapping[str, _Parts]:
        tables = ("forecasts", "live", "weights", "contributions", "scores", "count_scores")
        return {name: _Parts(getattr(self.published, name), "target", "horizon") for name in tables}

    def target(self, target: Json) -> Json:
        own, units = self.published.outlook_of(target["name"]), self.units[target["level"]]
        origin = self.position(own.origin)
        latest = own.latest
        figures = self._every_origin(target["name"], own) if latest.type.is_compact else self._latest(target, own)
        scores = self.parts[latest.type.kind.score_table]
        for view in figures["views"]:
            key = target["name"], view["horizon"]
            view["scores"] = track_record.every_score(scores.of(*key))
            view["outside"] = track_record.on_their_rows(scores.of(*key))
            periods = self.axes.periods[self.first_shown : self.first_shown + origin + 1]
            view["weights"] = provenance.weights(self.parts["weights"].of(*key), periods)
        nodes, arcs = _Parts(own.nodes, "horizon"), _Parts(own.arcs, "horizon")
        anchors = own.nodes["horizon"].unique().sort() if own.nodes.height else ()
        return {
            **target,
            **figures,
            **driver_figures(own, units),
            "configured": own.name,
            "origin": origin,
            "isRetired": own.is_retired,
            "bases": list(own.bases),
            "provisionalFrom": None if latest.provisional_from is None else latest.provisional_from - self.zero,
            "notes": dict(latest.notes),
            "networks": [{"horizon": h, **provenance.network(nodes.of(h), arcs.of(h), self.labels)} for h in anchors],
            "archive": track_record.archive_record(own.archive_scores, self.zero),
        }

    def _latest(self, target: Json, own: TargetOutlook) -> Json:
        units = self.units[target["level"]]
        figures = latest_views(own.latest, units)
        for view in figures["views"]:
            period = self.published.calendar.last_of(own.origin) + view["horizon"]
            view["isLive"] = own.made_in is not None and own.made_in <= period
        return figures | recent_past(own.latest, units, target, self.published.calendar, self.zero)

    def _every_origin(self, name: str, own: TargetOutlook) -> Json:
        published, axes, parts = self.published, self.axes, self.parts
        origin = axes.periods.index(own.origin)
        horizons = published.forecasts.filter(origin=own.origin, target=name)["horizon"].unique().sort().to_list()
        events = Events.of(published.outcomes.filter(target=name), axes)
        explained = [horizon for horizon in horizons if parts["contributions"].of(name, horizon).height]

        def view(horizon: int) -> Json:
            newest, first = (Forecasts.of(parts[table].of(name, horizon), axes) for table in ("forecasts", "live"))
            history = outlook.history(newest, first, range(self.first_shown, origin + 1))
            shared = track_record.shared_models(parts["scores"].of(name, horizon))
            return {
                "horizon": horizon,
                **outlook.outlook(newest, origin),
                "history": history,
                "isLive": origin - self.first_shown in history["live"],
                "reasonsAt": nearest_anchor(horizon, explained) if explained else None,
                "record": track_record.track_record(newest, first, events, horizon, self.first_shown, shared),
            }

        return {
            **outlook.past(events, origin, range(self.first_shown, origin + horizons[-1] + 1)),
            "views": [view(horizon) for horizon in horizons],
            "reasons": {h: outlook.reasons(parts["contributions"].of(name, h), axes, self.labels) for h in explained},
        }
