"""What provinces and grid cells share. They do not overlap, so each event has one, and most have no events."""

from collections.abc import Mapping

import polars as pl

from tocsin.features.country_periods import CountryPeriods
from tocsin.features.panel import TARGET_PREFIX, Panel
from tocsin.features.place_counts import PlaceRows, count_places, describe_unplaced, unplaced
from tocsin.features.place_features import PlaceFeatures, country_panel, placed_shares
from tocsin.levels.base import Tables
from tocsin.levels.below_country import BelowCountry, asked_table, digests_by_origin, map_warnings, whereabouts_table
from tocsin.levels.place_panels import PlacePanels
from tocsin.places import Places
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData


class Tiling(BelowCountry[PlacePanels]):
    panel_suite = "place_panel"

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
        warnings = [*map_warnings(map_), *describe_unplaced(target, placed, listed, missed)]
        return {
            **count_places(target, places, grid, source, placed),
            "places": listed.with_population,
            "map": places.table.select("place", "country", "neighbours").with_columns(digest=pl.lit(places.digest)),
            "unplaced": missed,
            "whereabouts": whereabouts_table(placed.drop_nulls("place")),
            "warnings": pl.DataFrame({"text": warnings}, {"text": pl.String}),
        }

    def join(self, config: Config, grid: CountryPeriods, counts: Tables, data: Mapping[str, SourceData]) -> Tables:
        (target,), asked = config.targets, asked_table(config, grid)
        arrived = (
            counts["counts"].with_columns(pl.col("period") + asked["lag"][0]).filter(pl.col("period") <= grid.last)
        )
        countries = country_panel(config, grid, data)
        shares = placed_shares(config, grid, data[target.source], arrived)
        seeds = repr((asked.row(0), counts["map"]["digest"][0]))
        return {
            "panel": arrived,
            **{f"country_{name}": table for name, table in countries.to_tables().items()},
            "map": counts["map"].drop("digest"),
            "asked": asked,
            "placed": shares,
            "digests": digests_by_origin(seeds, [_seen(arrived), shares], countries),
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

    def owners(self, panels: PlacePanels) -> pl.DataFrame:
        return panels.features.rows.places.table.select("place", "country")


def _seen(counts: pl.DataFrame) -> pl.DataFrame:
    """A variable that first occurs later has rows of zeros in earlier periods, which no forecast can see."""
    begun = pl.col("period") >= pl.col("period").filter(pl.col("value") != 0).min().over("variable")
    return counts.filter(begun | pl.col("variable").str.starts_with(TARGET_PREFIX)).sort(counts.columns)
