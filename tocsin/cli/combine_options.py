"""The options with which `combine` and `compare` read a panel."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    from tocsin.panels import ForecastPanel, PanelOptions
    from tocsin.ranges import RangePanel


@Parameter(name="*", group="Reading the panel")
@dataclass(frozen=True)
class PanelFlags:
    """How to read a panel.

    Parameters
    ----------
    outcomes
        A second file that gives each question's outcome.
    outcome
        The column of outcomes: 1 or 0, yes or no, or the number that a range was about. Empty while unknown.
    question
        The column that names the question, or several, as in country,month.
    forecaster
        The column that names the forecaster, where a row is a forecast or a forecaster.
    probability
        The column of forecasts, where a row is a forecast.
    layout
        What a row is: a question (wide), a forecast (long), a forecaster, or part of a range (quantiles). By default
        it is told from the columns.
    time
        The column of times, which orders questions and a person's updates.
    group
        A column, such as the country, whose questions depend on each other.
    ignore
        A column or a forecaster to leave out. Repeat it, or use commas.
    part
        The part that a column plays, as in --part side=split: key, value, split, label or unused. Repeat it.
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
    layout: Literal["wide", "long", "forecaster-rows", "quantiles"] | None = None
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
    part: Annotated[list[str], Parameter(negative=(), show_default=False)] = field(default_factory=list)

    def read(self, files: Sequence[Path], fold: str | None = None, test: Path | None = None) -> "ForecastPanel":
        from tocsin.panels import read_panel

        panel = read_panel(files, replace(self._options(), fold=fold, test=test))
        _describe_reading(panel)
        return panel

    def are_of_ranges(self, files: Sequence[Path]) -> bool:
        from tocsin.ranges.files import holds_ranges
        from tocsin.tables import ReadOptions

        if self.layout:
            return self.layout == "quantiles"
        return any(holds_ranges(file, ReadOptions(encoding=self.encoding, sheet=self.sheet)) for file in files[:3])

    def read_ranges(self, files: Sequence[Path]) -> "RangePanel":
        from tocsin.ranges import read_ranges

        refuse_for_ranges(scale=self.scale, group=self.group)
        panel = read_ranges(files, replace(self._options(), layout=None))
        _describe_reading(panel)
        return panel

    def _options(self) -> "PanelOptions":
        from tocsin.panels import PanelOptions
        from tocsin.tables.account import parts_from_flags

        given = dict(vars(self))
        parts = parts_from_flags(given.pop("part"))
        return PanelOptions(**given, parts=parts)


NO_FLAGS = PanelFlags()


def tell(message: str) -> None:
    """One line on standard error. Names from a file cannot send commands to the terminal."""
    from tocsin.tables.table import printable

    print(printable(message, 2000), file=sys.stderr)


def _describe_reading(panel: "ForecastPanel | RangePanel") -> None:
    for number, line in enumerate(panel.account.lines()):
        tell(f"{'' if number else 'Columns':<9}{line}")
    for note in panel.notes:
        tell(note)


def refuse_for_ranges(**options: object) -> None:
    for name in filter(options.get, options):
        raise InputError(f"--{name} is for panels of probabilities, and this one holds quantiles. Leave it out.")


def refuse_overwriting(read: Iterable[Path | None], written: Iterable[Path | None]) -> None:
    taken = {path.resolve() for path in read if path}
    folders = [path for path in taken if path.is_dir()]
    for path in filter(None, written):
        if path.resolve() in taken:
            raise InputError(f"{path}: this file is also read or written by this command. Choose another name.")
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        if any(path.resolve().is_relative_to(folder) and _is_read_from(folder, path) for folder in folders):
            raise InputError(f"{path}: this folder's tables are read by this command. Choose another place.")
        taken.add(path.resolve())


def _is_read_from(folder: Path, path: Path) -> bool:
    """A hub's own folders are read, and the rest of it is not. Any other folder is read whole."""
    read = [folder / name for name in ("model-output", "data-processed", "target-data") if (folder / name).is_dir()]
    return any(map(path.resolve().is_relative_to, read or [folder]))
