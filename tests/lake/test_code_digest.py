import ast
import importlib
import os
import subprocess
import sys
import types
from pathlib import Path

import pytest

from tocsin.forecasters import forecaster_named
from tocsin.tasks.runtime import code_digest
from tocsin.tasks.runtime.code_digest import class_digest, module_digest

PACKAGE = {
    "__init__.py": "",
    "stage.py": "import json\nimport polars\nfrom . import helper\n\ndef f():\n    from plugin.deep.inner import x\n",
    "helper.py": "from plugin import stage\ntry:\n    import plugin.optional\nexcept ImportError:\n    pass\n",
    "optional.py": "import not_installed_anywhere\n",
    "deep/__init__.py": "raise RuntimeError('must not be run')\n",
    "deep/inner.py": "x = 1\n",
    "deep/assets/table.csv": "a\n",
    "unused.py": "",
    "unused_package/__init__.py": "",
    "unused_package/table.csv": "a\n",
}


def fresh_digest(name):
    for cached in (module_digest, code_digest._locate, code_digest._read, code_digest._library_version):
        cached.cache_clear()
    importlib.invalidate_caches()
    return module_digest(name)


@pytest.fixture
def package(tmp_path, monkeypatch):
    for name, text in PACKAGE.items():
        (tmp_path / "plugin" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "plugin" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path / "plugin"


@pytest.mark.parametrize("file", PACKAGE)
def test_a_digest_changes_with_exactly_what_the_module_can_reach(package, file):
    before = fresh_digest("plugin.stage")
    (package / file).write_text(PACKAGE[file] + "# edited\n")
    assert (fresh_digest("plugin.stage") == before) == file.startswith("unused")
    assert "plugin" not in sys.modules


def test_upgrading_a_library_changes_a_digest(package, monkeypatch):
    before = fresh_digest("plugin.stage")
    monkeypatch.setattr(code_digest.metadata, "version", lambda name: "99")
    assert fresh_digest("plugin.stage") != before
    monkeypatch.undo()
    code_digest._library_version.cache_clear()


def test_line_endings_and_compiled_files_do_not_count(package):
    before = fresh_digest("plugin.stage")
    (package / "helper.py").write_bytes(PACKAGE["helper.py"].replace("\n", "\r\n").encode())
    (package / "__pycache__").mkdir()
    (package / "__pycache__" / "helper.cpython-311.pyc").write_bytes(b"x")
    assert fresh_digest("plugin.stage") == before


def test_a_module_that_cannot_be_parsed_is_left_for_python_to_report(package):
    before = fresh_digest("plugin.stage")
    (package / "deep" / "inner.py").write_text("def (")
    assert fresh_digest("plugin.stage") != before


def test_every_import_that_python_parses_is_found():
    awkward = "import a.b as c, d; import e\nif x: from f import (g,  # (so)\n h as i)\nfrom j import k, \\\n l\n"
    for source in [awkward, *(path.read_text() for path in Path(code_digest.__file__).parents[1].glob("*s/*.py"))]:
        parsed = set()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                parsed |= {prefix + alias.name for alias in node.names}
        assert parsed <= set(code_digest._imports(source, ""))


def test_a_built_in_forecaster_does_not_depend_on_the_others(monkeypatch):
    read = code_digest._read
    reached = []
    monkeypatch.setattr(code_digest, "_read", lambda name, file: reached.append(name) or read(name, file))
    module_digest.cache_clear()
    class_digest(type(forecaster_named("persistence")))
    assert "tocsin.forecasters.base" in reached
    assert [name for name in reached if name.endswith((".neural", ".trees")) or ".cli" in name] == []


def test_a_name_from_a_package_leads_to_its_own_module_and_that_modules_data(monkeypatch):
    read, reached = code_digest._read, {}
    monkeypatch.setattr(code_digest, "_read", lambda name, file: reached.setdefault(name, read(name, file)))
    code_digest._digest_of_files("tocsin.countries.resolve", "tocsin")
    assert {"tocsin.countries.lookup", "tocsin.countries.files"} <= set(reached)
    code_digest._digest_of_files("tocsin.scores.brier", "tocsin")
    assert "tocsin.scores.basic" in reached and "tocsin.scores.intervals" not in reached

    monkeypatch.setattr(code_digest, "_data_files", lambda folder: [])
    name = "tocsin.countries.files"
    assert read.__wrapped__(name, code_digest._locate(name).file)[0] != reached[name][0]


NOTEBOOK = """
import dataclasses, functools, re, threading
import numpy as np, pandas as pd, polars as pl
from sklearn.linear_model import Ridge
from tocsin.forecasters import Forecaster

CONSTANT, SETTINGS, WORDS = 0.101, {"rate": [0.102]}, {"a", "b", "c0.103"}
ARRAY, FRAME, PANDAS = np.array([0.104]), pl.DataFrame({"x": [0.105]}), pd.DataFrame({"x": [0.106], "y": ["a"]})
ESTIMATOR, PATTERN, LOCK = Ridge(alpha=0.107), re.compile("0.108"), threading.Lock()
unused = 0.201

def helper(depth, default=0.109, *, keyword=0.110):
    return helper(depth - 1) if depth else [0.111 * CONSTANT for _ in SETTINGS]

def enclosing(value):
    return lambda: value

@functools.cache
def cached():
    return 0.112

@np.errstate(all="ignore")
def decorated():
    return 0.113

@dataclasses.dataclass
class Options:
    given: float
    default: float = 0.114

CLOSURE, PARTIAL, OPTIONS = enclosing(0.115), functools.partial(max, 0.116), Options(0.117)

class Parent(Forecaster):
    def fit(self, problem, horizon):
        return {"rate": 0.118}

class Mine(Parent):
    attribute = 0.119

    def predict(self, model, problem):
        # A comment: 0.202
        with LOCK:
            uses = WORDS, ARRAY, FRAME, PANDAS, ESTIMATOR, PATTERN, CLOSURE, PARTIAL, OPTIONS, problem.unused
        return np.full(3, 0.120) + helper(1) + cached() + decorated() + super().predict(model, problem)

    @property
    def read_only(self):
        return 0.121

    @staticmethod
    def static():
        return 0.122

Mine.set_later = 0.123
Made = type("Made", (Mine,), {"attribute": 0.124})

def unrelated():
    return 0.203
"""


def digest_in_notebook(source, monkeypatch):
    notebook = types.ModuleType("__main__")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "__main__", notebook)
        exec(source, vars(notebook))
        return class_digest(notebook.Made)


def test_a_class_in_a_notebook_changes_with_exactly_what_it_uses(monkeypatch):
    before = digest_in_notebook(NOTEBOOK, monkeypatch)
    assert digest_in_notebook("\n\n" + NOTEBOOK, monkeypatch) == before
    numbers = [f"0.{digits}" for digits in (*range(101, 125), 201, 202, 203)]
    unnoticed = [each for each in numbers if digest_in_notebook(NOTEBOOK.replace(each, "0.9"), monkeypatch) == before]
    assert unnoticed == ["0.201", "0.202", "0.203"]


def test_a_script_on_standard_input_has_the_same_digest_in_every_process(monkeypatch):
    script = (
        NOTEBOOK
        + "from tocsin.tasks.runtime.code_digest import *\n"
        + "module_digest('__main__')\nprint(class_digest(Made))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    done = subprocess.run([sys.executable, "-"], input=script, capture_output=True, text=True, env=environment)
    assert done.stdout.strip() == digest_in_notebook(NOTEBOOK, monkeypatch), done.stderr


@pytest.mark.parametrize(
    ("top", "body"),
    [
        ("from my_helper import rate", "return rate()"),
        ("import my_helper", "return my_helper.rate()"),
        ("", "import my_helper; return my_helper.rate()"),
    ],
)
def test_editing_a_helper_beside_a_script_changes_a_digest(tmp_path, monkeypatch, top, body):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_helper.py").write_text("def rate():\n    from my_constants import RATE\n    return RATE\n")
    digests = []
    for rate in (0.1, 0.9, 0.1):
        (tmp_path / "my_constants.py").write_text(f"RATE = {rate}\n")
        importlib.invalidate_caches()
        digests.append(digest_in_notebook(f"{top}\nclass Made:\n    def predict(self): {body}\n", monkeypatch))
        sys.modules.pop("my_helper", None)
    code_digest._locate.cache_clear()
    assert digests[0] == digests[2] != digests[1]


def test_a_setting_changed_in_an_imported_module_changes_a_digest(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_settings.py").write_text("RATE = 0.1\n")
    script = "import my_settings\nclass Made:\n    def predict(self): return my_settings.RATE\n"
    before = digest_in_notebook(script, monkeypatch)
    assert digest_in_notebook(script + "my_settings.RATE = 0.9", monkeypatch) != before
    del sys.modules["my_settings"]
