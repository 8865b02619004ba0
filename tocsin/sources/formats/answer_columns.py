"""Finds the answers in a table of forecasts, and whose they are: named in a column, in the headers, or by the file."""

import calendar
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from tocsin.ranges.names import WORDS, level_named
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources.parsing.mapping import Mapping
from tocsin.tables import Table
from tocsin.tables.layout import name_key

CHANCE = "probability"
TOCSIN = "tocsin"
"""Begins the header of each column that `tocsin desk` fills with the model's answer."""
CONTEXT = ("question", "latest", "mean of last 3", "mean of last 12", "reason")
"""The other columns of its sheet that are there to be read by people."""

_CHANCE_WORDS = (CHANCE, "prob", "chance")
_PERCENT = re.compile(r"(?i)\s*[(\[]?(in )?(%|percent)[)\]]?\s*$")
_PERSON, _PART, _JOINT = r"(?P<person>.+?)", r"(?P<part>[a-zA-Z\d.,]+)", r"[\s_:/(-]+"
_HEADERS = [re.compile(rf"{first}{_JOINT}{second}\)?") for first, second in ((_PERSON, _PART), (_PART, _PERSON))]
_FILLER = {
    *("sheet", "desk", "forecast", "forecasts", "questions", "answers", "ranges", "filled", "final", "copy", "of"),
    *("round", "part", "v", "q", "new", "revised", "updated", "sept"),
    *(name.lower() for name in (*calendar.month_name, *calendar.month_abbr)),
}


@dataclass
class AnswerColumns:
    """One forecaster's columns."""

    chance: str | None = None
    levels: dict[float, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*filter(None, [self.chance]), *self.levels.values()]


def answer_columns(table: Table, source: Source, taken: Collection[str]) -> dict[str | None, AnswerColumns]:
    """By the person that the headers name, or None where they name nobody. `taken` are the question's columns."""
    mapping = Mapping(source, table)
    meant = {mapping.optional(key)[0]: key for key in (CHANCE, *WORDS) if key in source.columns}
    free = [column for column in table.frame.columns if column not in taken and not is_context(column)]
    found: dict[str | None, AnswerColumns] = {}
    for column in dict.fromkeys([*meant, *free]):
        person, part = (None, _part(meant[column])) if column in meant else _split(column)
        if part is None:
            continue
        own = found.setdefault(person, AnswerColumns())
        if isinstance(part, str):
            # As in release 0.2.0, "probability" is the answer, and "chance" beside it is not.
            own.chance = column if own.chance is None or (name_key(column) == CHANCE and not meant) else own.chance
        elif (other := own.levels.setdefault(part, column)) != column and other not in meant:
            raise InputError(f'{table.location}: "{other}" and "{column}" are the same quantile. Delete one of them.')
    if None in found and any(table.texts(column).count() for column in found[None].names):
        # Beside a plain answer, one more column such as "base_probability" is nobody's.
        return {person: own for person, own in found.items() if person is None or len(own.names) > 1}
    named = {column for own in found.values() for column in own.names}
    if set(found) <= {None}:
        people = [column for column in free if column not in (*named, *table.unnamed) and table.is_numeric(column)]
        found |= {_PERCENT.sub("", column): AnswerColumns(column) for column in people}
    return found


def is_context(column: str) -> bool:
    return name_key(column) in map(name_key, CONTEXT) or column.lower().startswith(f"{TOCSIN} ")


def is_in_percent(column: str) -> bool:
    return bool(_PERCENT.search(column))


def person_of_file(name: str, source: Source) -> str:
    """Who a file is named after, as "ann" in 2021-03_ann.xlsx. Without a name, or as its only file, the source."""
    if len(source.paths) == 1 and not re.search(r"[*?\[]", source.paths[0]):
        return source.name
    stem = PurePosixPath(name.partition(" #")[0]).name.partition(".")[0]
    words = [word for word in re.findall(r"[^\W\d_]+", stem.lower()) if word not in _FILLER]
    return " ".join(word for word in words if word != source.name.lower()) or source.name


def _part(word: str) -> str | float | None:
    return CHANCE if word.strip().lower() in _CHANCE_WORDS else level_named(word)


def _split(column: str) -> tuple[str | None, str | float | None]:
    header = _PERCENT.sub("", column)
    if (part := _part(header)) is not None:
        return None, part
    for pattern in _HEADERS:
        if (match := pattern.fullmatch(header)) and (part := _part(match["part"])):
            return match["person"], part
    return None, None
