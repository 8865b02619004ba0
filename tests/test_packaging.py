"""The built wheel is whole, and works away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("tocsin", "flows", "tasks", "schemas", "data_lake")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the source, so that a stale build folder cannot fill a gap in the wheel."""
    copy = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-c", f"from setuptools import build_meta; build_meta.build_wheel({str(out)!r})", cwd=source)
    return next(out.glob("*.whl"))


def test_the_wheel_holds_every_source_and_data_file_under_one_name(source, wheel):
    expected = {
        ("" if folder == "tocsin" else "tocsin/") + path.relative_to(source).as_posix()
        for folder in FOLDERS
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_the_demo_runs_from_the_wheel_outside_the_checkout(wheel, tmp_path):
    # The new environment borrows the dependencies by a path line. That skips their .pth files, so the editable
    # install of the checkout is out of its sight.
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = shutil.which("python", path=sysconfig.get_path("scripts", "venv", {"base": tmp_path / "env"}))
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": tmp_path / "env"}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(packages)

    work = tmp_path / "my work"
    work.mkdir()
    for own in ("flows.py", "tasks.py", "schemas.py", "data_lake.py"):
        (work / own).write_text("raise SystemExit('Tocsin imported a file of the user')")
    # As on a new machine: no Prefect server, home or settings.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "PYTHONPATH"))}

    imported = run(python, "-c", "import tocsin.tasks as tasks; print(tasks.__file__)", cwd=work, env=environment)
    assert Path(imported.stdout.strip()).is_relative_to(packages)

    demo = run(python, "-m", "tocsin", "demo", cwd=work, env=environment, timeout=600)
    assert "simulated" in demo.stdout.lower()
    assert "Traceback" not in demo.stderr
    report = work / "tocsin-demo" / "report.html"
    assert demo.stdout.endswith(f"{report.resolve().as_uri()}\n")
    assert "<title>SIMULATED" in report.read_text(encoding="utf-8")

    export = ("export", "scores", "--config", "tocsin-demo/tocsin.toml", "--out", "scores.csv")
    run(python, "-m", "tocsin", *export, cwd=work, env=environment)
    assert ",auto," in (work / "scores.csv").read_text()
