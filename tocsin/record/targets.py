"""A track record, and the published versions of its forecasts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tocsin.data_lake.layout import parts_of
from tocsin.data_lake.manifests import Manifest, PublishedOrigin, PublishedPart
from tocsin.schemas.definitions import Definition
from tocsin.schemas.target_type import TargetType


@dataclass(frozen=True, eq=False)
class Vintage:
    """One version of one origin's forecasts.

    >>> from tocsin.data_lake import Lake, OriginResult, Publication
    >>> from tocsin.record import Record
    >>> _ = Lake("one-run").publish(Publication("run", [OriginResult("2020-12", {})]))
    >>> [vintage.run.number for vintage in Record(Lake("one-run")).vintages["2020-12"]]
    [1]
    """

    run: Manifest
    entry: PublishedOrigin

    @cached_property
    def parts(self) -> list[PublishedPart]:
        return parts_of(self.run, self.entry)


@dataclass(eq=False)
class PublishedTarget:
    """One track record: a target's name with one definition.

    >>> from tocsin.data_lake import Lake, OriginResult, Publication
    >>> from tocsin.record import Record
    >>> war = {"name": "war", "source": "ucdp", "column": "deaths", "at_least": 25, "where": {}}
    >>> lake = Lake("two-definitions")
    >>> _ = lake.publish(Publication("run", [OriginResult("2020-11", {})], settings={"targets": [war]}))
    >>> war = war | {"at_least": 100}
    >>> _ = lake.publish(Publication("run", [OriginResult("2020-12", {})], settings={"targets": [war]}))
    >>> [target.label for target in Record(lake).targets]
    ['war', 'war (2)']
    """

    label: str
    """Its name in every table. The first definition keeps the configured name, and the next is `name (2)`."""
    name: str
    definition: Definition
    settings: Mapping[str, Any]
    """Its section of the last configuration that forecast it."""
    vintages: dict[str, list[Vintage]] = field(default_factory=dict)
    """For each origin, the versions that hold it, the oldest first."""
    held: Mapping[Vintage, frozenset[int]] = field(default_factory=dict)
    """In the record on one basis, the horizons of each vintage that belong to it."""

    @property
    def kind(self) -> str:
        return self.definition.kind

    @property
    def level(self) -> str:
        return self.definition.level

    @property
    def type(self) -> TargetType:
        return self.definition.type

    def horizons_in(self, run: Manifest) -> list[int]:
        own = next(target for target in run.settings["targets"] if target["name"] == self.name)
        return list(own.get("horizons") or run.settings["horizons"])

    def horizons_of(self, vintage: Vintage) -> frozenset[int]:
        return self.held.get(vintage) or frozenset(self.horizons_in(vintage.run))

    def is_part_of(self, vintage: Vintage) -> bool:
        """Whether some of the vintage's horizons belong to another basis."""
        return vintage in self.held and len(self.held[vintage]) < len(self.horizons_in(vintage.run))

    def origin_before(self, origin: str) -> str | None:
        return max((other for other in self.vintages if other < origin), default=None)

    def origin_by(self, origin: str) -> str | None:
        """Its last origin up to this one, which is earlier if its source is late."""
        return origin if origin in self.vintages else self.origin_before(origin)

    def layers(self, origin: str) -> list[Vintage]:
        """An origin's newest vintage, then any older ones that answered for other horizons, countries or places."""
        layers: list[Vintage] = []
        for vintage in reversed(self.vintages.get(origin, ())):
            if not any(self._covers(newer, vintage) for newer in layers):
                layers.append(vintage)
        return layers

    def _covers(self, newer: Vintage, older: Vintage) -> bool:
        # A site that is removed is renamed in that table.
        checksums = {vintage.run.tables.get("places") for vintage in (newer, older)} - {None}
        return (
            self.horizons_of(newer) >= self.horizons_of(older)
            and includes_countries(newer.run.settings.get("countries"), older.run.settings.get("countries"))
            and (len(checksums) < 2 or not self.type.level.has_places)
        )


def includes_countries(wider: Collection[str] | None, narrower: Collection[str] | None) -> bool:
    """For two values of the setting `countries`. None leaves out territories, so it includes only itself."""
    return wider == narrower or (wider is not None and narrower is not None and set(wider) >= set(narrower))
