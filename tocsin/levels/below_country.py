"""What all levels below the country share: forecasters that suit them, and tables by place."""

from abc import abstractmethod
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

import polars as pl
from scipy.special import expit, logit

from tocsin.features.country_periods import CountryPeriods
from tocsin.features.panel import Panel
from tocsin.forecasters import BASELINES
from tocsin.levels.base import Level, PanelsT, Tables
from tocsin.places.place_files import local_files
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.sources.parsing.whereabouts import PLACE

_IN_PLACE_OF = {"logistic": "local_logistic", "neural": "local_neural", "evolved": None}
"""`neural` and `evolved` look up a place's earlier and later rows, which a sample lacks."""


class BelowCountry(Level[PanelsT]):
    outcome_suite = "place_outcomes"
    models: tuple[str, ...] | None = None
    """Those that are published. By default, all."""

    def files(self, config: Config) -> list[Path]:
        return local_files(settings, config.folder) if (settings := self.settings(config)) else []

    def forecasters(self, config: Config, usual: tuple[str, ...]) -> tuple[str, ...]:
        if config.targets[0].kind != "event":
            return usual
        # Trees gain next to nothing here, and take longer than the other two together.
        listed = [name for name in usual if name not in BASELINES and (name != "trees" or config.forecasters)]
        names = {_IN_PLACE_OF.get(name, name) for name in listed}
        if names == {None}:
            raise InputError('forecasters: "evolved" forecasts only countries. Add one such as "logistic".')
        return (*BASELINES, *sorted(filter(None, names)))

    @abstractmethod
    def owners(self, panels: PanelsT) -> pl.DataFrame:
        """The `place` and `country` of every unit that may be published."""

    def published(self, tables: Tables, panels: PanelsT) -> Tables:
        places = self.owners(panels).select(country="place", owner="country")

        def by_place(table: pl.DataFrame) -> pl.DataFrame:
            if self.models is not None and "model" in table.columns:
                table = table.filter(pl.col("model").is_in(self.models))
            table = table.join(places, "country", maintain_order="left")
            return _rounded(table.with_columns(place="country", country="owner").drop("owner"))

        return {name: by_place(table) if "country" in table.columns else table for name, table in tables.items()}


def _rounded(table: pl.DataFrame) -> pl.DataFrame:
    """To within half a percent of the odds. So many distinct chances would fill the record, and mean nothing."""
    if "probability" not in table.columns:
        return table
    rounded = pl.Series(expit(logit(table["probability"].to_numpy()).round(2)))
    return table.with_columns(
        probability=pl.when(pl.col("model").is_in(BASELINES)).then("probability").otherwise(rounded)
    )


def map_warnings(map_: Tables) -> list[str]:
    return map_["warnings"]["text"].to_list() if "warnings" in map_ else []


def whereabouts_table(placed: pl.DataFrame) -> pl.DataFrame:
    """Each `place` that a source's events count for, by the columns that say where and when they were."""
    return placed.select("country", "month", *PLACE, "place").unique(maintain_order=True)


def asked_table(config: Config, grid: CountryPeriods) -> pl.DataFrame:
    """One row, from which a level's panels know their question."""
    (target,) = config.targets
    lag = grid.calendar.periods_in(config.source(target.source).delay)
    return pl.DataFrame(
        {"target": [target.model_dump_json()], "unit": [grid.calendar.unit], "chosen": [grid.chosen], "lag": [lag]}
    )


def digests_by_origin(seeds: str, tables: Sequence[pl.DataFrame], countries: Panel) -> pl.DataFrame:
    """For each origin, a digest of all that had arrived by then. The tables are by `period`, in a settled order."""
    parts = [table.partition_by("period", as_dict=True) for table in tables]
    running, digests = sha256(seeds.encode()), []
    for origin, of_countries in countries.digests().iter_rows():
        for by_period in parts:
            running.update(by_period[origin,].write_csv().encode() if (origin,) in by_period else b"-")
        running.update(of_countries.encode())
        digests.append((origin, running.hexdigest()))
    return pl.DataFrame(digests, {"origin": pl.Int32, "digest": pl.String}, orient="row")
