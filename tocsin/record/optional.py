"""Explaining and showing forecasts never stops them from being published."""

from collections.abc import Iterator
from contextlib import contextmanager

from tocsin.schemas.errors import LakeError, NotKeptError, QualityError


@contextmanager
def optional(failure: str, warnings: list[str], *, is_published: bool = False) -> Iterator[None]:
    """Turns a fault into a warning. One of the lake itself is the run's, which mends the lake or fails."""
    try:
        yield
    except Exception as error:  # whatever a plug-in or a page makes of them, the forecasts are sound
        if isinstance(error, LakeError) and not isinstance(error, NotKeptError) and not is_published:
            raise
        # A suite's first line says that nothing was published.
        cause = str(error).partition("\n")[2] if isinstance(error, QualityError) else str(error)
        warnings.append(f"{failure} ({type(error).__name__}: {cause}). The forecasts are published.")
