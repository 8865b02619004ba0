"""What a user can say about a panel that does not explain itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from tocsin.tables.account import Part

Layout = Literal["wide", "long", "forecaster-rows"]
Scale = Literal["probability", "percent", "point"]


@dataclass(frozen=True)
class PanelOptions:
    """Each field is the command-line option of that name. None leaves the matter to the usual names and the content."""

    layout: Layout | None = None
    outcomes: Path | None = None
    test: Path | None = None
    """One more file, whose questions are fold "test" while all others are fold "train"."""
    outcome: str | None = None
    question: str | None = None
    forecaster: str | None = None
    probability: str | None = None
    time: str | None = None
    group: str | None = None
    fold: str | None = None
    """The column that `--cv` names."""
    ignore: Sequence[str] = ()
    missing: Sequence[str] = ()
    scale: Scale | None = None
    updates: Literal["last", "first"] = "last"
    encoding: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    outcomes_sheet: str | None = None
    parts: Mapping[str, Part] = field(default_factory=dict, hash=False)
    """Each `--part`: a column, and the part that it plays."""
