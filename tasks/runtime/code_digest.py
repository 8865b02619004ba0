"""Digests of code, for cache keys: of a module as it stands on disk, and of a class as it stands in memory."""

import copyreg
import dis
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib import metadata
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

import numpy as np
import polars as pl

from tocsin.data_lake.digests import digest_bytes, digest_frame, digest_json

_PLUMBING = (
    "tocsin.data_lake.",
    *(f"tocsin.tasks.runtime.{name}." for name in ("caching", "running", "code_digest")),
    *("prefect.", "cronsim.", "rich.", "certifi.", "truststore."),
)
"""These carry results and do not shape them, so changing or upgrading them keeps the cache."""
_NOT_PLUMBING = ("tocsin.data_lake.layout",)
"""It decides which stored rows are published."""

READERS = ("sources", "tables", "places.placing")
"""What these make of a file is in the artifacts of the first stages, so later ones need not be keyed on them."""

_INDEXES = ("tocsin", "tocsin._moved")
"""These name modules from all over Tocsin. Following them would make every stage depend on every file."""

_DISTRIBUTIONS = {"sklearn": "scikit-learn", "shapefile": "pyshp", "PIL": "pillow", "mpl_toolkits": "matplotlib"}
"""A short cut past the search of every installed file that a name unlike its distribution's needs."""

_NAMED_IN_TEXT = re.compile(r"""["'](tocsin(?:\.\w+)+)["':]""")
# Ten times as quick as parsing. It may also match in a docstring, which at worst recomputes a stage needlessly.
_IMPORT = re.compile(
    r"[\n;:][ \t]*(?:from[ \t]+([\w.]+)[ \t]+import\b[ \t]*(\((?:#.*|[^)#])*\)|[^#;\n]*)|import[ \t]+([^#;\n]*))"
)

_DEFINITION = re.compile(r"^(def|class) ", re.MULTILINE)
_READS_DATA = re.compile(r"importlib\.resources|import resources|__file__")

_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__static_attributes__", "__slotnames__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__signature__", "_abc_impl"),
    *("__pydantic_core_schema__", "__pydantic_validator__", "__pydantic_serializer__", "__pydantic_parent_namespace__"),
}
"""What Python and Pydantic keep on a class for themselves. Some of it differs from one process to the next."""

_IMMUTABLE_TYPE = 1 << 8


class _Module(NamedTuple):
    file: Path | None
    search_path: Sequence[str] | None


@cache
def module_digest(module_name: str, apart_from: tuple[str, ...] = ()) -> str:
    """Digest a module, all that it imports from Tocsin or the user's files, their data files and library versions.

    Imports inside functions count, and so does a Tocsin module that is named in a string. Nothing is imported.
    `apart_from` names parts of Tocsin whose work reaches the caller only as data.
    """
    return _digest_of_files(module_name, module_name.partition(".")[0], tuple(f"tocsin.{name}." for name in apart_from))


def file_digest(module_name: str) -> str:
    """Digest one of Tocsin's modules, without what it imports."""
    module = _locate(module_name)
    return _read(module_name, module.file)[0] if module and module.file else module_name


def class_digest(kind: type) -> str:
    """Digest what a class would do now, wherever it was defined: in a package, a script or a notebook.

    That is its methods and attributes, and in turn every function, class and value that they refer to. Where the
    lines stand does not count. Of an object whose state Python cannot show, such as an open file, only the type does.
    """
    return _LiveCode(kind.__module__.partition(".")[0]).digest(kind)


def _digest_of_files(module_name: str, own_package: str, left_out: tuple[str, ...] = ()) -> str:
    found: dict[str, str] = {}
    seen, waiting = set(), [module_name]
    while waiting:
        name = waiting.pop()
        root, parent = name.partition(".")[0], name.rpartition(".")[0]
        is_left_out = f"{name}.".startswith(_PLUMBING + left_out) and name not in _NOT_PLUMBING
        if name in seen or root in sys.stdlib_module_names or is_left_out:
            continue
        seen.add(name)
        if root not in ("tocsin", own_package) and not _is_local(root):
            found[root] = _library_version(root)
            continue
        if root == "tocsin":
            waiting += _follow_own(name, found)
            continue
        if parent:
            waiting.append(parent)
        if (module := _locate(name)) and module.file:
            # A user may edit their own files while a notebook stays open.
            found[name], imports = _read.__wrapped__(name, module.file)
            waiting.extend(imports)
    return digest_json(found)


def _follow_own(name: str, found: dict[str, str]) -> Sequence[str]:
    """Notes one of Tocsin's modules or names, and gives what it leads to.

    A package that only gathers names leads to the module of the name that is used, and not to all that it has.
    """
    module, (parent, _, member) = _locate(name), name.rpartition(".")
    if module is None:
        if (gathered := _gathered_by(parent)) is None:
            return [parent] if parent else []
        return [each for each in gathered if each.rpartition(".")[2] == member] or gathered
    if module.file is None or name in _INDEXES or _gathered_by(name) is not None:
        return ()
    found[name], imports = _read(name, module.file)
    # Of a package that is imported whole, any name may be used.
    whole = [each for each in imports if not any(other.rpartition(".")[0] == each for other in imports)]
    return [*imports, *(name for each in whole for name in _gathered_by(each) or ())]


@cache
def _gathered_by(package: str) -> tuple[str, ...] | None:
    """What a package imports, if it has no code of its own."""
    module = _locate(package) if package.startswith("tocsin.") else None
    if module is None or module.file is None or module.search_path is None:
        return None
    has_code = _DEFINITION.search(module.file.read_text(encoding="utf-8"))
    return None if has_code else _read(package, module.file)[1]


def _is_local(root: str) -> bool:
    """Whether a module is among the user's own files, for whose content no version number answers."""
    module = _locate(root)
    if module is None:
        return False
    places = [module.file] if module.file else map(Path, module.search_path or ())
    return not any({"site-packages", "dist-packages"}.intersection(place.parts) for place in places)


class _LiveCode:
    """Walks the user's objects. Those of Tocsin and of libraries stand for their name, and their files or version."""

    def __init__(self, own_package: str) -> None:
        self._own_package = own_package
        self._files: dict[str, str] = {}
        # Each value is kept beside its digest, so that its id is not given to another.
        self._met: dict[int, tuple[object, str]] = {}

    def digest(self, value: object) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) not in self._met:
            self._met[id(value)] = value, f"refers back to a {type(value).__name__}"
            self._met[id(value)] = value, digest_json([self.digest(part) for part in self._parts(value)])
        return self._met[id(value)][1]

    def _parts(self, value: object) -> Sequence[object]:
        if isinstance(value, ModuleType):
            return [value.__name__, self._files_of(value.__name__)]
        if isinstance(value, type):
            if self._is_foreign(value.__module__) and _has_its_name(value):
                return [value.__qualname__, self._files_of(value.__module__)]
            members = {name: member for name, member in vars(value).items() if name not in _BOOKKEEPING}
            return [value.__qualname__, self._files_of(value.__module__), value.__bases__, members]
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, CodeType):
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            return [value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, arguments]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, classmethod | staticmethod):
            return [type(value), value.__func__]
        return self._parts_of_data(value)

    def _parts_of_function(self, function: FunctionType) -> Sequence[object]:
        scope, enclosed = function.__globals__, []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                enclosed.append(cell.cell_contents)
        module = str(scope.get("__name__"))
        if self._is_foreign(module) and getattr(sys.modules.get(module), "__dict__", None) is scope:
            # A library's decorator encloses the user's function, and its arguments.
            return [function.__qualname__, self._files_of(module), enclosed]
        steps = list(_instructions(function.__code__))
        names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
        loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: scope[name] for name in names if name in loaded and name in scope}
        return [
            *(function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), enclosed, used),
            self._files_of(module),
            [self._files_of(name) for name in _imported_by(steps)],
            self._attributes([*used.values(), *enclosed], names),
        ]

    def _attributes(self, values: Sequence[object], names: Sequence[str]) -> list[object]:
        """What `helpers.rate` can mean, for the user's modules among the values."""
        found, waiting, seen = [], list(values), set()
        while waiting:
            module = waiting.pop()
            if isinstance(module, ModuleType) and module not in seen and not self._is_foreign(module.__name__):
                seen.add(module)
                members = [vars(module)[name] for name in names if name in vars(module)]
                found += members
                waiting += members
        return found

    def _parts_of_data(self, value: object) -> Sequence[object]:
        if type(value) in (list, tuple) and isinstance(value, Sequence):
            return [type(value).__name__, *value]
        if isinstance(value, Mapping) and type(value).__module__ == "builtins":
            return ["mapping", *(part for item in list(value.items()) for part in item)]
        if isinstance(value, set | frozenset):
            return [type(value), *sorted(map(self.digest, value))]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject and type(value) is np.ndarray:
            return [str(value.dtype), value.shape, digest_bytes(value.tobytes())]
        if isinstance(value, pl.DataFrame | pl.Series):
            return [type(value), digest_frame(pl.DataFrame(value))]
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        try:
            # What pickle would store, which is how any object shows its state.
            reducer = copyreg.dispatch_table.get(type(value))
            state = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            return [type(value), wrapped, getattr(value, "__dict__", None)]
        if isinstance(state, str):
            return [type(value), wrapped, state]
        return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in state)]

    def _is_foreign(self, module: str) -> bool:
        root = module.partition(".")[0]
        if root == "tocsin" or root in sys.stdlib_module_names:
            return True
        return root not in ("__main__", self._own_package) and not _is_local(root)

    def _files_of(self, module: str) -> str:
        if module not in self._files:
            if module.partition(".")[0] == "tocsin":
                self._files[module] = module_digest(module)
            else:
                # The rest of a script may change freely: what the class uses of it is found in memory.
                self._files[module] = "" if module == "__main__" else _digest_of_files(module, self._own_package)
        return self._files[module]


def _has_its_name(kind: type) -> bool:
    """Not so a class that was made by a call, which takes the module of whatever made it."""
    found: object = sys.modules.get(kind.__module__)
    for name in kind.__qualname__.split("."):
        found = getattr(found, name, None)
    is_compiled = bool(kind.__flags__ & _IMMUTABLE_TYPE)
    return found is kind or is_compiled


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _imported_by(steps: Sequence[dis.Instruction]) -> Iterator[str]:
    origin = ""
    for step in steps:
        if step.opname == "IMPORT_NAME" and (origin := step.argval):
            yield origin
        elif step.opname == "IMPORT_FROM" and origin:
            yield f"{origin}.{step.argval}"


@cache
def _locate(name: str) -> _Module | None:
    if loaded := sys.modules.get(name):
        file = getattr(loaded, "__file__", None)
        # A script on standard input has the file "<stdin>".
        return _Module(Path(file) if file and Path(file).is_file() else None, getattr(loaded, "__path__", None))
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
            return _Module(file if file and file.is_file() else None, spec.submodule_search_locations)
    return None


@cache
def _read(name: str, file: Path) -> tuple[str, tuple[str, ...]]:
    """The digest of one module, with its package's data files if it may read them, and the names that it imports."""
    if file.suffix != ".py":
        return digest_bytes(file.read_bytes()), ()
    source = file.read_bytes().replace(b"\r\n", b"\n")
    is_package = file.name == "__init__.py"
    text = source.decode(errors="replace")
    data = _data_files(file.parent) if (_READS_DATA.search(text) if name.startswith("tocsin.") else is_package) else ()
    digests = {path.relative_to(file.parent).as_posix(): digest_bytes(path.read_bytes()) for path in data}
    imports = *_NAMED_IN_TEXT.findall(text), *_imports(text, name if is_package else name.rpartition(".")[0])
    return digest_json([digest_bytes(source), digests]), imports


def _imports(source: str, package: str) -> Iterator[str]:
    for origin, members, modules in _IMPORT.findall("\n" + source.removeprefix("\ufeff").replace("\\\n", " ")):
        listed = re.sub(r"#.*|[()]", "", members or modules).split(",")
        names = [match[1] for each in listed if (match := re.fullmatch(r"\s*(\w[\w.]*)(\s+as\s+\w+)?\s*", each))]
        if not origin:
            yield from names
            continue
        # A broken module may never be imported. If it is, Python reports it.
        with suppress(ImportError):
            origin = resolve_name(origin, package)
            yield origin
            yield from (f"{origin}.{name}" for name in names)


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
