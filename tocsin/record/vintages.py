"""The published versions of each origin, and the differences between two."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from tocsin.data_lake import Manifest
from tocsin.data_lake.layout import targets_in
from tocsin.monitoring.vintages import changed_files, compare_forecasts, differences
from tocsin.record import PublishedTarget, Record, Vintage
from tocsin.record.basis import bases_of
from tocsin.record.selection import Selection
from tocsin.schemas.basis import BASES
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import InputError, suggest

_PLACES_NAMED = 5


@dataclass(frozen=True)
class Comparison:
    origin: str
    numbers: tuple[int, int]
    """Of the old vintage and the new, from 1."""
    before: Manifest
    after: Manifest
    causes: list[tuple[str, str, str]]
    """Each change of data, setting or code: its kind, which one, and how."""
    changes: pl.DataFrame
    """Every model's `old` and `new` probability, or for a count its mean, the largest `change` first."""
    counts: tuple[str, ...] = ()
    """The targets that are counts."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Of the provinces and cells, by id."""


def list_vintages(record: Record, origin: str | None) -> pl.DataFrame:
    bases: dict[tuple[str, str], set[str]] = {}
    for label, run_id, basis in bases_of(record, record.targets).select("origin", "run_id", "basis").unique().rows():
        bases.setdefault((label, run_id), set()).add(basis)
    named = {key: " and ".join(basis for basis in BASES if basis in own) for key, own in bases.items()}
    rows = [
        (label, number, run.run_id, run.created, run.mode, named.get((label, run.run_id), ""))
        for label in (_origins(record) if origin is None else [record.origin(origin)])
        for number, run in enumerate((vintage.run for vintage in record.vintages[label]), start=1)
    ]
    return pl.DataFrame(rows, ["origin", "vintage", "run_id", "created", "mode", "basis"], orient="row")


def compare_vintages(chosen: Selection, origin: str | None, old: str | int | None, new: str | int | None) -> Comparison:
    record = chosen.record
    targets = chosen.targets()
    revised = [
        (label, vintage)
        for label in _origins(record)
        for vintage in record.vintages[label]
        if _forerunner(record, vintage, targets)
    ]
    label = revised[-1][0] if origin is None and revised else record.origin(origin)
    vintages = record.vintages[label]
    newest = next((vintage for own, vintage in reversed(revised) if own == label), vintages[-1])
    later = vintages.index(newest) if new is None else _position(vintages, str(new), "--new")
    forerunner = _forerunner(record, vintages[later], targets) or vintages[later]
    earlier = vintages.index(forerunner) if old is None else _position(vintages, str(old), "--old")
    if earlier == later:
        raise InputError(
            f"{record.lake}: there is nothing to compare with vintage {later + 1} of the origin {label}. Name another "
            "with --old, if `tocsin vintages` lists one. A run on revised data or other settings adds a vintage."
        )
    before, after = vintages[earlier], vintages[later]
    compared = [target for target in targets if not (_was_late(target, before) or _was_late(target, after))]
    changes = compare_forecasts(_forecasts(chosen, compared, before), _forecasts(chosen, compared, after))
    causes, counts = (
        _causes(before.run, after.run, label),
        tuple(target.label for target in record.choose(kind="count")),
    )
    names = dict(record.places().select("place", "name").rows())
    causes += _changed_places(changes, names)
    return Comparison(label, (earlier + 1, later + 1), before.run, after.run, causes, changes, counts, names)


def _forerunner(record: Record, vintage: Vintage, targets: Sequence[PublishedTarget]) -> Vintage | None:
    """The last earlier vintage of its origin that it replaces, at least in part. One of a late target does not."""
    versions, names = record.vintages[vintage.entry.origin], {target.name for target in targets}
    held = set(targets_in(vintage.run, vintage.entry))
    for earlier in reversed(versions[: versions.index(vintage)]):
        own = names.intersection(targets_in(earlier.run, earlier.entry))
        if not names or any(name in held or name not in definitions_in(vintage.run.settings) for name in own):
            return earlier
    return None


def _was_late(target: PublishedTarget, vintage: Vintage) -> bool:
    """Whether the run had the target, and could not forecast it at this origin."""
    is_configured = definitions_in(vintage.run.settings).get(target.name) == target.definition
    return is_configured and target.name not in targets_in(vintage.run, vintage.entry)


def _origins(record: Record) -> list[str]:
    if record.last and not record.origins:
        raise InputError(f"{record.lake}: the runs that held its forecasts were withdrawn. Run `tocsin run`.")
    return record.origins


def _position(vintages: list[Vintage], written: str, option: str) -> int:
    names = {name: place for place, each in enumerate(vintages) for name in (str(place + 1), each.run.run_id)}
    if written not in names:
        raise InputError(f'{option}: this origin has no vintage "{written}". {suggest(written, names)}')
    return names[written]


def _forecasts(chosen: Selection, targets: Sequence[PublishedTarget], vintage: Vintage) -> pl.DataFrame:
    """Under their labels, so that answers to different questions are never subtracted."""
    record, text = chosen.record, pl.String
    columns = {"origin": text, "period": text, "horizon": pl.Int32, "target": text, "country": text, "model": text}
    frames = [
        pl.DataFrame(schema=columns | {"probability": pl.Float64} | ({"place": text} if record.has_places else {}))
    ]
    for target in targets:
        if vintage in target.vintages.get(vintage.entry.origin, ()):
            rows = record.stored([vintage], target.type.kind.forecast_table, target.name)
            frames.append(rows.with_columns(target=pl.lit(target.label), probability=target.type.kind.figure))
    return pl.concat(frames, how="diagonal_relaxed").filter(chosen.in_place)


def _causes(before: Manifest, after: Manifest, origin: str) -> list[tuple[str, str, str]]:
    causes = [("data", *change) for change in changed_files(before.inputs, after.inputs)]
    was, now = (f"as on {run.editions[origin].day}" if run.editions else "the newest" for run in (before, after))
    causes += [("data", "editions", f"{was} to {now}")] if was != now else []
    for kind, old, new in (("setting", _complete(before), _complete(after)), ("code", before.code, after.code)):
        causes += [
            (kind, place, f"{_written(was)} to {_written(now)}")
            for place, was, now in differences(old, new)
            if place != "folder" and not place.startswith("operations")
        ]
    return causes


def _written(value: object) -> str:
    """Of a whole section, only the keys that are set."""
    shown = {key: own for key, own in value.items() if own not in (None, [], {})} if isinstance(value, dict) else value
    return json.dumps(shown, ensure_ascii=False)


def _changed_places(changes: pl.DataFrame, names: Mapping[str, str]) -> list[tuple[str, str, str]]:
    if "place" not in changes.columns:
        return []
    old, new = (set(changes.drop_nulls([side, "place"])["place"]) for side in ("old", "new"))
    moved = {"added": sorted(new - old), "removed": sorted(old - new)} if old and new else {}
    found = []
    for how, ids in filter(lambda pair: pair[1], moved.items()):
        more = f" and {len(ids) - _PLACES_NAMED:,} more" if ids[_PLACES_NAMED:] else ""
        found.append(
            ("data", "places", f"{how}: {', '.join(names.get(id_, id_) for id_ in ids[:_PLACES_NAMED])}{more}")
        )
    return found


def _complete(run: Manifest) -> object:
    """With the defaults of keys that its release lacked, which would otherwise show as changes."""
    from pydantic import ValidationError

    from tocsin.schemas.config import Config

    try:
        return Config.from_stored(run.settings).model_dump(mode="json")
    except ValidationError:
        return run.settings
