"""Standard output and error while a command runs. Whatever is printed, users' text cannot command the terminal."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from tocsin.schemas.errors import without_controls


class _PlainStream:
    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        # rich's colours and progress bars are made of escapes. Our consoles filter the text that they are given.
        is_drawn = sys._getframe(1).f_globals.get("__name__", "").startswith("rich.")
        return self.unfiltered.write(text if is_drawn else without_controls(text))

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


@contextmanager
def plain_streams() -> Iterator[None]:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name such as Côte d'Ivoire must not end a command whose terminal cannot show it.
        sys.stdout.reconfigure(errors="replace")
    # Under pythonw, or with a stream closed, there is none.
    out, errors = (stream and _PlainStream(stream) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(errors):
        yield
        if out:
            out.flush()


def write_data(text: str) -> None:
    """For a standard output that is a file or a pipe: every name comes out whole, whatever the locale."""
    stream = getattr(sys.stdout, "unfiltered", sys.stdout)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", errors="replace")
    stream.write(text)
