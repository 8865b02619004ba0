"""Finds the files that a source's `path` names."""

import glob
import re
import sys
from collections.abc import Callable
from pathlib import Path

from tocsin.schemas.errors import DataNotReadyError, InputError, suggest, without_controls
from tocsin.schemas.source_settings import Source, is_url


def _print_warning(text: str) -> None:
    print(f"Warning: {without_controls(text)}", file=sys.stderr)


def locate(source: Source, folder: Path, downloads: Path, warn: Callable[[str], None] = _print_warning) -> list[Path]:
    """The local files, in the order of `path`; those of one pattern are in the order of their names.

    Addresses are fetched into `downloads`. `warn` is told when that fails and an earlier copy stands in.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     for name in ("2025.csv", "2024.csv", "notes.txt"):
    ...         Path(folder, name).touch()
    ...     files = locate(Source(name="a", kind="events", path="*.csv"), Path(folder), Path(folder, "downloads"))
    >>> [file.name for file in files]
    ['2024.csv', '2025.csv']
    """
    found = {
        entry: find_files(entry, folder, f' of the source "{source.name}"')
        for entry in source.paths
        if not is_url(entry)
    }
    if urls := [entry for entry in source.paths if is_url(entry)]:
        from tocsin.sources.web.addresses import fetch_addresses

        found |= fetch_addresses(urls, source, downloads, warn)
    files = list(dict.fromkeys(path for entry in source.paths for path in found[entry]))
    if not files:
        raise DataNotReadyError(
            f"{source.paths[0]}: no month from {source.download_from} on could be fetched for the source "
            f'"{source.name}". Check the address and download_from, or try again later.'
        )
    return files


def find_files(entry: str, folder: Path, owner: str = "") -> list[Path]:
    """A file, the files of a folder, or those that match a pattern. A file named like a pattern is taken as named."""
    if is_url(entry):
        raise InputError("An address is fetched only as the `path` of a source. Download the file, or use --source.")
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
