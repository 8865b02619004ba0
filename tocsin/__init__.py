"""Tocsin: an open early-warning system for political violence."""

import sys
from typing import TYPE_CHECKING, Any

from tocsin._moved import MovedModules

if TYPE_CHECKING:
    from tocsin.project import Project
    from tocsin.schemas.config import Config
    from tocsin.schemas.errors import TocsinError
    from tocsin.schemas.source_settings import Source, Target

__all__ = ["Config", "Project", "Source", "Target", "TocsinError", "__version__"]
__version__ = "0.2.0"

_HOMES = {
    "Config": "schemas.config",
    "Project": "project",
    "Source": "schemas.source_settings",
    "Target": "schemas.source_settings",
    "TocsinError": "schemas.errors",
}

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> Any:
    # On first use, so that `import tocsin` and `tocsin --help` load no heavy library.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
