"""An outlook's figures in words, for the pages and notices that are plain text."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from tocsin.outlook import Outlook

NAMED_IN_A_NOTICE = 3


def percent(chance: float) -> str:
    """Never 0% or 100% for what is only close to it."""
    return "<1%" if chance < 0.005 else ">99%" if chance >= 0.995 else f"{chance:.0%}"


def toll_with_range(row: Mapping[str, Any]) -> str:
    """The mean and the 90% range of a row of `distributions`."""
    mean = f"{row['mean']:,.0f}" if row["mean"] >= 9.95 else f"{row['mean']:.1f}"
    return f"{mean} ({row['q05']:,} to {row['q95']:,})"


def written(row: Mapping[str, Any], figure: str, as_percent: Callable[[float], str] = percent) -> str:
    """One of a row's figures. Empty if it lacks that."""
    if row.get(figure) is None:
        return ""
    return toll_with_range(row) if figure == "mean" else as_percent(row[figure])


_LEADS = {
    "probability": "most likely in",
    "escalation": "most likely to get worse in",
    "mean": "most expected, with the 90% range, in",
}


def headlines(outlooks: Sequence[Outlook]) -> list[str]:
    """A line for each target, and then each caveat once."""
    lines, caveats = [], []
    for outlook in outlooks:
        tops = {figure: outlook.highest(figure, NAMED_IN_A_NOTICE) for figure in outlook.type.kind.rankings}
        first, *others = [_sentence(figure, rows) for figure, rows in tops.items() if rows.height] or ["next to none."]
        sentences = " ".join([first, *(text[0].upper() + text[1:] for text in others)])
        lines.append(f"{outlook.label} in {outlook.period(outlook.horizons[0])}: {sentences}")
        caveats += outlook.caveats(*tops.values())
    return [*lines, *dict.fromkeys(caveats)]


def _sentence(figure: str, rows: pl.DataFrame) -> str:
    listed = "; ".join(f"{row['name']} {written(row, figure)}" for row in rows.iter_rows(named=True))
    return f"{_LEADS[figure]} {listed}."
