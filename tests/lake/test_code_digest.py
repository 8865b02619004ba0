import importlib
import sys

import pytest

from tocsin.tasks import code_digest
from tocsin.tasks.code_digest import module_digest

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
