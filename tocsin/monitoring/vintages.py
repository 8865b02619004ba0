"""What changed between two vintages of an origin's forecasts."""

from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

import polars as pl

QUESTION = ("origin", "period", "horizon", "target", "country", "model")


def compare_forecasts(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """`QUESTION`, `old`, `new` and `change`, the largest changes first. What only one side has comes last."""
    place = ["place"] if "place" in old.columns and "place" in new.columns else []
    question = [*QUESTION, *place]
    return (
        old.select(*question, old="probability")
        .join(new.select(*question, new="probability"), question, "full", coalesce=True, nulls_equal=True)
        .select(*QUESTION, "old", "new", (pl.col("new") - pl.col("old")).alias("change"), *place)
        .sort(-pl.col("change").abs(), *question, nulls_last=True)
    )


def differences(old: Any, new: Any, place: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each place at which two JSON values differ, with what each has there. Named entries are matched by name."""
    old, new = _by_name(old), _by_name(new)
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in dict.fromkeys([*old, *new]):
            yield from differences(old.get(key), new.get(key), f"{place}.{key}" if place else key)
    elif old != new:
        yield place, old, new


def _by_name(value: Any) -> Any:
    if isinstance(value, list) and value and all(isinstance(entry, Mapping) and "name" in entry for entry in value):
        return {entry["name"]: entry for entry in value}
    return value


def changed_files(
    old: Mapping[str, Mapping[str, str]], new: Mapping[str, Mapping[str, str]]
) -> Iterator[tuple[str, str]]:
    """Each source file that was added, removed or revised. Folders are left out, as a project may have moved."""
    for source in dict.fromkeys([*old, *new]):
        before, after = (
            {(PureWindowsPath(path).name, digest) for path, digest in inputs.get(source, {}).items()}
            for inputs in (old, new)
        )
        gone, come = ({name for name, _ in files} for files in (before - after, after - before))
        for name in sorted(gone | come):
            yield f"{source}: {name}", "added" if name not in gone else "revised" if name in come else "removed"
