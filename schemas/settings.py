"""What every section of the configuration shares."""

import re
import reprlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError
from pydantic_core.core_schema import ErrorType

from tocsin.schemas.errors import ArgumentError, InputError, suggest, without_controls

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

DEEPEST = 32
"""The most lists and tables that a value may lie in."""

_STORED = "stored"
_KNOWN_TYPES = frozenset(get_args(ErrorType))
_NAMES_A_TYPE = re.compile(r"^(str|int|float|bool|list|dict)$|\[")
"""Among the steps to a value, pydantic lists the types that it tried."""


class SettingsError(InputError, ValidationError):
    """Settings that were given in Python cannot be used. It is also pydantic's error, with its `errors()`."""

    def __str__(self) -> str:
        return without_controls(describe_problems(self.title, self))


@contextmanager
def _in_our_words() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        problems: Any = [
            each if each["type"] in _KNOWN_TYPES else each | {"type": PydanticCustomError(each["type"], each["msg"])}
            for each in map(dict[str, Any], error.errors())
        ]
        raise SettingsError.from_exception_data(error.title, problems) from None


class _Constructor(ModelMetaclass):
    """An `__init__` of our own would be called for nested sections too, and would lose the validation's context."""

    def __call__(cls, *unnamed: Any, **given: Any) -> Any:
        if unnamed:
            raise ArgumentError(
                f"{cls.__name__} takes its settings by name, as in tocsin.toml. To read a file, use Project(path)."
            )
        with _in_our_words():
            return super().__call__(**given)


class Settings(BaseModel, metaclass=_Constructor):
    """A frozen section that refuses unknown keys and offers the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        with _in_our_words():
            return super().model_validate(obj, **options)

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        with _in_our_words():
            return super().model_validate_json(json_data, **options)

    @classmethod
    def from_stored(cls, settings: Mapping[str, Any]) -> Self:
        """As a run stored them. What its release accepted is accepted still."""
        return cls.model_validate(settings, context={_STORED: True})

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key, value in given.items():
                if key not in cls.model_fields:
                    raise ValueError(f'unknown key "{key}". {suggest(str(key), cls.model_fields)}')
                _require_plain(key, value, DEEPEST)
        return given


def _require_plain(key: object, value: object, depth: int) -> None:
    if depth < 0:
        raise ValueError(f'"{key}" is nested more than {DEEPEST} deep. Write it more simply.')
    if isinstance(value, str | PurePath) and "\0" in str(value):
        raise ValueError(f'"{key}" holds the character NUL, which no name or path can. Remove it.')
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            _require_plain(key, item, depth - 1)


def unless_stored(check: Callable[[Any, Mapping[str, Any]], None]) -> AfterValidator:
    """A rule that a release lacked. `check` is given a value, and the keys that come before it in its section."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        if value is not None and not (isinstance(info.context, dict) and info.context.get(_STORED)):
            check(value, info.data or {})
        return value

    return AfterValidator(validate)


def at_most(limit: float) -> AfterValidator:
    """A bound on the size of a number, far beyond any use, under which the arithmetic holds."""

    def check(value: float, _: object) -> None:
        if abs(value) > limit:
            raise ValueError(f"{shown(value)} is too large. Give at most {limit:,}.")

    return unless_stored(check)


Months = Annotated[int, at_most(120_000)]
"""No longer than the calendar."""


def shown(value: object) -> str:
    """A value of any size, short enough for a message."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 80
    try:
        return brief.repr(value)
    except ValueError:
        return "a number of thousands of digits"


def describe_problems(owner: str, error: ValidationError, given: object = None) -> str:
    """A line for each problem. With `given`, the settings as they were written, entries are called by their names."""
    # A list whose only entry failed is also reported as too short, which would mislead.
    problems = [problem for problem in error.errors() if not (problem["type"] == "too_short" and problem["input"])]
    # A value that may have several types is reported once for each.
    lines = {_place(owner, problem, given): _cause(problem) for problem in reversed(problems or error.errors())}
    return "\n".join(f"{place}: {cause}" for place, cause in reversed(lines.items()))


def _place(owner: str, problem: ErrorDetails, given: object) -> str:
    place = [owner]
    for step in problem["loc"]:
        if isinstance(step, int):
            given = given[step] if isinstance(given, list) else None
            name = given.get("name") if isinstance(given, dict) else None
            place[-1] += f' "{name}"' if name and isinstance(name, str) else f" number {step + 1}"
        elif isinstance(given, dict) or (given is None and not _NAMES_A_TYPE.search(step)):
            given = given.get(step) if isinstance(given, dict) else None
            place.append(step)
    return ", ".join(place)


def _cause(problem: ErrorDetails) -> str:
    if problem["type"] == "missing":
        return "this key is required. Add it."
    if problem["type"] == "value_error":
        return problem["msg"].removeprefix("Value error, ")
    message = problem["msg"].replace("tuple", "list").replace("Tuple", "List")
    return f"{shown(problem['input'])} cannot be used. {message}."
