"""What a user can say about a file that does not explain itself."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to the file's content. `sheet` also names a data frame of R, or a list in JSON.

    >>> ReadOptions(set_by="flags").advise("date_order", "dmy", "Write the year first.")
    'Pass --date-order dmy.'
    """

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    set_by: Literal["source", "flags"] | None = None
    """Where the user can give these options, so that a message names a remedy that exists."""
    source_name: str = ""
    constants: tuple[tuple[str, str], ...] = ()
    """Columns to add to a table that is read whole, each with the one text of all its cells."""

    def advise(self, key: str, choices: str, otherwise: str) -> str:
        if self.set_by == "source":
            return f'Set {key} = {choices} on the source "{self.source_name}".'
        if self.set_by == "flags":
            return f"Pass --{key.replace('_', '-')} {choices}."
        return otherwise
