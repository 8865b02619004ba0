"""Writes docs/reference.md from the docstrings. A test fails if the page is out of date."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from tocsin._moved import RENAMED

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
PUBLIC = (
    "tocsin",
    "tocsin.ranges",
    *(f"tocsin.{name}" for name in ("combine", "panels", "scores", "forecasters", "distributions", "bayes", "evolve")),
    *(
        f"tocsin.{name}"
        for name in ("countries", "places", "sources", "tables", "simulation", "data_lake", "record", "report")
    ),
)
_INTRODUCTION = """\
# Python reference

These names are the public surface: each package's `__all__`. [Python](python.md) shows how they fit together.
The page is made from the docstrings by `python .ci/write_reference.py`, and the tests run every example.
"""


def public_objects(package: str) -> dict[str, object]:
    """Its classes and functions, as opposed to constants and aliases of types."""
    module = import_module(package)
    moved = " ".join(RENAMED.get(package.removeprefix("tocsin."), ())).split()
    named = {name: getattr(module, name) for name in sorted(module.__all__, key=str.casefold) if name not in moved}
    return {name: value for name, value in named.items() if getattr(value, "__module__", "").startswith("tocsin")}


def call_of(name: str, function: object) -> str:
    """The signature without annotations, whose long names would hide the arguments."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return name
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    arguments = re.sub(r"=(<[^>]*>|\w*Path\([^)]*\)|\w+\([^()]*=[^()]*\))", "=...", str(inspect.Signature(plain)))
    return name + (arguments if len(arguments) <= 100 else "(...)")


def entry(name: str, value: object) -> Iterator[str]:
    yield f"### `{call_of(name, value)}`"
    for paragraph in inspect.cleandoc(value.__doc__ or "").split("\n\n"):
        yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph
    if name == "Project":
        methods = {name: each for name, each in vars(value).items() if inspect.isfunction(each) and name[0] != "_"}
        rows = [f"| `{call_of(*each)}` | {' '.join(each[1].__doc__.split())} |" for each in methods.items()]
        yield "\n".join(["| Method | Gives |", "|---|---|", *rows])


def reference() -> str:
    parts = [_INTRODUCTION.rstrip()]
    for package in PUBLIC:
        parts += [f"## {package}", inspect.cleandoc(import_module(package).__doc__).split("\n\n")[0]]
        parts += [part for item in public_objects(package).items() for part in entry(*item)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
