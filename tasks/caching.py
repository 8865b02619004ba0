"""`@stage`: a Prefect task that is cached in the lake on the content of its arguments and on its code.

Prefect's own cache goes stale when a file or a helper changes, and trusts results that have been deleted.
"""

import dataclasses
import inspect
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from enum import Enum
from functools import lru_cache, update_wrapper, wraps
from pathlib import PurePath
from typing import Any, Generic, ParamSpec
from weakref import WeakValueDictionary

import polars as pl
from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.futures import PrefectFuture
from prefect.states import Completed
from pydantic import BaseModel
from threadpoolctl import ThreadpoolController

from tocsin.data_lake import FORMAT_VERSION, Artifact, Lake, Output, StageCall, digest_frame
from tocsin.data_lake.digests import digest_json
from tocsin.tasks.code_digest import module_digest

__all__ = ["Output", "Stage", "StageLog", "digest_value", "stage", "stage_log"]

P = ParamSpec("P")

CACHED = "Cached"


def stage(name: str, *, run_name: str | None = None) -> Callable[[Callable[P, Output]], "Stage[P]"]:
    """Make a stage of a function whose parameters include `lake`. `run_name` is a template over its arguments."""
    return lambda function: Stage(function, name, run_name or name)


class Stage(Generic[P]):
    """Call it for an `Artifact`, or submit it for a future one. `.function` is the plain, uncached function."""

    def __init__(self, function: Callable[P, Output], name: str, run_name: str) -> None:
        self.function = function
        self.name = name
        self.code = module_digest(function.__module__)
        self._signature = inspect.signature(function)
        if "lake" not in self._signature.parameters:
            raise TypeError(f"The stage {name} needs a parameter named lake.")
        update_wrapper(self, function)

        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> State[Artifact]:
            return self._run(*args, **kwargs)

        self._task: Task[..., Any] = Task(
            run, name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False
        )

    def __reduce__(self) -> str:
        # By name, so that a worker runs its own copy of the code under its own digest.
        return self.function.__qualname__

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> Artifact:
        state: State[Artifact] = self._task(*args, return_state=True, **kwargs)
        artifact = _result_of(state)
        for log in _logs.get():
            log.entries.append(state)
        return artifact

    def submit(self, *args: Any, **kwargs: Any) -> PrefectFuture[Artifact]:
        """Run on the flow's task runner. An argument may be, or hold, another stage's future."""
        future: PrefectFuture[Artifact] = self._task.submit(*args, **kwargs)
        for log in _logs.get():
            log.entries.append(future)
        return future

    def key(self, *args: P.args, **kwargs: P.kwargs) -> str:
        """What these arguments are cached under."""
        arguments = self._arguments(args, kwargs)
        del arguments["lake"]
        return digest_value([FORMAT_VERSION, self.name, self.function.__qualname__, self.code, arguments])

    def _arguments(self, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> dict[str, Any]:
        bound = self._signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return dict(bound.arguments)

    def _run(self, *args: P.args, **kwargs: P.kwargs) -> State[Artifact]:
        lake: Lake = self._arguments(args, kwargs)["lake"]
        key = self.key(*args, **kwargs)
        context = TaskRunContext.get()
        run_name = context.task_run.name if context else self.name
        with _turn_at(key):
            if artifact := lake.find(self.name, key):
                return Completed(name=CACHED, data=artifact, message=run_name)
            _use_one_thread()
            return Completed(data=lake.save(self.name, key, self.function(*args, **kwargs)), message=run_name)


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Finding the pools is slow, and only an import can bring a new one."""
    return ThreadpoolController()


def _use_one_thread() -> None:
    """Tasks share the cores between them, and a sum on one thread is the same on every machine.

    OpenMP's limit belongs to the calling thread. It is not lifted afterwards, as other tasks may still be running.
    """
    _thread_pools(len(sys.modules)).limit(limits=1)


_turns: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
_turns_guard = threading.Lock()


def _turn_at(key: str) -> threading.Lock:
    """Threads that want the same artifact take turns, so that the second finds it cached."""
    with _turns_guard:
        return _turns.setdefault(key, threading.Lock())


def _result_of(state: State[Artifact]) -> Artifact:
    artifact = state.result()
    assert isinstance(artifact, Artifact)
    return artifact


@dataclasses.dataclass
class StageLog:
    """The stages that were called or submitted, wherever they ran."""

    entries: list[State[Artifact] | PrefectFuture[Artifact]] = dataclasses.field(default_factory=list)

    def calls(self) -> list[StageCall]:
        """Those that succeeded, in the order in which they were asked for. Waits for any that are still running."""
        calls = []
        for entry in self.entries:
            if isinstance(entry, PrefectFuture):
                entry.wait()
            state = entry.state if isinstance(entry, PrefectFuture) else entry
            if state.is_completed():
                artifact = _result_of(state)
                name = state.message or artifact.stage
                calls.append(StageCall(stage=artifact.stage, name=name, key=artifact.key, cached=state.name == CACHED))
        return calls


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
    """Digest settings and data by value. Anything with a text `.digest` stands for that digest alone.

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
