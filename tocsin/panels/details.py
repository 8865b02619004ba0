"""The columns that describe a question: its outcome, time, group and fold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from tocsin.panels import names
from tocsin.panels.cells import numbers_in
from tocsin.panels.options import PanelOptions
from tocsin.panels.outcomes import could_be_outcomes, odd_outcomes, read_outcomes
from tocsin.panels.panel import Details, Floats, counted, listed
from tocsin.panels.times import read_times
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.account import Account, Part, stated_parts
from tocsin.tables.layout import name_key
from tocsin.tables.yes_or_no import by_value_labels, sides


@dataclass
class Reader:
    """What the files of one panel share while they are read."""

    options: PanelOptions
    notes: list[str] = field(default_factory=list)
    found: set[str] = field(default_factory=set)
    """The details for which some file had a column."""
    columns: set[str] = field(default_factory=set)
    """Every name met, from which to suggest one."""
    question_parts: Sequence[str] = ()
    forecaster_parts: Sequence[str] = ()
    """Columns besides the usual one that tell questions, or forecasters, apart."""
    is_one_of_several: bool = False
    answered_at: Floats | None = None
    """Questions × forecasters: the day of each answer, kept only where several files may have to be ordered."""
    account: Account = field(default_factory=Account)
    unchanging: dict[str, str] = field(default_factory=dict)
    """Columns read as forecasters that have one figure for each place, with the column of those places."""

    def stated(self, table: Table, part: Part) -> list[str]:
        """The columns to which the user gave this part."""
        return [column for column, given in stated_parts(table, self.options.parts).items() if given == part]

    def account_for(self, table: Table, columns: dict[str, str]) -> None:
        """Enters the `columns` of details, and then all that no reader has taken."""
        for role, column in columns.items():
            self.account.complete([column], "value" if role == "outcome" else "label", role)
        if "outcome" in columns:
            self.account.complete([table.find(f"{columns['outcome']}_label")], "label", "outcome")
        self.account.complete(filter(None, map(table.find, names.CLOSED)), "label", "closing time")
        self.account.complete(table.frame.columns)

    def detail_columns(self, table: Table, *, guess_outcome: bool, lettered: bool = False) -> dict[str, str]:
        """The column of each detail that this table has. One that the user named may be in another file."""
        options = self.options
        columns = {
            "outcome": table.find(options.outcome or "outcome"),
            "time": table.find(options.time) if options.time else table.find(*names.TIME),
            "group": options.group and table.find(options.group),
            "fold": options.fold and table.find(options.fold),
        }
        if guess_outcome and not columns["outcome"] and not options.outcome:
            columns["outcome"] = self._likeliest_outcomes(table, lettered)
        return {role: column for role, column in columns.items() if column}

    def details(
        self,
        table: Table,
        columns: dict[str, str],
        lettered: bool = False,
        questions: pl.Series | None = None,
        unanswered: pl.Series | None = None,
    ) -> Details:
        """One value for each row of the table. The outcome of a question that is `unanswered` may be anything."""
        self.found.update(columns)
        details: Details = {role: table.texts(columns[role]) for role in ("group", "fold") if role in columns}
        if "outcome" in columns:
            details["outcome"] = self._outcomes(table, columns["outcome"], lettered, questions, unanswered)
        if "time" in columns:
            try:
                details["time"] = read_times(table, columns["time"]).values
            except InputError as error:
                if self.options.time:
                    raise
                self.notes.append(f"Times were not used. {error}")
        return details

    def _likeliest_outcomes(self, table: Table, lettered: bool) -> str | None:
        usual = [name for name in map(table.find, names.OUTCOME) if name and name not in self.stated(table, "value")]
        fitting = [
            name
            for name in usual
            if could_be_outcomes(table, name, self.options.missing, lettered)
            or by_value_labels(table, name) is not None
        ]
        if guess := next((name for name in fitting if table.texts(name).count()), next(iter(fitting), None)):
            self.notes.append(f'{table.location}: the outcomes were taken from the column "{guess}".')
        elif passed := [name for name in usual if name_key(name) not in names.keys(*names.DOUBTFUL_OUTCOME)]:
            self.notes.append(
                f"{table.location}: {listed(passed)} does not hold mostly yes and no, so it was not taken for the "
                "outcomes. If it has them, pass --outcome COLUMN."
            )
        return guess

    def _outcomes(
        self, table: Table, column: str, lettered: bool, questions: pl.Series | None, unanswered: pl.Series | None
    ) -> pl.Series:
        table = self._by_its_labels(table, column)
        texts, missing = table.texts(column), self.options.missing
        is_guess = not self.options.outcome and name_key(column) != "outcome"
        is_odd = odd_outcomes(table, column, missing, lettered, is_guess, unanswered)
        if is_odd.any():
            asked = ("line " + table.lines.cast(pl.String) if questions is None else questions).filter(is_odd)
            asked, answers = (labels.unique(maintain_order=True) for labels in (asked, texts.filter(is_odd)))
            self.notes.append(
                f"{table.location}: nothing is learned from {counted(len(asked), 'question')} whose outcome is not a "
                f"yes or a no ({listed(answers, 3)}): {listed(asked)}."
            )
            table = replace(table, frame=texts.set(is_odd, None).alias(column).to_frame())
        outcomes = read_outcomes(table, column, missing, lettered)
        if ((numbers_in(texts) == -1) & (outcomes == 0)).any():
            self.notes.append(
                f"{table.location}: an outcome of -1 was read as no. If it is unknown, pass --missing=-1."
            )
        return outcomes

    def _by_its_labels(self, table: Table, column: str) -> Table:
        """A Stata or R file may number yes and no in any way."""
        if (meant := by_value_labels(table, column)) is not None:
            self.notes.append(f'{table.location}: "{column}" was read by its value labels, and not by its numbers.')
            return replace(table, frame=table.frame.with_columns(meant.alias(column)))
        if labelled := table.find(f"{column}_label"):
            events = table.texts(labelled).filter(table.texts(column) == "1").drop_nulls().unique()
            if len(events) == 1 and not sides(events):
                self.notes.append(f'{table.location}: the event is {listed(events)}, which is 1 in "{column}".')
        return table
