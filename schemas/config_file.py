"""Reads the text of a configuration file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from tocsin.schemas.errors import InputError
from tocsin.schemas.settings import DEEPEST

_LARGEST_BYTES = 16 * 2**20
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
# The parser's time and memory grow with the square of a dotted key's length.
_DEEP_KEY = re.compile(rf"(?:^|[{{,])[ \t\[]{{0,200}}+(?:{_KEY_PART}\.[ \t]*+){{{10 * DEEPEST}}}", re.MULTILINE)


def read_settings(path: Path) -> dict[str, Any]:
    """The keys and values as they are written, unchecked."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the configuration ({error.strerror}). "
            "Name yours with --config, or write one with `tocsin init`."
        ) from None
    if len(raw) > _LARGEST_BYTES:
        raise InputError(f"{path}: this is too large for a configuration. Name your .toml file with --config.")
    too_deep = InputError(f"{path}: a list or a table is nested more than {DEEPEST} deep. Write it more simply.")
    try:
        # Windows editors add a byte-order mark, and PowerShell writes UTF-16.
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if not _DEEP_KEY.search(text):
            return tomllib.loads(text)
    except UnicodeDecodeError:
        raise InputError(f"{path}: the file is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. Correct that line.") from None
    except ValueError:
        raise InputError(f"{path}: a number has thousands of digits. Give a smaller one.") from None
    except RecursionError:
        raise too_deep from None
    raise too_deep
