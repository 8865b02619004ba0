"""Tells a person what a run is doing, on standard error."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import track

T = TypeVar("T")


def step(description: str, items: Sequence[T]) -> Iterator[T]:
    """The items, under a progress bar on a terminal, and after one plain line in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(items, f"{description:<28}", console=console)
    else:
        console.print(f"{description} ({len(items)})", markup=False, highlight=False)
        yield from items
