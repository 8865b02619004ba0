"""Child processes that start at once, as forks of one that has imported the pipeline's libraries and started no thread.

A test of what a new process imports, or of the settings that it finds at import, needs `subprocess` instead.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_CONTEXT = multiprocessing.get_context("forkserver" if _CAN_FORK else "spawn")


class Forked:
    """Runs `function(*arguments)`, with this process's environment unless it is given another."""

    def __init__(self, function, *arguments, environment=None):
        if _CAN_FORK:
            _CONTEXT.set_forkserver_preload(["tocsin.cli", "tocsin.flows.retrain", "great_expectations", "sklearn"])
        self._folder = tempfile.TemporaryDirectory()
        self._errors = Path(self._folder.name, "stderr")
        self._errors.touch()
        environment = dict(os.environ if environment is None else environment)
        self._process = _CONTEXT.Process(target=_child, args=(function, arguments, environment, self._errors))
        with patch.dict(os.environ, GX_ANALYTICS_ENABLED="false"):
            self._process.start()

    @property
    def stderr(self):
        return self._errors.read_text(encoding="utf-8")

    @property
    def returncode(self):
        return self._process.exitcode

    def wait(self):
        self._process.join()
        return self


def run_script(*arguments):
    sys.argv = list(map(str, arguments))
    runpy.run_path(sys.argv[0], run_name="__main__")


def _child(function, arguments, environment, errors):
    os.environ.clear()
    os.environ.update(environment)
    with errors.open("a") as file:
        os.dup2(file.fileno(), 2)
    function(*arguments)
