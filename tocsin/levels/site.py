"""The user's own sites, which may overlap, and may come and go."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl
import shapely

from tocsin import countries
from tocsin.features.country_periods import CountryPeriods
from tocsin.features.event_map import Areas, EventMap
from tocsin.features.panel import Panel
from tocsin.features.place_counts import describe_unplaced, unplaced
from tocsin.features.place_features import country_panel
from tocsin.features.reference_circles import ReferenceCircles
from tocsin.features.site_counts import map_events, site_outcomes
from tocsin.features.site_features import SUPPOSED, SiteFeatures
from tocsin.features.site_totals import as_arrived
from tocsin.levels.base import Tables
from tocsin.levels.below_country import BelowCountry, asked_table, digests_by_origin, map_warnings
from tocsin.levels.site_panels import SitePanels
from tocsin.places import Places, natural_earth
from tocsin.places.geometry import shapes_of, shipped_tree
from tocsin.places.placing import precise_rows
from tocsin.places.site_history import continued
from tocsin.places.sites import sites_in, some_of
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.place_settings import Sites
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData


class SiteLevel(BelowCountry[SitePanels]):
    panel_suite = "site_panel"

    def settings(self, config: Config) -> Sites | None:
        return config.sites

    def map(self, settings: Sites | None, files: Sequence[Path]) -> Tables:
        """Without settings there are none, as when only former sites remain to be counted."""
        sites, warnings = sites_in(files, settings) if settings else (Places.of(pl.DataFrame({"place": []})), [])
        return _map(sites, sites.ids.tolist()) | {"warnings": pl.DataFrame({"text": warnings}, {"text": pl.String})}

    def continuing(self, map_: Tables, published: Tables, source: str) -> Tables:
        present, former = continued(Places(map_["places"]), Places.of(published["outlines"]))
        return {**map_, **_map(Places.of(pl.concat([present.table, former.table])), present.ids.tolist())}

    def left_out(self, map_: Tables, countries: Sequence[str] | None) -> list[str]:
        present = map_["places"].filter(pl.col("place").is_in(map_["present"]["place"].implode()))
        outside = present.join(Places(present).within(countries).table, "place", "anti", maintain_order="left")
        return [f"[sites]: {some_of(outside['name'])} outside `countries`, and not forecast."] if len(outside) else []

    def count(self, config: Config, grid: CountryPeriods, data: Mapping[str, SourceData], map_: Tables) -> Tables:
        (target,), every = config.targets, Places(map_["places"])
        source, counted = data[target.source], every.within(grid.chosen)
        is_present = pl.col("place").is_in(map_["present"]["place"].implode())
        sites = Places(counted.table.filter(is_present))
        if not len(counted):
            raise InputError(
                f'The target "{target.name}" has no sites: none lies in {", ".join(grid.chosen or ())}. Check '
                "`countries`, and whether latitude and longitude are swapped in [sites]."
            )
        precise = precise_rows(source.located, f'the source "{target.source}"')
        events = map_events(target, grid, source, precise)
        # Any row with a point of its own counts for the sites that hold it.
        placed = precise.with_columns(
            place=pl.when("is_point").then(pl.lit("")), reason=pl.when(~pl.col("is_point")).then("reason")
        )
        missed = unplaced(target, placed, counted)
        warnings = [
            *map_warnings(map_),
            *describe_unplaced(target, placed, counted, missed),
            *_uncovered(events, sites),
        ]
        return {
            "outcomes": site_outcomes(events, Areas.of(counted.table, grid)),
            "points": events.table,
            "known": events.known,
            "supposed": SUPPOSED.to_frame(),
            "asked": asked_table(config, grid).with_columns(first=grid.first),
            "map": sites.table.select("place", "country", "drawn", "radius_km"),
            "places": counted.with_population,
            "unplaced": missed,
            "whereabouts": events.held_by(Areas.of(sites.table, grid)).with_columns(precision=pl.lit("point")),
            "warnings": pl.DataFrame({"text": warnings}, {"text": pl.String}),
        }

    def join(self, config: Config, grid: CountryPeriods, counts: Tables, data: Mapping[str, SourceData]) -> Tables:
        asked, of_countries = asked_table(config, grid), country_panel(config, grid, data)
        points, known, supposed = (
            as_arrived(counts[name], asked["lag"][0], grid.last) for name in ("points", "known", "supposed")
        )
        # A variable that first occurs later is known in earlier periods too, where no forecast can see it.
        begun = points.group_by("variable").agg(since=pl.min("period"))
        is_seen = (pl.col("period") >= pl.col("since")) | pl.col("variable").str.ends_with(config.targets[0].name)
        seen = known.join(begun, "variable", "left", maintain_order="left").filter(is_seen).drop("since")
        digests = digests_by_origin(repr(asked.row(0)), [points, seen], of_countries)
        ground = Places.of(counts["map"]).digest
        return {
            "panel": points,
            "known": known,
            "supposed": supposed,
            **{f"country_{name}": table for name, table in of_countries.to_tables().items()},
            "map": counts["map"],
            "asked": asked,
            "digests": digests.with_columns(fit_digest="digest", digest=pl.col("digest") + ground),
        }

    def panels(self, joined: Tables) -> SitePanels:
        target, unit, chosen, lag = joined["asked"].row(0)
        of_countries = Panel.from_tables(joined["country_panel"], joined["country_features"])
        first, last = int(of_countries.origins[0]), of_countries.origin
        grid = CountryPeriods(Calendar(unit), first, last, chosen and tuple(chosen))
        events = EventMap(Target.model_validate_json(target), grid, joined["panel"], joined["known"])
        features = SiteFeatures(events, of_countries, joined["supposed"])
        return SitePanels(features, ReferenceCircles(events), Areas.of(joined["map"], grid), lag)

    def has_network(self, config: Config, counts: Tables) -> bool:
        return False

    def owners(self, panels: SitePanels) -> pl.DataFrame:
        codes = pl.Series(panels.features.events.grid.countries).gather(panels.sites.countries)
        return pl.DataFrame({"place": pl.Series(panels.sites.ids.tolist(), dtype=pl.String), "country": codes})


def _map(sites: Places, present: list[str]) -> dict[str, pl.DataFrame]:
    """The others are former sites, which are counted and not forecast."""
    return {
        "places": sites.table,
        "grounds": sites.grounds,
        "present": pl.DataFrame({"place": present}, {"place": pl.String}),
    }


def _uncovered(events: EventMap, sites: Places) -> list[str]:
    """A sentence on the sites that reach into countries of which the source says nothing."""
    is_silent = ~natural_earth().table["country"].is_in(events.known["country"].unique().implode()).to_numpy()
    outlines = shapes_of(sites.table["outline"])
    site, province = shipped_tree().query(outlines)
    site, province = site[is_silent[province]], province[is_silent[province]]
    reaches = shapely.intersects(outlines[site], shipped_tree().geometries[province])
    if not reaches.any():
        return []
    names = sites.table["name"].gather(site[reaches]).unique(maintain_order=True)
    silent = ", ".join(map(countries.name, sorted(set(natural_earth().countries[province[reaches]].tolist()))[:5]))
    return [
        f'[sites]: {some_of(names)} partly or wholly in {silent}, which the source "{events.target.source}" does not '
        "cover. What happens there is not counted, so the forecast is too low."
    ]


LEVEL = SiteLevel()
