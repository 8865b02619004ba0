"""Finds, and if need be fetches, the files that `[provinces]`, `[sites]` or `[population]` name."""

import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from warnings import warn as python_warning

from tocsin.schemas.addresses import is_url
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import PlaceFiles
from tocsin.sources.locating import find_files

SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg")
_BESIDE = re.compile(r"\.(dbf|shx|prj|cpg|sbn|sbx|qix|qmd|xml|ovr|tfw|pdf|png|md|html)$", re.IGNORECASE)
"""What a pattern or a folder takes in beside the data."""
_MESSAGE = re.compile(rb'<(?!.*kml).*|\{(?!.*"type").{,999}|(?![<{])[ -~]{,999}\s*', re.DOTALL)
"""A page that is not KML, a little JSON that is no shape, or one line of text."""


def local_files(
    settings: PlaceFiles, folder: Path, downloads: Path | None = None, warn: Callable[[str], None] = python_warning
) -> list[Path]:
    """In the order of `path`. Addresses are fetched into `downloads`, and `warn` is told if an earlier copy serves."""
    owner, files = f"[{type(settings).__name__.lower()}]", []
    for entry in settings.paths:
        if not is_url(entry):
            found = find_files(entry, folder, f" of {owner}")
            files += [file for file in found if not _BESIDE.search(file.name)] or found
        elif downloads is None:
            raise InputError(f"{entry}: an address of {owner} is fetched only by a run. Download the file.")
        else:
            # Imported here, since most projects fetch nothing.
            from tocsin.sources.web.plain_files import fetch_file

            files.append(fetch_file(entry, owner, downloads, _fault_of, warn))
    return list(dict.fromkeys(part for file in files for part in with_side_files(file)))


def with_side_files(path: Path) -> list[Path]:
    """The file, and for a bare shapefile the others that go with it."""
    beside = sorted(path.parent.iterdir()) if path.suffix.lower() == ".shp" else []
    return [path, *(f for f in beside if f.stem == path.stem and f.suffix.lower() in SHAPEFILE_PARTS[1:])]


def without_side_files(files: Sequence[Path]) -> Sequence[Path]:
    return [file for file in files if file.suffix.lower() not in SHAPEFILE_PARTS[1:]] or files


def _fault_of(path: Path) -> str | None:
    """Why a download must not replace a good copy, if it is an error page or half a file."""
    with path.open("rb") as file:
        start = file.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n")
        file.seek(max(path.stat().st_size - 4096, 0))
        end = file.read().rstrip()
    if _MESSAGE.fullmatch(start):
        return "the server sent a message in place of the file"
    endings = {b"PAR1": b"PAR1", b"{": b"}", b"<": b"kml>"}
    is_cut = any(start.startswith(first) and not end.endswith(last) for first, last in endings.items())
    return "the download was cut off" if is_cut or (start.startswith(b"PK") and not zipfile.is_zipfile(path)) else None
