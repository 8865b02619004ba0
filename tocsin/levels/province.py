"""Provinces: Natural Earth's, or the user's own."""

from collections.abc import Sequence
from pathlib import Path

from tocsin.levels.base import Tables
from tocsin.levels.below_country import BelowCountry
from tocsin.places import natural_earth
from tocsin.schemas.config import Config
from tocsin.schemas.source_settings import Provinces


class ProvinceLevel(BelowCountry):
    def files(self, config: Config) -> list[Path]:
        if config.provinces is None:
            return []
        # Imported here, so that reading a level's panels loads no geometry library.
        from tocsin.places.outline_files import files_of

        return files_of(config.folder / Path(config.provinces.path).expanduser())

    def map(self, settings: Provinces | None, files: Sequence[Path]) -> Tables:
        if settings is None:
            places = natural_earth()
        else:
            from tocsin.places.own_outlines import read_provinces

            places = read_provinces(settings.model_copy(update={"path": str(files[0])}))
        return {"places": places.table, "grounds": places.grounds}


LEVEL = ProvinceLevel()
