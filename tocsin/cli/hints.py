"""Paths inside the commands and settings that Tocsin suggests."""

import os
import re
import shlex
from pathlib import Path


def quoted(path: str | Path) -> str:
    """As the user's shell takes it. Windows' cmd.exe knows no single quotes."""
    if os.path.sep != "\\":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w.:\\/-]+", str(path)) else f'"{path}"'


def seen_from(folder: str | Path, path: str) -> str:
    """A path that was typed in the working folder, for a configuration in `folder`. It has forward slashes."""
    try:
        found = path if os.path.isabs(path) else os.path.relpath(path, folder)  # noqa: PTH117
    except ValueError:
        # On Windows, no relative path leads to another drive.
        found = os.path.abspath(path)  # noqa: PTH100
    return found.replace(os.path.sep, "/")
