"""Provinces: Natural Earth's, or the user's own."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from tocsin.forecasters.base import Question
from tocsin.levels.base import Tables
from tocsin.levels.coherence import CountryForecast, agreeing
from tocsin.levels.place_panels import PlacePanels
from tocsin.levels.tiling import Tiling
from tocsin.places import Places, natural_earth
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Provinces
from tocsin.schemas.source_settings import Target


class ProvinceLevel(Tiling):
    def settings(self, config: Config) -> Provinces | None:
        return config.provinces

    def map(self, settings: Provinces | None, files: Sequence[Path]) -> Tables:
        if settings is None:
            return _map(natural_earth())
        # Imported here, so that reading a level's panels loads no geometry library.
        from tocsin.places.own_outlines import disputed_parts, provinces_in

        places = provinces_in(files, settings)
        apart = disputed_parts(places)
        return _map(places) | ({"apart": provinces_in(files, settings, apart).table} if apart else {})

    def continuing(self, map_: Tables, published: Tables, source: str) -> Tables:
        """A lake keeps the ids that it gave the shipped provinces, and any disputed ground that it had apart."""
        is_apart = "apart" in map_ and map_["apart"].height == published["grounds"].height
        map_ = _map(Places(map_["apart" if is_apart else "places"]).under_ids_of(published["grounds"]))
        both = published["grounds"].join(map_["grounds"], "place", "full", coalesce=True, suffix="_now")
        was, now = pl.col("digest"), pl.col("digest_now")
        changes = {"drawn otherwise": was != now, "gone": now.is_null(), "new": was.is_null()}
        found = {how: both.filter(rows)["place"].sort() for how, rows in changes.items()}
        if told := [f'{len(ids):,} {how} (such as "{ids[0]}")' for how, ids in found.items() if len(ids)]:
            raise InputError(
                f"{source or 'Natural Earth'}: these are not the provinces that the lake has forecast: "
                f"{', '.join(told)}. A lake's places cannot change under its record. Restore the earlier outlines and "
                "[provinces], or name another lake with --lake."
            )
        return map_

    def agrees_with(self, target: Target, other: Target) -> bool:
        settings = {
            "targets": [
                each.model_dump(mode="json") | {"name": str(n), "level": "country"}
                for n, each in enumerate((target, other))
            ]
        }
        return other.level == "country" and len({each.quantity for each in definitions_in(settings).values()}) == 1

    def agreeing(
        self, table: pl.DataFrame, question: Question, others: Sequence[tuple[Target, Tables]], panels: PlacePanels
    ) -> pl.DataFrame:
        shares = panels.placed_at(table["origin"][0])
        return agreeing(question, table, [CountryForecast.of(*other) for other in others], shares)


def _map(places: Places) -> dict[str, pl.DataFrame]:
    return {"places": places.table, "grounds": places.grounds}


LEVEL = ProvinceLevel()
