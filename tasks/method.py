"""The kind and the level that a stage works with."""

from dataclasses import dataclass
from typing import Self

from tocsin.kinds import Kind, kind_named
from tocsin.levels import Level, level_named
from tocsin.schemas.config import Config
from tocsin.tasks.runtime.caching import digest_value
from tocsin.tasks.runtime.code_digest import module_digest


@dataclass(frozen=True)
class Method:
    """Both are found by name, out of sight of a stage's own code digest, so this brings theirs to its key."""

    kind_name: str = "event"
    level_name: str = "country"

    @classmethod
    def of(cls, track: Config) -> Self:
        """For one of `Config.tracks`."""
        return cls(track.targets[0].kind, track.targets[0].level)

    @property
    def kind(self) -> Kind:
        return kind_named(self.kind_name)

    @property
    def level(self) -> Level:
        return level_named(self.level_name)

    @property
    def digest(self) -> str:
        return digest_value([module_digest(type(part).__module__) for part in (self.kind, self.level)])


COUNTRY_EVENTS = Method()
