"""A level as the argument of a stage."""

from dataclasses import dataclass
from typing import Any

from tocsin.levels import Level, level_named
from tocsin.schemas.levels import COUNTRY
from tocsin.tasks.runtime.code_digest import module_digest

_READERS = ("tocsin.sources", "tocsin.tables")


@dataclass(frozen=True)
class LevelCode:
    """A level is found by name, out of sight of a stage's own code digest, so this brings its code to the key."""

    name: str = COUNTRY.name
    reads_files: bool = False
    """Otherwise the work of the readers reaches the stage only as data."""

    @property
    def level(self) -> Level[Any]:
        return level_named(self.name)

    @property
    def digest(self) -> str:
        return module_digest(self.level.__module__, () if self.reads_files else _READERS)


COUNTRIES = LevelCode()
