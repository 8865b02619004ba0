"""The few rows of an outlook that the Prefect UI and a notice have room for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from tocsin.monitoring.wording import percent, place_names, toll_with_range

NAMED_IN_A_NOTICE = 3


@dataclass(frozen=True)
class Highlights:
    """One target at one origin."""

    target: str
    answers: pl.DataFrame
    """`auto`'s rows of `forecasts` or `distributions`."""
    level: str = "country"
    places: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: Mapping[str, str] = field(default_factory=dict)
    """By country, what belongs beside its figures."""
    provisional_from: str | None = None

    @property
    def is_count(self) -> bool:
        return "mean" in self.answers.columns

    @property
    def key(self) -> str:
        return "country" if self.level == "country" else "place"

    def highest(self, figure: str, most: int) -> pl.DataFrame:
        """The rows of the first horizon that stand highest, each with its `name`."""
        first = self.answers.filter(pl.col("horizon") == pl.col("horizon").min()).drop_nulls(figure)
        rows = first.sort(figure, self.key, descending=[True, False]).head(most)
        return rows.with_columns(name=pl.Series(place_names(rows, self.places), dtype=pl.String))

    def caveats(self, *shown: pl.DataFrame) -> list[str]:
        """The sentences that must go with these rows."""
        named = {country for rows in shown for country in rows["country"]}
        provisional = [f"Figures from {self.provisional_from} on are provisional."] if self.provisional_from else []
        return [*(note for country, note in self.notes.items() if country in named), *provisional]


def headlines(outlooks: Sequence[Highlights]) -> list[str]:
    """A line for each target, and then each caveat once."""
    lines, caveats = [], []
    for outlook in outlooks:
        highest = outlook.highest("mean" if outlook.is_count else "probability", NAMED_IN_A_NOTICE)
        line, worse = f"{outlook.target} in {highest['period'][0]}: ", highest.clear()
        if outlook.is_count:
            if (worse := outlook.highest("escalation", NAMED_IN_A_NOTICE)).height:
                line += f"most likely to get worse in {_with_chances(worse, 'escalation')}. "
            tolls = "; ".join(f"{row['name']} {toll_with_range(row)}" for row in highest.iter_rows(named=True))
            line += f"Most expected, with the 90% range, in {tolls}."
        else:
            line += f"most likely in {_with_chances(highest, 'probability')}."
        lines.append(line)
        caveats += outlook.caveats(highest, worse)
    return [*lines, *dict.fromkeys(caveats)]


def _with_chances(rows: pl.DataFrame, figure: str) -> str:
    return "; ".join(f"{name} {percent(chance)}" for name, chance in rows.select("name", figure).iter_rows())
