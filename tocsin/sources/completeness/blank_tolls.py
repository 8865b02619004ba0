"""Finds the months of a stream of events in which a number that is added up, such as the toll, is mostly missing."""

from collections.abc import Collection, Sequence

import polars as pl

from tocsin.schemas.source_settings import Target
from tocsin.sources.completeness.blank_months import describe_cells, mostly_blank
from tocsin.sources.completeness.coverage import is_covered
from tocsin.sources.data import TARGET_PREFIX, BlankMonth
from tocsin.sources.formats.events import MEASURES, EventStream, measure_column


class BlankTolls:
    def __init__(self, stream: EventStream, targets: Sequence[Target] = ()) -> None:
        self._stream = stream
        self._targets = targets
        # By our name for each column, the user's.
        self._names = {"deaths": "deaths"} | {measure_column(t): t.column for t in targets if t.column not in MEASURES}
        self._given: list[pl.DataFrame] = []

    def add(self, events: pl.DataFrame) -> None:
        self._given.append(events.group_by("country", "month").agg(pl.col(list(self._names)).count(), total=pl.len()))

    def judge(self, coverage: pl.DataFrame, variables: Collection[str] = ()) -> tuple[BlankMonth, ...]:
        """The months that are unknown for the targets and for any of `variables`. Each number gets one warning."""
        given = pl.concat(self._given)
        given = given.filter(is_covered(given, coverage))
        blanks: list[BlankMonth] = []
        for measure, name in self._names.items():
            if measure == "deaths" and not self._stream.has_deaths:
                continue
            if cells := mostly_blank(given.select("country", "month", "total", given=measure)):
                own = [TARGET_PREFIX + target.name for target in self._targets if measure_column(target) == measure]
                own += [variable for variable in variables if variable.partition(":")[0] == measure]
                blanks += [
                    BlankMonth(variable=each, country=where, month=when) for each in own for where, when in cells
                ]
                self._stream.reader.ledger.warn(
                    f'Most events of {describe_cells(cells)} give no "{name}", so that counts as unknown there, and '
                    "not as zero. Fill it in, with 0 where there were none, or download the files again."
                )
        return tuple(blanks)
