"""Gives a class back the names that its fields and methods had in a release."""

from operator import attrgetter
from typing import Any


def restore_member(owner: Any, former: str, name: str) -> None:
    """The member can be read under its former name. A field can also be given by it, as `dataclasses.replace` does."""
    if name not in owner.__dataclass_fields__:
        setattr(owner, former, getattr(owner, name))
        return
    construct = owner.__init__

    def with_former_keyword(self: Any, /, *arguments: Any, **named: Any) -> None:
        if former in named:
            named[name] = named.pop(former)
        construct(self, *arguments, **named)

    owner.__init__ = with_former_keyword
    setattr(owner, former, property(attrgetter(name)))
