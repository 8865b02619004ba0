"""Make a process die, or its disk fill up, at a chosen step of its writing to a lake.

As a program: `python faults.py kill|fill STEP FOLDER ARGUMENTS...` runs `tocsin ARGUMENTS...` with that fault.
"""

import errno
import io
import itertools
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

_CHANGES = {"open", "os.rename", "os.link", "os.mkdir", "os.remove"}
_WATCHED = tuple(os.sep + name for name in ("cache", "runs", "manifests"))


def inject(fault, step, folder):
    """At the `step`th change to the cache or the record, SIGKILL this process, or fail that write and all later ones.

    `folder` is a lake, or one of its `_WATCHED` folders. Returns a function that gives the number of changes so far.
    """
    folders = folder if folder.endswith(_WATCHED) else tuple(folder + name for name in _WATCHED)
    numbers, seen = itertools.count(1), [0]

    def hook(event, arguments):
        if event not in _CHANGES or not str(arguments[0]).startswith(folders):
            return
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return
        seen[0] = number = next(numbers)
        if number >= step and fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if number >= step and event != "os.remove":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sys.addaudithook(hook)
    return lambda: seen[0]


class _FullFile(io.RawIOBase):
    def writable(self):
        return True

    def write(self, _):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def full_disk(is_full=lambda: True):
    """In this process, a file can be created through pathlib, and nothing can be written to it."""
    opened = Path.open

    def open_(path, mode="r", *unnamed, **named):
        if mode[0] not in "wx" or not is_full():
            return opened(path, mode, *unnamed, **named)
        opened(path, mode, *unnamed, **named).close()
        return _FullFile()

    with patch.object(Path, "open", open_):
        yield


def run_with(fault, step, folder, arguments):
    from tocsin.cli import main

    changes = inject(fault, step, folder)
    main(arguments)
    print(f"changes: {changes()}", file=sys.stderr)


if __name__ == "__main__":
    run_with(sys.argv[1], int(sys.argv[2]), sys.argv[3], sys.argv[4:])
