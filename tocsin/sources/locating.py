"""Finds the files that a source's `path` names."""

import glob
import re
from pathlib import Path

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Source


def locate(source: Source, folder: Path, downloads: Path) -> list[Path]:
    """The files, in the order of `path`; those of one pattern are in the order of their names."""
    files: list[Path] = []
    for entry in (source.path,) if isinstance(source.path, str) else source.path:
        files += find_files(entry, folder, f' of the source "{source.name}"')
    return list(dict.fromkeys(files))


def find_files(entry: str, folder: Path, owner: str = "") -> list[Path]:
    """A file, the files of a folder, or those that match a pattern. A file named like a pattern is taken as named."""
    written = Path(entry).expanduser() if entry.startswith(("~/", "~\\")) else Path(entry)
    path = folder / written
    if path.is_dir():
        matches = list(path.iterdir())
    elif path.exists():
        return [path]
    else:
        # Path.glob takes neither an absolute pattern nor one that climbs with "..".
        matches = [folder / name for name in glob.glob(str(written), root_dir=folder, recursive=True)]  # noqa: PTH207
    # Excel and LibreOffice keep a lock file beside each open workbook.
    files = [match for match in matches if match.is_file() and not match.name.startswith((".", "~$"))]
    if files:
        return sorted(files, key=_natural_order)
    if path.is_dir() or re.search(r"[*?\[]", entry):
        raise InputError(f"{path}: no file matches this path{owner}. Check the pattern and the folder.")
    nearby = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggest(path.name, nearby)
    hint = hint if hint.startswith("Did") else "Check the path."
    raise InputError(f"{path}: the file{owner} does not exist. {hint}")


def _natural_order(path: Path) -> list[str]:
    """week9 comes before week10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.as_posix())]
