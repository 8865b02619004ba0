"""`tocsin export`."""

import sys
from pathlib import Path
from typing import Literal

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, PlaceOption, TargetOption


def export(
    table: Literal["forecasts", "scores", "weights", "places", "set_aside", "checks"],
    /,
    *,
    out: Path,
    origin: str | None = None,
    target: TargetOption = None,
    model: str | None = None,
    place: PlaceOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Write a table of the record to a file, with the newest answer to every question.

    Parameters
    ----------
    table
        The forecasts, their scores, what `auto` relied on, or the last run's rows set aside or quality checks.
    out
        A .csv, .parquet or .json file.
    origin
        Only the origins in this month, quarter or year.
    model
        Only this model, such as auto.
    """
    from tocsin.project import Project
    from tocsin.tables import check_destination, write_table

    check_destination(out)
    frame = Project(config, lake).table(table, origin=origin, target=target, model=model, place=place)
    write_table(frame, out)
    print(f"Wrote {frame.height:,} rows to {out}.", file=sys.stderr)
    if table == "scores" and frame.is_empty():
        print("No forecast has an outcome yet. `tocsin backfill` builds a track record.", file=sys.stderr)
