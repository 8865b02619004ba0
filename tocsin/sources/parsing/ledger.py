"""The account of every row read: each is used, repeats another, or is set aside with a reason."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.sources.data import SET_ASIDE
from tocsin.tables.account import Account
from tocsin.tables.table import Table, printable

AGGREGATE = "a region or group, not a country"
WITHDRAWN = "not in the newer release"
SUCCEEDED = "its successor state has a row for the same period"
RENAMED = "the name then in use has a row for the same period"
TWO_NAMES = "another name for its country has a row for the same period"
SUBNATIONAL = "about a place within a country"
UNANSWERED = "no answer"
_BY_DESIGN = (UNANSWERED, AGGREGATE, WITHDRAWN, SUCCEEDED, RENAMED, TWO_NAMES, SUBNATIONAL)


@dataclass
class Ledger:
    rows_read: int = 0
    rows_repeated: int = 0
    warnings: list[str] = field(default_factory=list)
    _set_aside: list[pl.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What a reader chose by itself, where nothing suggests that the choice is wrong."""
    _lost_months: Counter[int | None] = field(default_factory=Counter)
    _tallies: dict[str, tuple[int, str]] = field(default_factory=dict)
    account: Account = field(default_factory=Account)
    """The part that each column played."""

    def enter(self, table: Table) -> None:
        self.rows_read += table.frame.height + len(table.broken)
        self.warnings += table.warnings
        if table.broken:
            self._lost_months[None] += len(table.broken)
            self._set_aside.append(
                pl.DataFrame([(table.location.name, *row) for row in table.broken], SET_ASIDE, orient="row")
            )

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def lost_months(self) -> Counter[int | None]:
        """The rows that could not be used, by their month if it is known."""
        return self._lost_months.copy()

    def tally(self, what: str, rows: pl.DataFrame, shown: str) -> None:
        """One warning for rows that are used in spite of a fault, however many batches they come in."""
        file, line, value = rows.select("file", "line", shown).row(0)
        count, first = self._tallies.get(what, (0, f"{file}, line {line}: {printable(str(value))}"))
        if count:
            self.warnings.remove(_counted(count, what, first))
        self._tallies[what] = count + rows.height, first
        self.warnings.append(_counted(count + rows.height, what, first))

    def sift(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Records the rows that have a `reason`, and returns the others."""
        if rows["reason"].null_count() < rows.height:
            rejected = rows.filter(pl.col("reason").is_not_null())
            lost = rejected.filter(~pl.col("reason").is_in(_BY_DESIGN))
            self._lost_months.update(dict(lost["month"].value_counts().rows() if "month" in lost else ()))
            # Slicing copies the text, which would otherwise keep its whole block of the file in memory.
            value = pl.col("written").fill_null("").str.slice(0, 200) + ""
            self._set_aside.append(rejected.select("file", "line", "reason", value=value).cast(SET_ASIDE))
            rows = rows.filter(pl.col("reason").is_null())
        return rows.drop("reason", "written")

    def set_aside(self) -> pl.DataFrame:
        return pl.concat([SET_ASIDE.to_frame(), *self._set_aside]).sort("file", "line")

    def share_set_aside(self) -> float:
        by_design = sum(int(rows["reason"].is_in(_BY_DESIGN).sum()) for rows in self._set_aside)
        unplaced = sum(rows.height for rows in self._set_aside) - by_design
        return unplaced / max(1, self.rows_read - self.rows_repeated - by_design)

    def nothing_placed(self, files: str) -> InputError:
        """The error for a source that gave nothing to use."""
        if not self.rows_read:
            return InputError(f"{files}: no data: the file has no rows. Export or download it again.")
        rows = self.set_aside()
        if rows.is_empty():
            return InputError(f"{files}: no data: every value is blank. Export or download it again.")
        file, line, reason, value = rows.row(0)
        remedy = "Check country_codes and columns." if "country" in reason else "Check the columns and their values."
        return InputError(
            f"{files}: none of the {self.rows_read:,} rows can be used. "
            f'The first is {file}, line {line}: {reason}: "{printable(value)}". {remedy}'
        )


def _counted(count: int, what: str, first: str) -> str:
    return f"{what} ({first}{f', and {count - 1:,} more' if count > 1 else ''})."
