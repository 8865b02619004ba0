"""Levels of target. A level chooses the places, and how they are counted and described."""

from importlib import import_module
from typing import Any

from tocsin.levels.base import Level, Panels

__all__ = ["Level", "Panels", "level_named"]


def level_named(name: str) -> Level[Any]:
    """The `LEVEL` of the module with that name. It is imported on demand, and so is in no other level's cache keys."""
    level: Level[Any] = import_module(f"{__name__}.{name}").LEVEL
    return level
