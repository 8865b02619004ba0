"""What provinces and grid cells share: sparse counts, sampled rows, and forecasters that suit them."""

from collections.abc import Mapping
from hashlib import sha256

import polars as pl
from scipy.special import expit, logit

from tocsin.features.country_periods import CountryPeriods
from tocsin.features.panel import TARGET_PREFIX, Panel
from tocsin.features.place_counts import PlaceRows, count_places, describe_unplaced, unplaced
from tocsin.features.place_features import PlaceFeatures, country_panel, placed_shares
from tocsin.forecasters import BASELINES
from tocsin.levels.base import Level, Tables
from tocsin.levels.place_panels import PlacePanels
from tocsin.places import Places
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData

_IN_PLACE_OF = {"logistic": "local_logistic", "neural": "local_neural", "evolved": None}
"""`neural` and `evolved` look up a place's earlier and later rows, which a sample lacks."""


class BelowCountry(Level[PlacePanels]):
    outcome_suite = "place_outcomes"
    panel_suite = "place_panel"
    models: tuple[str, ...] | None = None
    """Those that are published. By default, all."""

    def forecasters(self, config: Config, usual: tuple[str, ...]) -> tuple[str, ...]:
        if config.targets[0].kind != "event":
            return usual
        # Trees gain next to nothing here, and take longer than the other two together.
        listed = [name for name in usual if name not in BASELINES and (name != "trees" or config.forecasters)]
        names = {_IN_PLACE_OF.get(name, name) for name in listed}
        if names == {None}:
            raise InputError('forecasters: "evolved" forecasts only countries. Add one such as "logistic".')
        return (*BASELINES, *sorted(filter(None, names)))

    def count(self, config: Config, grid: CountryPeriods, data: Mapping[str, SourceData], map_: Tables) -> Tables:
        # Imported here, so that reading a level's panels loads no geometry library.
        from tocsin.places.placing import place_rows

        # All of them, whatever `countries` says: events across a border still count as a neighbour's.
        (target,), places = config.targets, Places(map_["places"])
        listed, source = places.within(grid.chosen), data[target.source]
        if not len(listed):
            raise InputError(
                f'The target "{target.name}" has no places: none lies in {", ".join(grid.chosen or ())}. '
                "Check `countries` and [provinces]."
            )
        placed = place_rows(source.located, places, f'the source "{target.source}"')
        missed = unplaced(target, placed, listed)
        return {
            **count_places(target, places, grid, source, placed),
            "places": listed.published,
            "map": places.table.select("place", "country", "neighbours").with_columns(digest=pl.lit(places.digest)),
            "unplaced": missed,
            "warnings": pl.DataFrame({"text": describe_unplaced(target, placed, listed, missed)}, {"text": pl.String}),
        }

    def join(self, config: Config, grid: CountryPeriods, counts: Tables, data: Mapping[str, SourceData]) -> Tables:
        (target,) = config.targets
        lag = grid.calendar.periods_in(config.source(target.source).delay)
        arrived = counts["counts"].with_columns(pl.col("period") + lag).filter(pl.col("period") <= grid.last)
        countries = country_panel(config, grid, data)
        asked = pl.DataFrame(
            {"target": [target.model_dump_json()], "unit": [grid.calendar.unit], "chosen": [grid.chosen], "lag": [lag]}
        )
        shares = placed_shares(config, grid, data[target.source], arrived)
        seeds = repr((asked.row(0), counts["map"]["digest"][0]))
        return {
            "panel": arrived,
            **{f"country_{name}": table for name, table in countries.to_tables().items()},
            "map": counts["map"].drop("digest"),
            "asked": asked,
            "placed": shares,
            "digests": _digests(seeds, arrived, shares, countries),
        }

    def panels(self, joined: Tables) -> PlacePanels:
        target, unit, chosen, lag = joined["asked"].row(0)
        countries = Panel.from_tables(joined["country_panel"], joined["country_features"])
        grid = CountryPeriods(Calendar(unit), int(countries.origins[0]), countries.origin, chosen and tuple(chosen))
        rows = PlaceRows.of(Places(joined["map"]), grid, joined["panel"]["place"])
        features = PlaceFeatures(Target.model_validate_json(target), rows, joined["panel"], countries)
        return PlacePanels(features, lag, joined["placed"])

    def has_network(self, config: Config, counts: Tables) -> bool:
        return counts["places"].height <= config.network.most_places

    def published(self, tables: Tables, panels: PlacePanels) -> Tables:
        places = panels.features.rows.places.table.select(country="place", owner="country")

        def by_place(table: pl.DataFrame) -> pl.DataFrame:
            if self.models is not None and "model" in table.columns:
                table = table.filter(pl.col("model").is_in(self.models))
            table = table.join(places, "country", "left", maintain_order="left")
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


def _digests(seeds: str, counts: pl.DataFrame, shares: pl.DataFrame, countries: Panel) -> pl.DataFrame:
    """For each origin, a digest of all that had arrived by then."""
    # A variable that first occurs later has rows of zeros in earlier periods, which no forecast can see.
    begun = pl.col("period") >= pl.col("period").filter(pl.col("value") != 0).min().over("variable")
    seen = counts.filter(begun | pl.col("variable").str.starts_with(TARGET_PREFIX)).sort(counts.columns)
    parts = [table.partition_by("period", as_dict=True) for table in (seen, shares)]
    running, digests = sha256(seeds.encode()), []
    for origin, of_countries in countries.digests().iter_rows():
        for by_period in parts:
            running.update(by_period[origin,].write_csv().encode() if (origin,) in by_period else b"-")
        running.update(of_countries.encode())
        digests.append((origin, running.hexdigest()))
    return pl.DataFrame(digests, {"origin": pl.Int32, "digest": pl.String}, orient="row")
