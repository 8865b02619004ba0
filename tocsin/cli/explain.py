"""`tocsin explain`."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption


def explain(
    country: Annotated[str, Parameter(allow_leading_hyphen=True)],
    longitude: float | None = None,
    /,
    *,
    suppose: Annotated[tuple[str, ...], Parameter(name="--set", negative=(), show_default=False)] = (),
    target: str | None = None,
    horizon: int | None = None,
    as_of: str | None = None,
    basis: str | None = None,
    out: Path | None = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Show why a place has its forecast, what changed, and what if.

    Parameters
    ----------
    country
        A country, a province, a cell or a site, by its name, code or id. Or a latitude, for every place that holds a
        point: 14.5 -4.2, or 14.5,-4.2.
    longitude
        That of the point.
    suppose
        What if: VARIABLE=VALUE for the newest count (deaths=200), a context variable or a forecaster; TARGET=yes or
        no; or any of them =missing. May be repeated.
    target
        Explain one target. By default, all.
    horizon
        By default, the shortest.
    as_of
        A published origin. By default, the latest.
    basis
        Explain the forecast that was live, as-published or revised. By default, the newest.
    out
        Also write the parts of the network's log-odds, or without a network the drivers, to a .csv, .parquet or .json
        file. `tocsin export drivers` writes the drivers of any forecast.
    """
    with without_garbage_collection():
        from tocsin.project import Project

        if out:
            from tocsin.tables import check_destination, write_table

            check_destination(out)
        place = country if longitude is None else f"{country.rstrip(', ')},{longitude:f}"
        explanation = Project(config, lake).explain(place, target=target, horizon=horizon, as_of=as_of, basis=basis)
        explanation.show(suppose)
        if out:
            write_table(explanation.parts(), out)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Most of this command is imports. Searching what they make for cycles, now and at exit, adds a fifth to it."""
    atexit.register(gc.freeze)
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
