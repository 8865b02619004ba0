"""Waits for a leg's tasks, and shows how far they have come."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

from tocsin.flows.progress import step
from tocsin.tasks.runtime.running import Pending, result_of

K = TypeVar("K", bound=Hashable)
R = TypeVar("R")


def results_of(description: str, futures: Mapping[K, Pending[R]], *, in_ui: bool = False) -> dict[K, R]:
    return {key: result_of(futures[key]) for key in step(description, list(futures), in_ui=in_ui)}
