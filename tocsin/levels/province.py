"""Provinces: Natural Earth's, or the user's own."""

from collections.abc import Sequence
from pathlib import Path

from tocsin.levels.below_country import BelowCountry
from tocsin.places import Places, natural_earth
from tocsin.schemas.config import Config


class Provinces(BelowCountry):
    def files(self, config: Config) -> list[Path]:
        if config.provinces is None:
            return []
        # Imported here, so that reading a level's panels loads no geometry library.
        from tocsin.places.outline_files import files_of

        return files_of(config.folder / Path(config.provinces.path).expanduser())

    def places(self, config: Config, files: Sequence[Path]) -> Places:
        if config.provinces is None:
            return natural_earth()
        from tocsin.places.own_outlines import read_provinces

        return read_provinces(config.provinces.model_copy(update={"path": str(files[0])}))


LEVEL = Provinces()
