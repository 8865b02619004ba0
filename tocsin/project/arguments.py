"""Keeps the promise that `Project` refuses bad input with a TocsinError, for every method at once."""

import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

from tocsin.schemas.errors import OUT_OF_MEMORY, ArgumentError, FileError, OutOfMemoryError, TocsinError, suggest

Class = TypeVar("Class", bound=type)

_PERIODS = ("as_of", "first", "last", "origin")


def refusing_bad_arguments(kind: Class) -> Class:
    """A method's `out` also spares the project's own files."""
    for name, method in list(vars(kind).items()):
        if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
            setattr(kind, name, _checked(method, kind.__name__ if name == "__init__" else name))
    return kind


def _checked(method: Callable[..., Any], name: str) -> Callable[..., Any]:
    @wraps(method)
    def checked(project: Any, /, *unnamed: Any, **named: Any) -> Any:
        given = _bound(method, name, (project, *unnamed), named)
        try:
            if method.__name__ == "__init__":
                _require_locations(given)
            elif given.get("out") is not None:
                from tocsin.project.destinations import refuse_project_files

                refuse_project_files([Path(given["out"])], project._config, project.lake)
            return method(project, *unnamed, **named)
        except TocsinError:
            raise
        except OSError as error:
            raise FileError.of(error) from error
        except MemoryError as error:
            raise OutOfMemoryError(OUT_OF_MEMORY) from error
        except Exception as error:
            # Types are looked at only now, since many a value that is not of the declared type works well.
            if complaint := _wrong_type(_annotations(method), given):
                raise ArgumentError(complaint) from error
            raise

    return checked


def _annotations(method: Callable[..., Any]) -> dict[str, Any]:
    """By argument. Those of `**rows` are the keys of its TypedDict."""
    found: dict[str, Any] = {}
    for name, parameter in list(inspect.signature(method).parameters.items())[1:]:
        unpacked = get_args(parameter.annotation) if parameter.kind is parameter.VAR_KEYWORD else ()
        found |= get_type_hints(unpacked[0]) if unpacked else {name: parameter.annotation}
    return found


def _bound(method: Callable[..., Any], name: str, unnamed: tuple[Any, ...], named: Mapping[str, Any]) -> dict[str, Any]:
    signature, known = inspect.signature(method), _annotations(method)
    takes_any = any(each.kind is each.VAR_KEYWORD and each.name in known for each in signature.parameters.values())
    if not takes_any and (unknown := [key for key in named if key not in known]):
        raise ArgumentError(f'{name} has no argument "{unknown[0]}". {suggest(unknown[0], known)}')
    try:
        bound = signature.bind(*unnamed, **named)
    except TypeError as error:
        raise ArgumentError(f"{name}: {error}. Its arguments are: {', '.join(known)}.") from None
    for key, value in list(bound.arguments.items())[1:]:
        # None would be taken for the absence of an argument that is required.
        if value is None and signature.parameters[key].annotation is str:
            raise ArgumentError(f"{name}: {key}=None cannot be used. Give it as text.")
    bound.apply_defaults()
    return {key: value for key, value in (bound.arguments | dict(named)).items() if key in known}


def _require_locations(given: Mapping[str, Any]) -> None:
    """A wrong one would fail only later, or name a folder after its own `repr`."""
    from tocsin.data_lake import Lake

    config, lake = given["config"], given["lake"]
    if not isinstance(config, str | Path) and not hasattr(config, "sources"):
        raise ArgumentError(f"Project: config={_shown(config)} cannot be used. Give a file's path, or a tocsin.Config.")
    if not isinstance(lake, str | os.PathLike | Lake | None):
        raise ArgumentError(f"Project: lake={_shown(lake)} cannot be used. Give a folder's path, or an s3:// address.")
    for name, value in given.items():
        if isinstance(value, str | Path) and "\0" in str(value):
            raise ArgumentError(f"Project: {name}={_shown(value)} cannot be used. No path can hold the character NUL.")


def _wrong_type(annotations: Mapping[str, Any], given: Mapping[str, Any]) -> str | None:
    from pydantic import PydanticUserError, TypeAdapter, ValidationError

    for name, value in given.items():
        try:
            with suppress(PydanticUserError):
                # A lone supposition may be given in place of a list of them, and `*places` arrive as a tuple.
                lone = value if isinstance(value, tuple) and annotations[name] is str else [value]
                if not (isinstance(value, str) and "Sequence" in str(annotations[name])):
                    for each in lone:
                        TypeAdapter(annotations[name]).validate_python(each, strict=True)
        except ValidationError as error:
            remedy = 'Write it as text, such as "2020-12"' if name in _PERIODS else error.errors()[0]["msg"]
            return f"{name}={_shown(value)} cannot be used. {remedy}."
    return None


def _shown(value: object) -> str:
    from tocsin.schemas.settings import shown

    return shown(value)
