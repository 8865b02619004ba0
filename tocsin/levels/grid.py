"""The half-degree cells of the world's land."""

from collections.abc import Sequence
from pathlib import Path

from tocsin.distributions.registry import BASELINE
from tocsin.ensemble.models import ANSWER
from tocsin.forecasters import BASELINES
from tocsin.levels.below_country import BelowCountry
from tocsin.places import Places, land_cells
from tocsin.schemas.config import Config


class Cells(BelowCountry):
    # Each further model would add a quarter of a million rows to every origin.
    models = (ANSWER, *BASELINES, BASELINE)

    def places(self, config: Config, files: Sequence[Path]) -> Places:
        return land_cells()


LEVEL = Cells()
