"""The half-degree cells of the world's land."""

from collections.abc import Sequence
from pathlib import Path

from tocsin.ensemble.models import ANSWER
from tocsin.forecasters import BASELINES
from tocsin.levels.base import Tables
from tocsin.levels.tiling import Tiling
from tocsin.places import land_cells
from tocsin.schemas.kinds import COUNT


class Cells(Tiling):
    # Each further model would add a quarter of a million rows to every origin.
    models = (ANSWER, *BASELINES, COUNT.usual)

    def map(self, settings: None, files: Sequence[Path]) -> Tables:
        return {"places": land_cells().table}


LEVEL = Cells()
