"""A small invented world on real country codes, for the demo and for tests. Nothing in it describes a real place."""

from tocsin.simulation.files import WORLD_FILES, write_world
from tocsin.simulation.world import COUNTRIES, FIRST_YEAR, World, simulate

__all__ = ["COUNTRIES", "FIRST_YEAR", "WORLD_FILES", "World", "simulate", "write_world"]
