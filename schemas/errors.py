"""Errors that a user can act on. The command line prints them without a traceback."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

OUT_OF_MEMORY = (
    "The memory ran out. Use fewer workers, forecast fewer places, or lower any large number in [forecaster_settings]."
)

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class TocsinError(Exception):
    """A failure whose message names the place, the cause and the remedy.

    >>> from tocsin import Target
    >>> try:
    ...     Target(name="war", source="log", column="deaths", at_least=25, levle="grid")
    ... except TocsinError as error:
    ...     print(error)
    Target: unknown key "levle". Did you mean "level"?
    """

    def __str__(self) -> str:
        return without_controls(super().__str__())


class InputError(TocsinError, ValueError):
    """A file, setting or argument cannot be used as it is."""


class ArgumentError(InputError, TypeError):
    """A Python argument is unknown, missing or of the wrong type."""


class FileError(TocsinError, OSError):
    """The operating system refused a file."""

    def __str__(self) -> str:
        place, cause = f"{self.filename}: " if self.filename else "", self.strerror or super().__str__()
        return without_controls(f"{place}{cause}. Check the path, its permissions and the free space.")

    @classmethod
    def of(cls, error: OSError) -> "FileError":
        return cls(error.errno, error.strerror, error.filename) if error.strerror else cls(str(error))


class OutOfMemoryError(TocsinError, MemoryError):
    """The work that was asked for does not fit in memory."""


class DataNotReadyError(InputError):
    """The sources do not reach the origin that was asked for. A later attempt may succeed."""


class QualityError(TocsinError):
    """A table failed its checks on the way from one stage to the next."""


class LakeError(TocsinError):
    """The lake cannot be read or written."""


class NotKeptError(LakeError):
    """A question about a published forecast needs models that the cache no longer holds."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists the choices when none is near."""
    choices = sorted(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    shown = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return f"The choices are: {shown}." if choices else "There are none to choose from."


def without_controls(text: str) -> str:
    """A name from a file must not move a terminal's cursor, or turn the line round."""
    return _CONTROLS.sub(" ", text)
