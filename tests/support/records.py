"""Invented publications, for tests that need a published record and not the pipeline that makes one."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from tocsin.data_lake import OriginResult, Publication
from tocsin.ensemble.events.evaluation import score_record
from tocsin.ensemble.forecast_tables import published_outcomes, with_outcomes
from tocsin.schemas.periods import Calendar

_PAST_YEARS = 2
_FILE = "/home/someone/private/events.csv"


@dataclass(frozen=True)
class Record:
    """Outcomes run from two years before `first` to `known_to`. The countries in `unrecorded` have none."""

    first: str = "2019-01"
    known_to: str = "2019-12"
    period: str = "month"
    countries: tuple[str, ...] = ("BFA", "CIV", "GHA", "MLI", "NER", "NGA", "STP", "TGO")
    unrecorded: tuple[str, ...] = ()
    targets: tuple[str, ...] = ("armed_violence", "mass_protest")
    horizons: tuple[int, ...] = (1, 3)
    forecasters: tuple[str, ...] = ("alpha", "beta")
    text: str = "Invented"
    """Stands wherever a user's own words reach the record."""
    simulated: bool = False
    use_history: bool = True

    def publish(self, lake, first=None, last=None, *, mode="backfill", seed=0, scored=True):
        """Publishes the origins from `first` to `last`. Another `seed` gives other forecasts of the same outcomes."""
        span = self._calendar.span(first or self.first, last or first or self.known_to)
        outcomes = self._outcomes()
        draft = Publication(
            mode=mode,
            origins=[self._origin(origin, seed) for origin in span],
            inputs={self.text: {_FILE: "digest"}},
            settings=self._settings(),
            warnings=[f"{_FILE}: {self.text}"],
        )
        forecasts = lake.newest("forecasts", pending=draft).drop("run_id")
        source = {"name": self.text, "kind": "events", "first_month": 24_000, "last_month": 24_239, "credit": self.text}
        tables = {
            "outcomes": outcomes,
            "scores": score_record(with_outcomes(forecasts if scored else forecasts.clear(), outcomes)),
            "sources": pl.DataFrame([source | {"countries": len(self.countries), "rows_read": 9, "rows_set_aside": 1}]),
            "variables": pl.DataFrame([{"source": self.text, "variable": "income", "label": self.text}]),
            "checks": pl.DataFrame([{"suite": "panel", "column": self.text, "demand": "be finite", "success": True}]),
        }
        return lake.publish(replace(draft, tables=tables))

    @property
    def _calendar(self):
        return Calendar(self.period)

    @property
    def _rates(self):
        return np.geomspace(0.002, 0.9, len(self.countries))

    def _settings(self):
        rule = {"source": self.text, "column": "deaths", "at_least": 25.0, "where": {}, "description": None}
        targets = [{"name": name, "use_history": self.use_history, **rule} for name in self.targets]
        return {"period": self.period, "horizons": list(self.horizons), "simulated": self.simulated, "targets": targets}

    def _outcomes(self):
        calendar = self._calendar
        start = calendar.first_of(self.first) - _PAST_YEARS * calendar.per_year
        rows = _product(
            period=range(start, calendar.last_of(self.known_to) + 1), target=self.targets, country=self.countries
        )
        random = np.random.default_rng(0)
        happened = random.random(rows.height) < np.resize(self._rates, rows.height)
        deaths = random.integers(1, 25, rows.height) + 25.0 * happened
        rows = rows.with_columns(outcome=pl.Series(happened, dtype=pl.Int8), value=pl.Series(deaths))
        return published_outcomes(rows.filter(~pl.col("country").is_in(self.unrecorded)), calendar)

    def _origin(self, origin, seed):
        label, random = self._calendar.label, np.random.default_rng([seed, origin])
        questions = {"horizon": pl.Series(self.horizons, dtype=pl.Int32), "target": self.targets}
        models = ("auto", "mean", "network", "retired", "persistence", "rate_12m", *self.forecasters)
        forecasts = _product(**questions, model=models, country=self.countries)
        odds = np.resize(self._rates / (1 - self._rates), forecasts.height) * random.lognormal(0, 0.5, forecasts.height)
        periods = pl.col("horizon").replace_strict({horizon: label(origin + horizon) for horizon in self.horizons})
        shares = [("forecaster", name, 1 / len(self.forecasters)) for name in self.forecasters]
        shares += [("combiner", "mean", 0.75), ("combiner", "network", 0.25), ("combiner", "retired", 0.0)]
        parts = [("prior", "base rate", -2.0), ("context", "income", 0.7)]
        parts += [("forecaster", name, -0.4) for name in self.forecasters]
        contributions = _product(**questions, country=self.countries).join(
            pl.DataFrame(parts, ["kind", "variable", "log_odds"], orient="row"),
            how="cross",
            maintain_order="left_right",
        )
        nodes, arcs = [("income", "context", "income", None)], []
        for target in self.targets:
            nodes += [
                (target, "event", target, None),
                *((target + f, "forecaster", f, target) for f in self.forecasters),
            ]
            arcs += [("income", target), *((target, target + name) for name in self.forecasters)]

        def for_each(keys, rows, *columns):
            table = pl.DataFrame(rows, list(columns), orient="row")
            return _product(**{key: questions[key] for key in keys}).join(
                table, how="cross", maintain_order="left_right"
            )

        tables = {
            "forecasts": forecasts.with_columns(period=periods, probability=pl.Series(odds / (1 + odds))),
            "weights": for_each(questions, shares, "role", "model", "weight"),
            "network_contributions": contributions.with_columns(
                value=pl.col("country").rank("dense") * 1000.0, state=pl.lit("some bin")
            ),
            "network_nodes": for_each(["horizon"], nodes, "node", "kind", "name", "target").with_columns(used=True),
            "network_arcs": for_each(["horizon"], arcs, "parent", "child"),
        }
        return OriginResult(label(origin), tables)


def _product(**columns):
    """Every combination, the last column changing fastest."""
    series = {name: pl.Series(values) for name, values in columns.items()}
    places = np.indices([len(values) for values in series.values()]).reshape(len(series), -1)
    return pl.DataFrame({name: values[place] for (name, values), place in zip(series.items(), places, strict=True)})
