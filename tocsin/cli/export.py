"""`tocsin export`."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, PlaceOption, TargetOption
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    import polars as pl


def export(
    table: Literal[
        "forecasts",
        "scores",
        "distributions",
        "count_scores",
        "change_scores",
        "revisions",
        "score_history",
        "draws",
        "drivers",
        "changes",
        "actors",
        "incidents",
        "activations",
        "trigger_scores",
        "adjustments",
        "weights",
        "desk_forecasts",
        "desk_scores",
        "desk_weights",
        "places",
        "exposure",
        "unplaced",
        "set_aside",
        "checks",
    ],
    /,
    *,
    out: Path,
    origin: str | None = None,
    target: TargetOption = None,
    model: str | None = None,
    place: PlaceOption = None,
    basis: str | None = None,
    layout: Literal["tocsin", "views"] = "tocsin",
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Write a table of the record to a file, with the newest answer to every question.

    Parameters
    ----------
    table
        The forecasts of events or counts, their scores, what `auto` relied on, the places, or the last run's events
        without a place, rows set aside or quality checks.
    out
        A .csv, .parquet or .json file; or for places, forecasts and distributions, a .geojson file.
    origin
        Only the origins in this month, quarter or year.
    model
        Only this model, such as auto.
    basis
        The record of the forecasts that were made `live`, `as-published` or on `revised` data; or `each` in turn.
    layout
        For draws: `views` is the layout of the VIEWS prediction challenge.
    """
    from tocsin.project import Project
    from tocsin.record.selection import Rows
    from tocsin.tables import check_destination, write_file, write_table

    if layout != "tocsin" and table != "draws":
        raise InputError(f"--layout: only draws have the layout {layout}. Use `tocsin export draws`, or leave it out.")
    project, chosen = Project(config, lake), Rows(origin=origin, target=target, model=model, place=place, basis=basis)
    if out.suffix.lower() == ".geojson":
        write_file(project.geojson(table, **chosen).encode(), out)
        print(f"Wrote {out}.", file=sys.stderr)
        return
    check_destination(out)
    with warnings.catch_warnings(record=True) as notes:
        if table == "draws":
            frames = project.draws_in_batches(layout=layout, **chosen)
        else:
            frames = iter([project.table(table, **chosen)])
    for note in notes:
        print(f"Warning: {note.message}", file=sys.stderr)
    heights: list[int] = []

    def counted(frame: "pl.DataFrame") -> "pl.DataFrame":
        heights.append(frame.height)
        return frame

    write_table(map(counted, frames), out)
    print(f"Wrote {sum(heights):,} rows to {out}.", file=sys.stderr)
    if table in ("distributions", "count_scores", "draws") and not project.record.choose(kind="count"):
        print('No count has been forecast. Add a target with kind = "count".', file=sys.stderr)
    elif table in ("scores", "count_scores") and not sum(heights):
        print("No forecast has an outcome yet. `tocsin backfill` builds a track record.", file=sys.stderr)
