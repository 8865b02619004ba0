"""Tocsin as a child process, which can reach nothing beyond this machine."""

import os
import sys
import time
from pathlib import Path


def command(config, *arguments):
    return [sys.executable, "-m", "tocsin", *arguments, "--config", str(config)]


def confined(environment, record):
    """The environment, changed so that each contact beyond 127.0.0.1 is refused and is written to `record`."""
    record.touch()
    folders = [str(Path(__file__).with_name("loopback_only")), environment.get("PYTHONPATH")]
    # A proxy on this machine would hide where a request was going.
    direct = {name: value for name, value in environment.items() if not name.lower().endswith("_proxy")}
    return direct | {"PYTHONPATH": os.pathsep.join(filter(None, folders)), "REFUSED_CONTACTS": str(record)}


def eventually(look, seconds=300):
    """The first answer of `look` that is not empty."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)
    return found
