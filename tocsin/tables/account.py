"""The account of a table's columns: the part that each played when it was read."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import ColumnPart
from tocsin.tables.layout import name_key
from tocsin.tables.table import Table, printable

Part = ColumnPart
"""A key says what a row is about, and a value is a figure that is read. Rows that differ in a split are shares of one
whole. A label only describes what other columns say, and an unused column is not read."""

PARTS: tuple[Part, ...] = get_args(Part)
SERIES = "names the series"
"""What a key does in a long table, which has a row for each indicator."""

_MOST_NAMES = 8


class Use(NamedTuple):
    part: Part
    detail: str = ""
    """What the column stands for, or why it has that part."""


@dataclass
class Account:
    """One for all the files that are read together.

    >>> account = Account()
    >>> account.enter(["iso3"], "key", "country")
    >>> account.enter(["deaths", "events"], "value")
    >>> list(account.lines())
    ['key: iso3 (country)', 'value: deaths, events']
    """

    uses: dict[str, Use] = field(default_factory=dict)

    def enter(self, columns: Iterable[str | None], part: Part, detail: str = "") -> None:
        """In place of any earlier entry."""
        self.uses |= dict.fromkeys(filter(None, columns), Use(part, detail))

    def complete(self, columns: Iterable[str | None], part: Part = "unused", detail: str = "") -> None:
        """For those that have no entry yet."""
        self.enter([column for column in columns if column not in self.uses], part, detail)

    def merge(self, other: "Account") -> None:
        """Adds another file's. A column that one file leaves empty keeps the part that it has in the others."""
        self.uses |= {name: use for name, use in other.uses.items() if use.part != "unused" or name not in self.uses}

    def having(self, part: Part, detail: str | None = None) -> list[str]:
        return [name for name, use in self.uses.items() if use.part == part and detail in (None, use.detail)]

    def lines(self) -> Iterator[str]:
        """One for each part. Long lists are cut short."""
        for part in PARTS:
            details = dict.fromkeys(use.detail for use in self.uses.values() if use.part == part)
            if details:
                yield f"{part}: " + "; ".join(_listed(self.having(part, detail), detail) for detail in details)


def stated_parts(table: Table, given: Mapping[str, Part]) -> dict[str, Part]:
    """The parts that the user gave, under this table's spelling of the columns that it has."""
    return {column: part for name, part in given.items() if (column := table.find(name))}


def require_stated(given: Iterable[str], known: Collection[str], place: object) -> None:
    """A part that is given to a misspelt column would otherwise change nothing, in silence."""
    for name in given:
        if name_key(name) not in map(name_key, known):
            raise InputError(f'{place}: there is no column "{name}" to give a part to. {suggest(name, known)}')


def parts_from_flags(pairs: Iterable[str]) -> dict[str, Part]:
    """Reads each `--part COLUMN=PART`."""
    parts: dict[str, Part] = {}
    for pair in pairs:
        column, _, word = pair.rpartition("=")
        if not column or (part := next((part for part in PARTS if part == word.strip().lower()), None)) is None:
            raise InputError(f"--part {pair}: write a column and one of {', '.join(PARTS)}, as in --part sex=split.")
        parts[column.strip()] = part
    return parts


def to_state(table: Table, column: str, part: Part) -> str:
    """How the user gives a column a part, as the end of a sentence."""
    column = printable(column)
    if table.options.set_by == "source":
        return f'set parts = {{ "{column}" = "{part}" }} on the source "{table.options.source_name}"'
    pair = f"{column}={part}"
    return f"pass --part {pair}" if column.replace("_", "").isalnum() else f'pass --part "{pair}"'


def are_few(clashing: int, total: int) -> bool:
    """Whether a clash is a slip that costs only its own rows. More of them show that a column was misread."""
    return 3 * clashing <= total


def _listed(columns: list[str], detail: str) -> str:
    names = ", ".join(printable(name, 40) for name in columns[:_MOST_NAMES])
    rest = f" and {len(columns) - _MOST_NAMES:,} more" if len(columns) > _MOST_NAMES else ""
    return names + rest + (f" ({printable(detail)})" if detail and name_key(detail) != name_key(names) else "")
