"""What an installed Tocsin offers to its users, as plain data. Run by a release's Python, this prints its snapshot."""

import importlib
import inspect
import json
import pkgutil
import typing
from functools import cached_property

from pydantic import BaseModel

import tocsin


def arguments_of(function):
    """As in a signature: `name`, `name=` if it is optional, `*name`, `**name`, and the markers `/` and `*`."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=Ellipsis", "=")


def broken_calls(released, current):
    """How a call that fits the `released` arguments could fail, or change its meaning, under the `current` ones."""
    (old_positional, old_named, old_required, old_stars) = _parse(released)
    (positional, named, required, stars) = _parse(current)
    problems = [f"{'*' * star}arguments are no longer taken" for star in old_stars - stars]
    problems += [f"{name} is no longer taken by name" for name in old_named - named if 2 not in stars]
    renamed = {}
    for place, name in enumerate(old_positional):
        if place >= len(positional):
            problems += [] if 1 in stars else [f"{name} is no longer taken by position"]
        elif name not in old_named:
            renamed[positional[place]] = name
        elif positional[place] != name:
            problems.append(f"{positional[place]} has taken the place of {name}")
    return problems + [f"{name} is now required" for name in required if renamed.get(name, name) not in old_required]


def _parse(arguments):
    positional, named, required, stars = [], set(), set(), set()
    by_name_only = False
    for word in filter(None, arguments.split(", ")):
        if word == "/":
            named.clear()
        elif word.startswith("*"):
            by_name_only = True
            stars |= {word.count("*")} if word != "*" else set()
        else:
            name = word.removesuffix("=")
            named.add(name)
            positional += [] if by_name_only else [name]
            required |= {name} if name == word else set()
    return positional, named, required, stars


def function_of(value):
    """A Prefect flow or task stands for its function."""
    return value.fn if type(value).__module__.startswith("prefect") and hasattr(value, "fn") else value


def fields_of(kind):
    """The attributes that a class declares for its instances."""
    return {name for base in kind.__mro__ if is_ours(base) for name in inspect.get_annotations(base)}


def is_ours(value):
    return str(getattr(value, "__module__", "")).partition(".")[0] == "tocsin"


def class_surface(name, kind):
    found = {name: arguments_of(kind)}
    members = {member: value for base in kind.__mro__[::-1] if is_ours(base) for member, value in vars(base).items()}
    for member, value in members.items():
        if isinstance(value, property | cached_property):
            found[f"{name}.{member}"] = None
        elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            found[f"{name}.{member}"] = arguments_of(getattr(kind, member))
    found |= {f"{name}.{field}": None for field in fields_of(kind)}
    return {path: arguments for path, arguments in sorted(found.items()) if "._" not in path}


def module_surface(module):
    """The functions and classes that a module defines, and everything that a package gathers."""
    found = {}
    for name, value in vars(module).items():
        value = function_of(value)
        is_code = inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value) if callable(value) else value)
        is_own = is_code and value.__module__ == module.__name__
        is_gathered = hasattr(module, "__path__") and is_code and is_ours(value)
        if name.startswith("_") or not (is_own or is_gathered or name in getattr(module, "__all__", ())):
            continue
        if is_own and inspect.isclass(value):
            found |= class_surface(name, value)
        else:
            found[name] = arguments_of(value) if is_code else None
    return found


def commands():
    """For each command, its flags and its positional arguments, and whether each is required."""
    from tocsin.cli import app

    found = {}
    for name in [name for name in app if not name.startswith("-")]:
        found[name] = {}
        for argument in app[name].assemble_argument_collection():
            if not argument.children:
                by_position = [] if argument.index is None else [f"argument {argument.index + 1}"]
                flags = [flag for flag in argument.names if flag.startswith("-")]
                found[name] |= dict.fromkeys(by_position + flags, bool(argument.required))
    return found


def configuration_keys(model=None, prefix=""):
    """For each key, whether it is required, and the words that it offers as choices."""
    from tocsin.schemas.config import Config

    found = {}
    for name, field in (model or Config).model_fields.items():
        key, parts = prefix + (field.alias or name), list(_parts(field.annotation))
        choices = [word for part in parts if typing.get_origin(part) is typing.Literal for word in part.__args__]
        found[key] = {"required": field.is_required(), "choices": choices}
        for part in parts:
            if inspect.isclass(part) and issubclass(part, BaseModel):
                found |= configuration_keys(part, f"{key}.")
    return found


def _parts(annotation):
    yield annotation
    for part in typing.get_args(annotation):
        yield from _parts(part)


def modules():
    names = ["tocsin", *(module.name for module in pkgutil.walk_packages(tocsin.__path__, "tocsin."))]
    names += [f"tocsin.{folder}" for folder in ("flows", "tasks", "schemas", "data_lake")]
    for package in names[-4:]:
        path = importlib.import_module(package).__path__
        names += [module.name for module in pkgutil.walk_packages(path, f"{package}.")]
    return [importlib.import_module(name) for name in sorted({*names} - {"tocsin.__main__"})]


if __name__ == "__main__":
    surfaces = {module.__name__: module_surface(module) for module in modules()}
    print(json.dumps({"commands": commands(), "keys": configuration_keys(), "modules": surfaces}, indent=1))
