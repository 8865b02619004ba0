"""Kinds of target. A kind chooses the forecasters, the combination and the scores that the stages use."""

from importlib import import_module

from tocsin.kinds.base import Kind

__all__ = ["Kind", "kind_named"]


def kind_named(name: str) -> Kind:
    """The `KIND` of the module with that name. It is imported on demand, and so is in no other kind's cache keys."""
    kind: Kind = import_module(f"{__name__}.{name}").KIND
    return kind
