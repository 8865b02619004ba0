"""A rule as TOML, and its scores as a table."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence

from rich.cells import cell_len
from rich.console import Console

from tocsin.schemas.trigger_settings import Trigger
from tocsin.terminal import print_table
from tocsin.triggers.scoring import Score
from tocsin.triggers.wording import amount, percent, with_interval


def share(share: float) -> str:
    return f"{share:.0%}"


_FIGURES: dict[str, Callable[[Score], str]] = {
    "Threshold": lambda own: percent(own.threshold) if own.activations or own.threshold < 1 else "",
    "Activations": lambda own: f"{own.activations:,}",
    "Hits": lambda own: f"{own.hits:,}",
    "False alarms": lambda own: f"{own.false_alarms:,}",
    "Pending": lambda own: f"{own.pending:,}",
    "Hit rate": lambda own: with_interval(own.hit_rate, own.hit_rate_low, own.hit_rate_high, share),
    "Episodes": lambda own: f"{own.episodes:,}",
    "Caught": lambda own: f"{own.caught:,}",
    "Warned of once begun": lambda own: f"{own.late:,}",
    "Missed": lambda own: f"{own.episodes - own.caught - own.late:,}",
    "Share caught": lambda own: with_interval(own.caught_share, own.caught_share_low, own.caught_share_high, share),
    "Median lead": lambda own: with_interval(own.median_lead, own.median_lead_low, own.median_lead_high),
    "Activations a year": lambda own: amount(own.activations / own.years) if own.years else "",
    "Return period, years": lambda own: with_interval(own.return_period, own.return_period_low, own.return_period_high),
}


def as_toml(trigger: Trigger) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    given = trigger.model_dump(mode="json", exclude_defaults=True)
    return "\n".join(
        ["[[triggers]]", *(f"{key} = {json.dumps(own, ensure_ascii=False)}" for key, own in given.items())]
    )


def print_scores(console: Console, title: str, columns: Mapping[str, Score]) -> None:
    rows = [(name, *map(written, columns.values())) for name, written in _FIGURES.items()]
    print_rows(console, title, ["", *columns], rows)


def print_rows(
    console: Console, title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], left: Collection[int] = (0,)
) -> None:
    """As `print_table`, which is left the tables that must wrap: its layout takes longer than a rule's whole record."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    width = sum(widths) + 2 * (len(widths) - 1)
    if not rows or width > console.width or not all(_is_plain(cell) for line in lines for cell in line):
        print_table(console, title, headings, rows, left)
        return
    aligns = ["<" if position in left else ">" for position in range(len(widths))]
    first, *others = (
        "  ".join(f"{cell:{align}{size}}" for cell, align, size in zip(line, aligns, widths, strict=True)).rstrip()
        for line in lines
    )
    console.print(f"\n{title}\n{first}", style="bold")
    console.out("\n".join(["─" * width, *others]))


def _is_plain(text: str) -> bool:
    return text.isprintable() and cell_len(text) == len(text)
