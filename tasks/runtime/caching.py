"""`@stage`: a task that is cached in the lake on the content of its arguments and on its code.

Prefect's own cache goes stale when a file or a helper changes, and trusts results that have been deleted.
"""

import dataclasses
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from enum import Enum
from pathlib import PurePath
from typing import Any, ParamSpec
from weakref import WeakValueDictionary

import polars as pl
from pydantic import BaseModel

from tocsin.data_lake import FORMAT_VERSION, Artifact, Lake, Output, StageCall, digest_frame
from tocsin.data_lake.digests import digest_json
from tocsin.tasks.runtime.code_digest import module_digest
from tocsin.tasks.runtime.running import CACHED, Ending, Step, ending_of
from tocsin.threads import one_thread

__all__ = ["CACHED", "Label", "Output", "Stage", "StageLog", "digest_value", "stage", "stage_log"]

P = ParamSpec("P")


class Label(str):
    """Words that tell a task from others like it in the UI."""


def stage(name: str, *, run_name: str | None = None) -> Callable[[Callable[P, Output]], "Stage[P]"]:
    """Make a stage of a function whose parameters include `lake`.

    `run_name` is a template over its arguments. One of the type `Label` is only shown, and is not part of the key.
    """
    return lambda function: Stage(function, name, run_name or name)


class Stage(Step[P, Artifact]):
    """Call it for an `Artifact`, or submit it for a future one. `.function` is the plain, uncached function."""

    def __init__(self, function: Callable[P, Output], name: str, run_name: str) -> None:
        super().__init__(function, name, run_name)  # type: ignore[arg-type]
        self._make: Callable[..., Output] = function
        if "lake" not in self._signature.parameters:
            raise TypeError(f"The stage {name} needs a parameter named lake.")

    @property
    def code(self) -> str:
        # A stage is keyed on the code that it runs, which the types of its arguments can narrow.
        types = (parameter.annotation for parameter in self._signature.parameters.values())
        unused = tuple(name for each in types for name in getattr(each, "CODE_NOT_RUN", ()))
        return module_digest(self.function.__module__, unused)

    def key(self, *args: P.args, **kwargs: P.kwargs) -> str:
        """What these arguments are cached under."""
        return self._key(self._arguments(args, kwargs))

    def _key(self, arguments: Mapping[str, Any]) -> str:
        given = {name: value for name, value in arguments.items() if name != "lake" and not isinstance(value, Label)}
        return digest_value([FORMAT_VERSION, self.name, self.function.__qualname__, self.code, given])

    def _started(self, future: object) -> None:
        for log in _logs.get():
            log.entries.append(future)

    def _run(self, arguments: dict[str, Any]) -> Ending[Artifact]:
        lake: Lake = arguments["lake"]
        key, run_name = self._key(arguments), self._run_name.format(**arguments)
        with _turn_at(key):
            if artifact := lake.find(self.name, key):
                return Ending(artifact, run_name, cached=True)
            with one_thread():
                return Ending(lake.save(self.name, key, self._make(**arguments)), run_name)


_turns: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
_turns_guard = threading.Lock()


def _turn_at(key: str) -> threading.Lock:
    """Threads that want the same artifact take turns, so that the second finds it cached."""
    with _turns_guard:
        return _turns.setdefault(key, threading.Lock())


@dataclasses.dataclass
class StageLog:
    """The stages that were called or submitted, wherever they ran."""

    entries: list[Any] = dataclasses.field(default_factory=list)

    def calls(self) -> list[StageCall]:
        """Those that succeeded, in the order in which they were asked for. Waits for any that are still running."""
        return [
            StageCall(stage=ending.result.stage, name=ending.run_name, key=ending.result.key, cached=ending.cached)
            for ending in filter(None, map(ending_of, self.entries))
        ]


_logs: ContextVar[tuple[StageLog, ...]] = ContextVar("stage_logs", default=())


@contextmanager
def stage_log() -> Iterator[StageLog]:
    log = StageLog()
    token = _logs.set((*_logs.get(), log))
    try:
        yield log
    finally:
        _logs.reset(token)


def digest_value(value: object) -> str:
    """Digest settings and data by value. Anything with a text `.digest`, or a `.cached_on`, stands for that alone.

    A path is only a name: give a stage something whose digest is that of the file's content.
    """
    return digest_json(_canonical(value))


def _canonical(value: object) -> object:
    if isinstance(value, Enum):
        return _canonical(value.value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(digest := getattr(value, "digest", None), str):
        return {"digest": digest}
    if (parts := getattr(value, "cached_on", None)) is not None:
        return {type(value).__name__: _canonical(parts)}
    if isinstance(value, pl.DataFrame):
        return {"frame": digest_frame(value)}
    if isinstance(value, list | tuple | range):
        return [_canonical(item) for item in value]
    if isinstance(value, Mapping):
        return {"mapping": [[_canonical(key), _canonical(item)] for key, item in value.items()]}
    if isinstance(value, set | frozenset):
        return {"set": sorted(digest_value(item) for item in value)}
    if isinstance(value, BaseModel):
        return {type(value).__name__: {name: _canonical(item) for name, item in value}}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {field.name: _canonical(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {type(value).__name__: fields}
    if isinstance(value, PurePath | date):
        return {"text": str(value)}
    raise TypeError(f"A {type(value).__name__} cannot be part of a cache key. Give it a `digest` attribute.")
