"""Every Python example, in the manual and in the docstrings, is run."""

import doctest
import re
import runpy
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from support.worlds import run, small_world
from tocsin.forecasters import registry

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = runpy.run_path(ROOT / ".ci" / "write_reference.py")
PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]


def examples_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def modules_with_examples():
    for package in PACKAGES:
        for path in sorted(Path(import_module(package).__file__).parent.glob("*.py")):
            if ">>> " in path.read_text(encoding="utf-8"):
                yield f"{package}.{path.stem}".removesuffix(".__init__")


@pytest.fixture(scope="module")
def _readers_folder(tmp_path_factory):
    """What the examples take their reader to have: a project that has run, a panel and a series."""
    config = small_world(tmp_path_factory.mktemp("examples"), settings='forecasters = ["logistic"]')
    run(config, "2019-02")
    random = np.random.default_rng(0)
    chances = random.random(60)
    opinions = {name: np.clip(chances + random.normal(0, 0.1, 60), 0.01, 0.99) for name in ("ann", "bo", "cy")}
    outcomes = (random.random(60) < chances).astype(int)
    pl.DataFrame({"question": [f"q{row}" for row in range(60)], **opinions, "outcome": outcomes}).write_csv(
        config.with_name("panel.csv")
    )
    gas = random.normal(size=140)
    series = pl.DataFrame({"X": gas, "Y": np.roll(gas, 2) + random.normal(0, 0.2, 140)})
    series.write_csv(config.with_name("furnace.csv"))
    return config.parent


@pytest.fixture
def in_readers_folder(_readers_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(_readers_folder, tmp_path / "folder"))
    monkeypatch.setattr(registry, "_registered", dict(registry._registered))


@pytest.mark.parametrize(
    "page",
    [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))] if examples_in(page)],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
@pytest.mark.usefixtures("in_readers_folder")
def test_a_pages_examples_run_in_order(page):
    names = {"__name__": "example"}
    for code in examples_in(page):
        exec(compile(code, page.name, "exec"), names)
    assert set(names) > {"__name__", "__builtins__"}


@pytest.mark.usefixtures("in_readers_folder")
def test_the_docstrings_examples_give_what_they_show():
    results = {name: doctest.testmod(import_module(name)) for name in modules_with_examples()}
    assert [name for name, result in results.items() if result.failed or not result.attempted] == []


def test_every_public_name_has_a_docstring_and_each_package_of_the_reference_an_example():
    exporting = [package for package in PACKAGES if hasattr(import_module(package), "__all__")]
    assert set(REFERENCE["PUBLIC"]) <= set(exporting)
    objects = [item for package in exporting for item in REFERENCE["public_objects"](package).items()]
    assert len(objects) > 100
    # A dataclass without a docstring is given its signature as one.
    assert [name for name, value in objects if not value.__doc__ or value.__doc__.startswith(f"{name}(")] == []
    for package in REFERENCE["PUBLIC"]:
        assert any(">>> " in value.__doc__ for value in REFERENCE["public_objects"](package).values()), package


def test_the_reference_is_what_the_docstrings_say():
    assert REFERENCE["PAGE"].read_text(encoding="utf-8") == REFERENCE["reference"](), "run .ci/write_reference.py"
