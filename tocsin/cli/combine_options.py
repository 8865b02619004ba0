"""The options with which `combine` and `compare` read a panel."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    from tocsin.panels import ForecastPanel


@Parameter(name="*", group="Reading the panel")
@dataclass(frozen=True)
class PanelFlags:
    """How to read a panel.

    Parameters
    ----------
    outcomes
        A second file that gives each question's outcome.
    outcome
        The column of outcomes: 1 or 0, yes or no, empty while unknown.
    question
        The column that names the question, or several, as in country,month.
    forecaster
        The column that names the forecaster, where a row is a forecast or a forecaster.
    probability
        The column of forecasts, where a row is a forecast.
    layout
        What a row is: a question (wide), a forecast (long) or a forecaster. By default it is told from the columns.
    time
        The column of times, which orders questions and a person's updates.
    group
        A column, such as the country, whose questions depend on each other.
    ignore
        A column to leave out. Repeat it, or use commas.
    missing
        A value that stands for no forecast, as in --missing=-1. Repeat it for several.
    scale
        How forecasts are written. A point forecast is half the log odds. Plain percentages are recognised.
    updates
        Which of a person's forecasts for one question counts.
    date_order
        How to read 03/04/2021.
    encoding
        The files' encoding, such as cp1250.
    sheet
        The sheet of the panel's workbook.
    outcomes_sheet
        The sheet of the outcomes' workbook, which may be the same one.
    """

    outcomes: Path | None = None
    outcome: str | None = None
    question: str | None = None
    forecaster: str | None = None
    probability: str | None = None
    layout: Literal["wide", "long", "forecaster-rows"] | None = None
    time: str | None = None
    group: str | None = None
    ignore: Annotated[list[str], Parameter(negative=(), show_default=False)] = field(default_factory=list)
    missing: Annotated[list[str], Parameter(negative=(), show_default=False, allow_leading_hyphen=True)] = field(
        default_factory=list
    )
    scale: Literal["probability", "percent", "point"] | None = None
    updates: Literal["last", "first"] = "last"
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    outcomes_sheet: str | None = None

    def read(self, files: Sequence[Path], fold: str | None = None, test: Path | None = None) -> "ForecastPanel":
        from tocsin.panels import PanelOptions, read_panel

        panel = read_panel(files, PanelOptions(**vars(self), fold=fold, test=test))
        for note in panel.notes:
            tell(note)
        return panel


NO_FLAGS = PanelFlags()


def tell(message: str) -> None:
    """One line on standard error. Names from a file cannot send commands to the terminal."""
    from tocsin.tables.table import printable

    print(printable(message, 2000), file=sys.stderr)


def refuse_overwriting(read: Iterable[Path | None], written: Iterable[Path | None]) -> None:
    taken = {path.resolve() for path in read if path}
    for path in filter(None, written):
        if path.resolve() in taken:
            raise InputError(f"{path}: this file is also read or written by this command. Choose another name.")
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        taken.add(path.resolve())
