"""What a release since 0.1.0 offers, as plain data. Run by its Python in its checkout, this prints the snapshot."""

import ast
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

from support.surface import arguments_of, class_surface, commands, configuration_keys, function_of, is_ours, modules

_DOTTED = re.compile(r"\btocsin(?:\.\w+)+")
_IMPORTED = re.compile(r"from (tocsin[\w.]*) import ([\w, ]+)")


def offered_names(checkout):
    """Every name in an `__all__` or in the docs, as a module and a name."""
    found = {(module.__name__, name) for module in modules() for name in getattr(module, "__all__", ())}
    docs = "".join(
        page.read_text(encoding="utf-8") for page in [checkout / "README.md", *checkout.glob("docs/**/*.md")]
    )
    written = _DOTTED.findall(docs)
    written += [f"{module}.{name.strip()}" for module, names in _IMPORTED.findall(docs) for name in names.split(",")]
    for dotted in written:
        try:
            value = pkgutil.resolve_name(dotted)
        except (ImportError, AttributeError):
            continue
        if inspect.ismodule(value):
            found |= {(dotted, name) for name in defined_in(value)}
        elif inspect.ismodule(pkgutil.resolve_name(owner := dotted.rpartition(".")[0])):
            found.add((owner, dotted.rpartition(".")[2]))
    return sorted(found)


def defined_in(module):
    """Its public functions, classes and constants."""
    names = []
    for node in ast.parse(inspect.getsource(module) or "").body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]
    return sorted({name for name in names if not name.startswith("_") and len(name) > 1})


def as_constant(value):
    """As JSON gives it back. None for anything but plain values."""
    try:
        return json.loads(json.dumps(value))
    except (TypeError, ValueError):
        return None


def snapshot(checkout):
    from tocsin.record.tables import TABLES

    offered, constants = {}, {}
    for module, name in offered_names(checkout):
        value = function_of(getattr(importlib.import_module(module), name))
        if inspect.isclass(value) and is_ours(value):
            offered.setdefault(module, {}).update(class_surface(name, value))
        else:
            offered.setdefault(module, {})[name] = arguments_of(value) if inspect.isfunction(value) else None
        if name != "__version__" and as_constant(value) is not None:
            constants[f"{module}.{name}"] = as_constant(value)
    return {
        "commands": commands(),
        "keys": configuration_keys(),
        "tables": list(TABLES),
        "modules": offered,
        "constants": constants,
        "imports": {module.__name__: " ".join(defined_in(module)) for module in modules()},
    }


if __name__ == "__main__":
    print(json.dumps(snapshot(Path()), indent=1))
