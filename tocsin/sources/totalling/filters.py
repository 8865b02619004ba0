"""Which rows a target's `where` picks."""

import re
from collections.abc import Collection

import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Target
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.vocabulary import fold


def matching(texts: pl.Series, target: Target, key: str) -> pl.Series:
    patterns = [_pattern(choice) for choice in _choices(target, key)]
    chosen = [text for text in texts.drop_nulls().unique() if any(_matches(p, text, key) for p in patterns)]
    return texts.is_in(chosen).fill_null(False)


def check_choices(target: Target, key: str, known: Collection[str], ledger: Ledger) -> None:
    """A misspelt filter would otherwise give a target that never happens."""
    choices = _choices(target, key)
    unknown = [choice for choice in choices if not any(_matches(_pattern(choice), text, key) for text in known)]
    for choice in unknown:
        message = f'The target "{target.name}" picks events whose {key} is "{choice}", but there are none. ' + suggest(
            choice, known
        )
        if len(unknown) == len(choices):
            raise InputError(message)
        ledger.warn(message)


def _choices(target: Target, key: str) -> list[str]:
    wanted = target.where[key]
    return [str(choice) for choice in (wanted if isinstance(wanted, tuple) else (wanted,))]


def _matches(pattern: re.Pattern[str], text: str, key: str) -> bool:
    """An event may have several subtypes, as in "government;territory"."""
    return any(pattern.fullmatch(fold(part)) for part in [text, *(text.split(";") if key == "subtype" else ())])


def _pattern(choice: str) -> re.Pattern[str]:
    """A final * stands for any ending, as in "14*" for every CAMEO code of protest."""
    return re.compile(re.escape(fold(choice).removesuffix("*")) + ".*" * choice.endswith("*"))
