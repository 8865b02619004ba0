"""The digest of the code that a module can reach, found by reading it and without running it."""

import ast
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

from tocsin.data_lake.digests import digest_bytes, digest_json

_PLUMBING = ("tocsin.data_lake.", "tocsin.tasks.caching.", "tocsin.tasks.code_digest.", "prefect.")
"""These carry results and do not shape them, so changing or upgrading them keeps the cache."""

_DISTRIBUTIONS = {"sklearn": "scikit-learn"}
"""A short cut past the search of every installed file that a name unlike its distribution's needs."""

_NAMED_IN_TEXT = re.compile(rb"""["'](tocsin(?:\.\w+)+)["':]""")


class _Module(NamedTuple):
    file: Path | None
    search_path: Sequence[str] | None


@cache
def module_digest(module_name: str) -> str:
    """Digest a module, all that it imports from Tocsin or its own package, their data files and library versions.

    Imports inside functions count, and so does a Tocsin module that is named in a string.
    """
    followed = {"tocsin", module_name.partition(".")[0]}
    found: dict[str, str] = {}
    waiting = [module_name]
    while waiting:
        name = waiting.pop()
        root, parent = name.partition(".")[0], name.rpartition(".")[0]
        if name in found or root in sys.stdlib_module_names or f"{name}.".startswith(_PLUMBING):
            continue
        if root not in followed:
            found[root] = _library_version(root)
            continue
        if parent:
            waiting.append(parent)
        if (module := _locate(name)) and module.file:
            found[name], imports = _read(name, module.file)
            waiting.extend(imports)
    return digest_json(found)


@cache
def _locate(name: str) -> _Module | None:
    if loaded := sys.modules.get(name):
        file = getattr(loaded, "__file__", None)
        return _Module(Path(file) if file else None, getattr(loaded, "__path__", None))
    # importlib.util.find_spec would import the parents.
    search_path = None
    if parent_name := name.rpartition(".")[0]:
        parent = _locate(parent_name)
        if parent is None or parent.search_path is None:
            return None
        search_path = parent.search_path
    for finder in sys.meta_path:
        if spec := finder.find_spec(name, search_path):
            file = Path(spec.origin) if spec.origin and spec.has_location else None
            return _Module(file, spec.submodule_search_locations)
    return None


@cache
def _read(name: str, file: Path) -> tuple[str, tuple[str, ...]]:
    """The digest of one module (for a package, with its data files), and the names that it imports."""
    if file.suffix != ".py":
        return digest_bytes(file.read_bytes()), ()
    source = file.read_bytes().replace(b"\r\n", b"\n")
    is_package = file.name == "__init__.py"
    data = _data_files(file.parent) if is_package else ()
    digests = {path.relative_to(file.parent).as_posix(): digest_bytes(path.read_bytes()) for path in data}
    imports = [match.decode() for match in _NAMED_IN_TEXT.findall(source)]
    # A broken module may never be imported. If it is, Python reports it.
    with suppress(SyntaxError, ImportError):
        imports.extend(_imports(ast.parse(source, file), name if is_package else name.rpartition(".")[0]))
    return digest_json([digest_bytes(source), digests]), tuple(imports)


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = resolve_name("." * node.level + (node.module or ""), package)
        yield origin
        yield from (f"{origin}.{alias.name}" for alias in node.names)
    else:
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child, package)


def _data_files(folder: Path) -> Iterator[Path]:
    for path in folder.iterdir():
        if path.name.startswith((".", "__pycache__")) or path.name.endswith((".py", ".pyc", "~")):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and not (path / "__init__.py").exists():
            yield from _data_files(path)


@cache
def _library_version(root: str) -> str:
    try:
        return metadata.version(_DISTRIBUTIONS.get(root, root))
    except metadata.PackageNotFoundError:
        if _locate(root) is None:
            return "absent"
        return " ".join(sorted(map(metadata.version, _distributions().get(root, ()))))


_distributions = cache(metadata.packages_distributions)
