"""The published versions of each origin, and the differences between two."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from tocsin.data_lake import Manifest, Record, Vintage
from tocsin.monitoring.vintages import changed_files, compare_forecasts, differences
from tocsin.project.selection import Selection
from tocsin.schemas.errors import InputError, suggest

_COMPARED = {"event": ("forecasts", "probability"), "count": ("distributions", "mean")}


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
    rows = [
        (label, number, vintage.run.run_id, vintage.run.created, vintage.run.mode)
        for label in (_origins(record) if origin is None else [record.origin(origin)])
        for number, vintage in enumerate(record.vintages[label], start=1)
    ]
    return pl.DataFrame(rows, ["origin", "vintage", "run_id", "created", "mode"], orient="row")


def compare_vintages(chosen: Selection, origin: str | None, old: str | int | None, new: str | int | None) -> Comparison:
    record = chosen.record
    revised = [label for label in _origins(record) if len(record.vintages[label]) > 1]
    label = revised[-1] if origin is None and revised else record.origin(origin)
    vintages = record.vintages[label]
    later = len(vintages) - 1 if new is None else _position(vintages, str(new), "--new")
    earlier = max(later - 1, 0) if old is None else _position(vintages, str(old), "--old")
    if earlier == later:
        raise InputError(
            f"{record.lake}: there is nothing to compare with vintage {later + 1} of the origin {label}. Name another "
            "with --old, if `tocsin vintages` lists one. A run on revised data or other settings adds a vintage."
        )
    before, after = vintages[earlier], vintages[later]
    changes = compare_forecasts(_forecasts(chosen, before), _forecasts(chosen, after))
    causes, counts = _causes(before.run, after.run), tuple(target.label for target in record.choose(kind="count"))
    names = dict(record.places().select("place", "name").rows())
    return Comparison(label, (earlier + 1, later + 1), before.run, after.run, causes, changes, counts, names)


def _origins(record: Record) -> list[str]:
    if record.last and not record.origins:
        raise InputError(f"{record.lake}: the runs that held its forecasts were withdrawn. Run `tocsin run`.")
    return record.origins


def _position(vintages: list[Vintage], written: str, option: str) -> int:
    names = {name: place for place, each in enumerate(vintages) for name in (str(place + 1), each.run.run_id)}
    if written not in names:
        raise InputError(f'{option}: this origin has no vintage "{written}". {suggest(written, names)}')
    return names[written]


def _forecasts(chosen: Selection, vintage: Vintage) -> pl.DataFrame:
    """Under their labels, so that answers to different questions are never subtracted."""
    record, text = chosen.record, pl.String
    columns = {"origin": text, "period": text, "horizon": pl.Int32, "target": text, "country": text, "model": text}
    frames = [
        pl.DataFrame(schema=columns | {"probability": pl.Float64} | ({"place": text} if record.has_places else {}))
    ]
    for target in chosen.targets():
        if vintage in target.vintages.get(vintage.entry.origin, ()):
            table, figure = _COMPARED[target.kind]
            rows = record.stored([vintage], table, target.name)
            frames.append(rows.with_columns(target=pl.lit(target.label), probability=figure))
    return pl.concat(frames, how="diagonal_relaxed").filter(chosen.in_place)


def _causes(before: Manifest, after: Manifest) -> list[tuple[str, str, str]]:
    causes = [("data", *change) for change in changed_files(before.inputs, after.inputs)]
    for kind, old, new in (("setting", _complete(before), _complete(after)), ("code", before.code, after.code)):
        causes += [
            (kind, place, f"{json.dumps(was, ensure_ascii=False)} to {json.dumps(now, ensure_ascii=False)}")
            for place, was, now in differences(old, new)
            if place != "folder" and not place.startswith("operations")
        ]
    return causes


def _complete(run: Manifest) -> object:
    """With the defaults of keys that its release lacked, which would otherwise show as changes."""
    from pydantic import ValidationError

    from tocsin.schemas.config import Config

    try:
        return Config.model_validate(run.settings).model_dump(mode="json")
    except ValidationError:
        return run.settings
