"""What each level of target is called and publishes. `tocsin.levels` has how it is counted, and is slow to import."""

from dataclasses import dataclass
from typing import Literal

LevelName = Literal["country", "province", "grid", "site"]


@dataclass(frozen=True)
class LevelSpec:
    """The defaults are those of most levels below the country."""

    name: LevelName
    noun: str
    plural: str
    key: Literal["country", "place"] = "place"
    """The column that names one of its units in a published table."""
    outcome_table: str = "place_outcomes"
    """The table of a run that has its targets' values."""
    has_outlines: bool = True
    """Whether the record keeps the outlines of its places. Those of countries and cells ship with Tocsin."""
    has_names: bool = True
    """Whether its units have names that a sentence can use."""
    least_escalation: int = 5
    """How far above its usual size a total must be to count as an escalation."""
    stores_drivers: bool = True
    """Whether a run works out every unit's drivers. If the units are too many, that is done on request."""
    shapley_pairs: int = 1
    """From how many antithetic pairs of permutations its drivers are estimated."""
    rounding: float = 0.0051
    """The most by which rounding for publication moves a forecast's log odds."""
    past_years: int = 3
    """How much of each unit's past the report holds."""
    thresholds_shown: int | None = 1
    """How many of a count's thresholds the report holds. Its watch list needs the lowest, and None is all."""
    digits_shown: int | None = None
    """The significant digits of a count's figures in the report, where all of them would make it too large."""
    may_overlap: bool = False
    """Whether an event may count for several of its units, whose figures then do not add up."""
    precisions: tuple[str, ...] = ("point",)
    """How closely a source's row may be known, for it to count for a unit."""
    needs: str | None = None
    """The section of the configuration without which it has no places."""
    views_id: str | None = None
    """The column that names a unit in VIEWS's layout, if VIEWS has this level."""

    @property
    def has_places(self) -> bool:
        """Whether its units are places within countries."""
        return self.key == "place"


COUNTRY = LevelSpec(
    "country",
    "country",
    "countries",
    key="country",
    outcome_table="outcomes",
    has_outlines=False,
    least_escalation=25,
    shapley_pairs=2,
    rounding=0,
    past_years=5,
    thresholds_shown=None,
    precisions=("point", "province", "country"),
    views_id="country_id",
)
PROVINCE = LevelSpec("province", "province", "provinces", precisions=("point", "province"))
GRID = LevelSpec(
    "grid",
    "cell",
    "cells",
    has_outlines=False,
    has_names=False,
    stores_drivers=False,
    past_years=2,
    digits_shown=4,
    views_id="priogrid_gid",
)
SITE = LevelSpec("site", "site", "sites", may_overlap=True, needs="sites")
LEVELS: dict[str, LevelSpec] = {level.name: level for level in (COUNTRY, SITE, PROVINCE, GRID)}
"""In the order in which an outlook shows them."""
PLACE_LEVELS = {name for name, level in LEVELS.items() if level.has_places}
