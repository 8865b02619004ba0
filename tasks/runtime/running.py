"""Runs a function as a task: through Prefect, or on plain threads. Prefect is imported only if it is used."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property, update_wrapper, wraps
from typing import Any, Generic, ParamSpec, Protocol, TypeVar, cast
from uuid import UUID

from tocsin.data_lake import Artifact
from tocsin.tasks.runtime.graph import TaskGraph

P = ParamSpec("P")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

CACHED = "Cached"


class Pending(Protocol[R_co]):
    """What `submit` gives: Prefect's future, or our own."""

    def result(self) -> R_co: ...


@dataclass(frozen=True)
class Ending(Generic[R]):
    result: R
    run_name: str
    cached: bool = False


@dataclass(frozen=True)
class PlainFuture(Generic[R]):
    ending: Future[Ending[R]]

    def result(self) -> R:
        return self.ending.result().result


@dataclass
class _Runner:
    executor: Any
    """A `ThreadPoolExecutor`, or one of Prefect's task runners."""
    makers: dict[str, UUID] = field(default_factory=dict)
    """The task run that gave each artifact, by the artifact's key."""
    graph: TaskGraph[UUID] = field(default_factory=TaskGraph)


@dataclass(frozen=True)
class _Awaited:
    position: int


class _Sealed:
    """A task's arguments, with its futures taken out.

    Prefect would search them several times for each task, and join the task to the maker of every artifact in them.
    """

    def __init__(self, arguments: dict[str, Any], futures: Sequence[Any]) -> None:
        places = {id(future): _Awaited(position) for position, future in enumerate(futures)}
        self._arguments = _mapped(arguments, lambda value: places.get(id(value), value))

    def opened(self, results: Sequence[Any]) -> dict[str, Any]:
        filled = _mapped(self._arguments, lambda value: results[value.position] if type(value) is _Awaited else value)
        return cast(dict[str, Any], filled)


_runner: ContextVar[_Runner | None] = ContextVar("runner", default=None)


@contextmanager
def submitting_to(executor: Any) -> Iterator[None]:
    outer = _runner.get()
    token = _runner.set(replace(outer, executor=executor) if outer else _Runner(executor))
    try:
        yield
    finally:
        _runner.reset(token)


@contextmanager
def without_prefect(workers: int) -> Iterator[None]:
    executor = ThreadPoolExecutor(workers)
    try:
        with submitting_to(executor):
            yield
    finally:
        executor.shutdown(cancel_futures=True)


def is_orchestrated() -> bool:
    runner = _runner.get()
    return runner is None or not isinstance(runner.executor, ThreadPoolExecutor)


def result_of(future: Pending[R]) -> R:
    """Waits for it. A task that is later given this artifact is joined to its maker in the UI's graph."""
    result, runner = future.result(), _runner.get()
    if runner and isinstance(result, Artifact) and (task_run := getattr(future, "task_run_id", None)):
        runner.makers[result.key] = task_run
    return result


def when_done(future: Pending[R]) -> R:
    """As an argument of `submit`, a future is its result: the runner waits for it before the task starts."""
    return cast(R, future)


def step(name: str, run_name: str) -> Callable[[Callable[P, R]], "Step[P, R]"]:
    """Make a task that is not cached. `run_name` is a template over its arguments."""
    return lambda function: Step(function, name, run_name)


class Step(Generic[P, R]):
    def __init__(self, function: Callable[P, R], name: str, run_name: str) -> None:
        update_wrapper(self, function)
        self.function = self.fn = function
        self.name = name
        self._run_name = run_name
        self._signature = inspect.signature(function)

    def __reduce__(self) -> str:
        # By name, so that a worker runs its own copy of the code under its own digest.
        return self.function.__qualname__

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if _runner.get() is not None:
            return result_of(self.submit(*args, **kwargs))
        state = self._task(*args, return_state=True, **kwargs)
        self._started(state)
        result: R = state.result()
        return result

    def submit(self, *args: P.args, **kwargs: P.kwargs) -> Pending[R]:
        """Run on the flow's task runner. An argument may be, or hold, what another task gives `when_done`."""
        runner, arguments = _runner.get(), self._arguments(args, kwargs)
        future: Pending[R]
        if runner is None:
            future = self._task.submit(**arguments)
        elif is_orchestrated():
            future = self._submit_to_prefect(runner, arguments)
        else:
            future = PlainFuture(runner.executor.submit(copy_context().run, self._run_plainly, arguments))
        self._started(future)
        return future

    def _submit_to_prefect(self, runner: _Runner, arguments: dict[str, Any]) -> Pending[R]:
        from prefect.client.schemas.objects import TaskRunResult

        parts = list(_parts_of(arguments))
        futures = [part for part in parts if not isinstance(part, Artifact)]
        awaited = [future.task_run_id for future in futures]
        makers = [runner.makers[part.key] for part in parts if isinstance(part, Artifact) and part.key in runner.makers]
        parents = runner.graph.parents(makers, awaited)
        parameters = {"given": _Sealed(arguments, futures), "awaited": futures}
        dependencies = {"given": {TaskRunResult(id=parent) for parent in parents}}
        future = runner.executor.submit(self._sealed_task, parameters, dependencies=dependencies)
        runner.graph.add(future.task_run_id, self.name, [*makers, *awaited], [*parents, *awaited])
        return cast(Pending[R], future)

    def _started(self, future: object) -> None:
        """For a subclass that keeps account."""

    def _arguments(self, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> dict[str, Any]:
        bound = self._signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return dict(bound.arguments)

    def _run(self, arguments: dict[str, Any]) -> Ending[R]:
        function: Callable[..., R] = self.function
        return Ending(function(**arguments), self._run_name.format(**arguments))

    def _run_plainly(self, arguments: dict[str, Any]) -> Ending[R]:
        return self._run(_mapped(arguments, lambda value: value.result() if isinstance(value, PlainFuture) else value))

    @cached_property
    def _task(self) -> Any:
        """For a flow of the user's own, in which Prefect follows the arguments by itself."""

        @wraps(self.function)
        def run(*args: Any, **kwargs: Any) -> Any:
            return self._final_state(self._arguments(args, kwargs))

        return self._as_task(run, self._run_name)

    @cached_property
    def _sealed_task(self) -> Any:
        def run(given: _Sealed, awaited: list[Any]) -> Any:
            return self._final_state(given.opened(awaited))

        def run_name(parameters: dict[str, Any]) -> str:
            return self._run_name.format(**parameters["given"].opened(parameters["awaited"]))

        run.__qualname__, run.__doc__ = self.function.__qualname__, self.function.__doc__
        return self._as_task(run, run_name)

    def _as_task(self, run: Callable[..., Any], run_name: Any) -> Any:
        from prefect import Task
        from prefect.cache_policies import NO_CACHE

        return Task(run, name=self.name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)

    def _final_state(self, arguments: dict[str, Any]) -> Any:
        from prefect.states import Completed

        ending = self._run(arguments)
        return Completed(name=CACHED if ending.cached else "Completed", data=ending.result, message=ending.run_name)


def ending_of(started: Any) -> Ending[Any] | None:
    """How a future, or a state of Prefect's, ended. None if it failed. Waits for it."""
    if isinstance(started, PlainFuture):
        return None if started.ending.exception() else started.ending.result()
    if hasattr(started, "wait"):
        started.wait()
        started = started.state
    return Ending(started.result(), started.message, started.name == CACHED) if started.is_completed() else None


def _mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """The same lists, tuples and dicts, with everything else in them changed."""
    if type(value) in (list, tuple):
        return type(value)(_mapped(item, change) for item in value)
    return {key: _mapped(item, change) for key, item in value.items()} if type(value) is dict else change(value)


def _parts_of(value: Any) -> Iterator[Any]:
    """The artifacts in a value, and Prefect's futures."""
    if isinstance(value, Artifact) or hasattr(type(value), "task_run_id"):
        yield value
    elif is_dataclass(value) and not isinstance(value, type):
        yield from _parts_of([getattr(value, member.name) for member in fields(value)])
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _parts_of(item)
