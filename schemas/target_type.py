"""A kind and a level together, which choose the parts that the pipeline uses for a target."""

from dataclasses import dataclass
from typing import Self

from tocsin.schemas.kinds import EVENT, KINDS, KindSpec
from tocsin.schemas.levels import COUNTRY, LEVELS, LevelSpec


@dataclass(frozen=True)
class TargetType:
    kind: KindSpec
    level: LevelSpec

    @classmethod
    def named(cls, kind: str, level: str) -> Self:
        return cls(KINDS[kind], LEVELS[level])

    @property
    def is_learned_jointly(self) -> bool:
        """Events of countries are learned together, and share a network, since each may foretell the others."""
        return self == COUNTRY_EVENTS

    @property
    def is_compact(self) -> bool:
        """Whether its forecasts are so few that those of every origin can be read at once."""
        return self.is_learned_jointly


COUNTRY_EVENTS = TargetType(EVENT, COUNTRY)
