"""What can be seen of the declared ranges without installing anything. `.ci/ranges` does the rest."""

import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
RANGES = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}


def test_every_python_that_we_allow_is_allowed_by_each_dependency():
    allowed = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}.9" for minor in range(30)))
    for name in RANGES:
        assert list(SpecifierSet(metadata.metadata(name)["Requires-Python"] or "").filter(allowed)) == allowed, name


@pytest.mark.parametrize("name", ["prefect", "scikit-learn", "great-expectations"])
def test_a_library_whose_private_names_we_use_is_held_to_the_tested_minor_version(name):
    tested = Version(metadata.version(name))
    near = [f"{tested.major}.{tested.minor + step}.99" for step in (-1, 0, 1)]
    assert [version in RANGES[name] for version in near] == [False, True, False]


def test_an_intel_mac_has_a_wheel_of_cryptography_in_the_lock():
    locked = tomllib.loads((ROOT / "uv.lock").read_text(encoding="utf-8"))["package"]
    wheels = [wheel["url"] for each in locked if each["name"] == "cryptography" for wheel in each["wheels"]]
    assert any("macosx" in url and url.endswith(("x86_64.whl", "universal2.whl")) for url in wheels)
