"""A panel once it has been read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.schemas.errors import InputError
from tocsin.tables.account import Account
from tocsin.tables.table import printable

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]
Details = dict[str, pl.Series]
"""What is known of some questions besides their forecasts, under the keys of `DETAILS`."""

DETAILS = {"outcome": pl.Float64, "time": pl.Float64, "group": pl.String, "fold": pl.String}
MOST_CELLS = 500_000_000


@dataclass(frozen=True, eq=False)
class ForecastPanel:
    """Several forecasters' probabilities for the same questions, as `read_panel` gives them.

    >>> questions = question_table(pl.Series(["rain", "snow"]), {"outcome": pl.Series([1.0, None])})
    >>> panel = ForecastPanel(questions, ["ann", "bo"], np.array([[0.9, 0.7], [0.2, np.nan]]))
    >>> panel.table["ann"].to_list(), panel.outcomes.tolist()
    ([0.9, 0.2], [1.0, nan])
    """

    questions: pl.DataFrame
    """`question`, `outcome`, `time`, `group` and `fold`; null where unknown. Times are numbers that give the order."""
    forecasters: list[str]
    forecasts: Floats
    """Questions × forecasters. NaN is no forecast."""
    notes: Sequence[str] = ()
    """What was assumed or left out while reading."""
    account: Account = field(default_factory=Account)
    """The part that each column played."""

    @property
    def table(self) -> pl.DataFrame:
        """The forecasts under their forecasters' names, as a combiner takes them."""
        return pl.from_numpy(self.forecasts, schema=self.forecasters, orient="row")

    @property
    def outcomes(self) -> Floats:
        return self.questions["outcome"].to_numpy()

    @property
    def time(self) -> Floats | None:
        """None unless every question that has an outcome has a time. Open questions without one come last."""
        times = self.questions["time"].to_numpy()
        unknown = np.isnan(times)
        if unknown.all() or (unknown & ~np.isnan(self.outcomes)).any():
            return None
        return np.where(unknown, np.nanmax(times) + 1, times)

    @property
    def groups(self) -> Codes | None:
        """A number for each group. A question without a group is a group of its own."""
        groups = self.questions["group"]
        if groups.null_count() == len(groups):
            return None
        own = pl.int_range(len(groups), eager=True) + len(groups) + 1
        return groups.rank("dense").cast(pl.Int64).fill_null(own).to_numpy()


Panel = ForecastPanel
"""Its name in release 0.1.0."""


def question_table(questions: pl.Series, details: Mapping[str, pl.Series]) -> pl.DataFrame:
    nothing = pl.repeat(None, len(questions), eager=True)
    columns = {role: details.get(role, nothing).cast(kind) for role, kind in DETAILS.items()}
    return pl.DataFrame({"question": questions, **columns})


def coded(labels: pl.Series) -> tuple[pl.Series, Codes]:
    """The distinct labels in order of first appearance, and each label's place among them."""
    distinct = labels.unique(maintain_order=True)
    places = labels.replace_strict(distinct, pl.int_range(len(distinct), eager=True), return_dtype=pl.Int64)
    return distinct, places.to_numpy()


def empty_matrix(questions: int, forecasters: int, source: object) -> Floats:
    if questions * forecasters > MOST_CELLS:
        raise InputError(
            f"{source}: {questions:,} questions by {forecasters:,} forecasters pass the limit of {MOST_CELLS:,} cells. "
            "Check --question and --forecaster, or leave out those who seldom answer."
        )
    return np.full((questions, forecasters), np.nan)


def listed(names: Iterable[str], most: int = 6) -> str:
    """Users' names for a message."""
    every = list(names)
    shown = ", ".join(f'"{printable(name, 40)}"' for name in every[:most])
    return shown + (f" and {len(every) - most:,} more" if len(every) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
