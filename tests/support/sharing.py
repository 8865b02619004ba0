"""A pytest plugin: what is slow to make is made once, for all the workers of a test run."""

import os
import shutil

import pytest
from filelock import FileLock


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """`built_once(name, build)` gives a folder that `build(folder)` has filled. Copy it before changing it."""
    own = tmp_path_factory.getbasetemp()
    root = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def folder_of(name, build):
        folder, done = root / f"built-{name}", root / f"built-{name}.done"
        with FileLock(root / f"built-{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                build(folder)
                done.touch()
        return folder

    return folder_of
