"""Tables for the terminal, in which users' text stays text."""

import sys
from collections.abc import Collection, Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def results_console() -> Console:
    """Standard output. In a pipe or a file, lines are as long as they need to be."""
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 240)


def print_table(
    console: Console, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)
) -> None:
    """`left` gives the columns of words. The others hold numbers, which align on the right and never wrap."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        words = position in left
        table.add_column(Text(heading), justify="left" if words else "right", overflow="fold", no_wrap=not words)
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(f"\n{title}", style="bold")
    console.print(table if table.row_count else "None.")
