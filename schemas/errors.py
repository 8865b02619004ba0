"""Errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class TocsinError(Exception):
    """A failure whose message names the place, the cause and the remedy.

    >>> issubclass(InputError, TocsinError)
    True
    """


class InputError(TocsinError, ValueError):
    """A file, setting or argument cannot be used as it is."""


class DataNotReadyError(InputError):
    """The sources do not reach the origin that was asked for. A later attempt may succeed."""


class QualityError(TocsinError):
    """A table failed its checks on the way from one stage to the next."""


class LakeError(TocsinError):
    """The lake cannot be read or written."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists the choices when none is near."""
    choices = sorted(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    shown = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return f"The choices are: {shown}." if choices else "There are none to choose from."


class NotKeptError(LakeError):
    """A question about a published forecast needs models that the cache no longer holds."""
