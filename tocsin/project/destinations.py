"""The files that no output may replace: a project's configuration, what it reads, and the files of any lake."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tocsin.data_lake import Lake
from tocsin.schemas.errors import InputError, TocsinError

if TYPE_CHECKING:
    from tocsin.schemas.config import Config

_LAKE_ENTRIES = (
    *("lake.json", "manifests", "runs", "cache", "downloads", "prefect"),
    *("attempt.json", "attempt.reserve", "writer.lock", "serve.lock", "serve.url"),
)
_KEYS_OF_FILES = ("path", "adjustments")


def refuse_project_files(
    paths: Iterable[Path],
    config: "Path | Config",
    lake: str | Path | Lake | None,
    is_renewable: Callable[[Path], bool] | None = None,
) -> None:
    """`is_renewable` tells the sources that the caller itself wrote, and may write again."""
    folder = config.resolve().parent if isinstance(config, Path) else config.folder
    for path in paths:
        if "\0" in str(path):
            raise InputError(f"{str(path)!r}: no file can have this name. Choose another.")
        own_lake = Lake(str(lake or folder / "lake"))
        if root := _lake_around(path, own_lake):
            raise InputError(f"{path}: this belongs to the lake at {root}, which only runs write. Choose another name.")
        if not path.is_file():
            continue
        if isinstance(config, Path) and _is_among(path, [config]):
            raise InputError(f"{path}: this is the configuration, and was left as it is. Choose another name.")
        is_read = _is_among(path, _configured_files(config, folder)) or _is_among(path, _files_last_read(own_lake))
        if is_read and not (is_renewable and is_renewable(path)):
            raise InputError(f"{path}: the project reads this file, so it was left as it is. Choose another name.")


def is_ingested(path: Path) -> bool:
    """Whether it has the columns of a table that `tocsin ingest` wrote."""
    from tocsin.sources.formats.event_format import EVENTS
    from tocsin.tables.containers import list_tables
    from tocsin.tables.opening import TableFile, only_table

    with suppress(TocsinError):
        header = TableFile(only_table(path, list_tables(path))).header
        return header[:7] == EVENTS.names()[:7] or header == ["country", "period", "variable", "value"]
    return False


def _lake_around(path: Path, own: Lake) -> Path | None:
    """A lake may share its folder with other files, so only its own entries count."""
    target = Path(os.path.realpath(path))
    for entry in (target, *target.parents):
        is_entry = entry.name.casefold() in _LAKE_ENTRIES
        if is_entry and (entry.parent == own.local_folder or (entry.parent / "lake.json").is_file()):
            return entry.parent
    return None


def _is_among(path: Path, files: Iterable[Path]) -> bool:
    """Under any name: through a link, or in other letters where the file system ignores their case."""
    for file in files:
        with suppress(OSError, ValueError):
            if path.samefile(file):
                return True
    return False


def _configured_files(config: "Path | Config", folder: Path) -> Iterator[Path]:
    """A configuration with a wrong key still protects its files, so it is not validated."""
    from tocsin.schemas.config_file import read_settings
    from tocsin.sources.locating import find_files

    settings: dict[str, object] = {}
    if isinstance(config, Path):
        with suppress(InputError):
            settings = read_settings(config)
        folder /= str(settings.get("folder", ""))
    else:
        settings = config.model_dump(warnings=False)
    sections = [settings, *(entry for value in settings.values() for entry in _listed(value))]
    named = [section.get(key) for section in sections if isinstance(section, dict) for key in _KEYS_OF_FILES]
    for entry in (entry for value in named for entry in _listed(value) if isinstance(entry, str)):
        with suppress(OSError, ValueError):
            yield from find_files(entry, folder)


def _files_last_read(lake: Lake) -> list[Path]:
    """For a command that is given only the lake."""
    with suppress(TocsinError):
        return [Path(file) for files in lake.run().inputs.values() for file in files]
    return []


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]
