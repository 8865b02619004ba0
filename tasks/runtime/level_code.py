"""A level as the argument of a stage."""

from dataclasses import dataclass
from typing import Any

from tocsin.levels import Level, level_named
from tocsin.schemas.levels import COUNTRY
from tocsin.tasks.runtime.code_digest import module_digest


@dataclass(frozen=True)
class LevelCode:
    """A level is found by name, out of sight of a stage's own code digest, so this brings its code to the key."""

    name: str = COUNTRY.name
    apart_from: tuple[str, ...] = ()

    @property
    def level(self) -> Level[Any]:
        return level_named(self.name)

    @property
    def digest(self) -> str:
        return module_digest(self.level.__module__, self.apart_from)


COUNTRIES = LevelCode()
