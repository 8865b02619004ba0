"""What a user can say about a panel that does not explain itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tocsin.tables import ReadOptions

Layout = Literal["wide", "long", "forecaster-rows"]
Scale = Literal["probability", "percent", "point"]


@dataclass(frozen=True)
class PanelOptions:
    """Each field is the command-line option of that name. None leaves the matter to the usual names and the content."""

    layout: Layout | None = None
    outcomes: Path | None = None
    outcome: str | None = None
    question: str | None = None
    forecaster: str | None = None
    probability: str | None = None
    time: str | None = None
    group: str | None = None
    fold: str | None = None
    ignore: Sequence[str] = ()
    missing: Sequence[str] = ()
    scale: Scale | None = None
    updates: Literal["last", "first"] = "last"
    encoding: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(encoding=self.encoding, date_order=self.date_order, sheet=self.sheet, set_by="flags")
