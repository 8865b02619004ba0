"""The columns that describe a question: its outcome, time, group and fold."""

from dataclasses import dataclass, field

from tocsin.panels import names
from tocsin.panels.options import PanelOptions
from tocsin.panels.outcomes import could_be_outcomes, read_outcomes
from tocsin.panels.panel import Details
from tocsin.panels.times import read_times
from tocsin.schemas.errors import InputError
from tocsin.tables import Table


@dataclass
class Reader:
    """What the files of one panel share while they are read."""

    options: PanelOptions
    notes: list[str] = field(default_factory=list)
    found: set[str] = field(default_factory=set)
    """The details for which some file had a column."""
    columns: set[str] = field(default_factory=set)
    """Every name met, from which to suggest one."""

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
            usual = filter(None, map(table.find, names.OUTCOME))
            if guess := next((name for name in usual if could_be_outcomes(table, name, options.missing, lettered)), ""):
                self.notes.append(f'{table.location}: the outcomes were taken from the column "{guess}".')
                columns["outcome"] = guess
        return {role: column for role, column in columns.items() if column}

    def details(self, table: Table, columns: dict[str, str], lettered: bool = False) -> Details:
        """One value for each row of the table."""
        self.found |= columns.keys()
        details: Details = {role: table.texts(columns[role]) for role in ("group", "fold") if role in columns}
        if "outcome" in columns:
            details["outcome"] = read_outcomes(table, columns["outcome"], self.options.missing, lettered)
        if "time" in columns:
            try:
                details["time"] = read_times(table, columns["time"]).values
            except InputError as error:
                if self.options.time:
                    raise
                self.notes.append(f"Times were not used. {error}")
        return details
