"""What a target asks, apart from its name. It is read from the settings that every manifest holds."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from tocsin.schemas.target_type import TargetType

Json = Mapping[str, Any]


@dataclass(frozen=True)
class Definition:
    """Forecasts share a track record only if their targets have the same name and the same definition."""

    kind: str
    level: str
    quantity: str
    """A digest of what is counted: the source, its column, the events chosen, the window and the level."""
    at_least: float
    """The least value of the quantity that is an event."""

    @property
    def type(self) -> TargetType:
        return TargetType.named(self.kind, self.level)

    @property
    def key(self) -> str:
        return f"{self.kind}:{self.quantity}:{self.at_least!r}"


def definitions_in(settings: Json) -> dict[str, Definition]:
    """Each target's definition, by name, from a configuration as JSON. Keys that 0.1.0 lacked have their defaults."""
    mappings = {source["name"]: source.get("columns", {}) for source in settings.get("sources", ())}
    return {
        target["name"]: _definition(target, mappings.get(target["source"], {}))
        for target in settings.get("targets", ())
    }


def _definition(target: Json, mapping: Json) -> Definition:
    kind, level, at_least = target.get("kind", "event"), target.get("level", "country"), target.get("at_least")
    where = {key: sorted({_plain(value) for value in _listed(values)}) for key, values in target["where"].items()}
    # Mapping `deaths` to another column of the file changes the question as much as naming that column would.
    read_from = {key: _listed(mapping[key]) for key in (_plain(target["column"]), *where) if key in mapping}
    is_flag = kind == "event" and at_least is None
    counted = [level, target["source"], _plain(target["column"]), where, read_from, target.get("window", 1), is_flag]
    quantity = sha256(json.dumps(counted, sort_keys=True).encode()).hexdigest()[:16]
    return Definition(kind, level, quantity, 1.0 if at_least is None else float(at_least))


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _plain(value: object) -> str:
    return str(value).strip().casefold()
