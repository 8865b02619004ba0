"""Tables for the terminal, in which users' text stays text."""

import io
import sys
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from tocsin.schemas.errors import without_controls


class _PlainConsole(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        # Before the text is measured, so that columns stay aligned.
        return super().render_str(without_controls(text), **options)

    def render(self, renderable: RenderableType, options: ConsoleOptions | None = None) -> Iterable[Segment]:
        for segment in super().render(renderable, options):
            yield segment if segment.control else segment._replace(text=without_controls(segment.text))


def progress_console() -> Console:
    """Standard error, for spinners and progress bars."""
    return _PlainConsole(stderr=True)


def results_console() -> Console:
    """Standard output. In a pipe or a file, lines are not wrapped to the width of a terminal."""
    return _PlainConsole(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 240)


def as_text(show: Callable[[Console], None], width: int = 100) -> str:
    """What `show` prints on a console."""
    buffer = io.StringIO()
    plain = {"markup": False, "highlight": False, "emoji": False, "force_jupyter": False, "force_terminal": False}
    show(_PlainConsole(file=buffer, width=width, color_system=None, **plain))  # type: ignore[arg-type]
    return "\n".join(line.rstrip() for line in buffer.getvalue().strip("\n").splitlines())


def print_table(
    console: Console, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)
) -> None:
    """`left` gives the columns of words. The others hold numbers, which align on the right and never wrap."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        words = position in left
        table.add_column(_cell(heading), justify="left" if words else "right", overflow="fold", no_wrap=not words)
    for row in rows:
        table.add_row(*map(_cell, row))
    console.print(f"\n{title}", style="bold")
    console.print(table if table.row_count else "None.")


def _cell(text: str) -> Text:
    return Text(without_controls(text))
