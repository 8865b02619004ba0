"""`tocsin export`."""

import sys
from pathlib import Path
from typing import Literal

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, open_lake


def export(
    table: Literal["forecasts", "scores", "weights", "set_aside", "checks"],
    /,
    *,
    out: Path,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Write the newest vintage of every origin to a file.

    Parameters
    ----------
    table
        The forecasts, their scores, what `auto` relied on, or the last run's rows set aside or quality checks.
    out
        A .csv, .parquet or .json file.
    """
    from tocsin.ensemble.record import EXPORTED_COLUMNS, with_outcomes
    from tocsin.tables import write_table

    store = open_lake(config, lake)
    run = store.run()
    if table == "forecasts":
        frame = with_outcomes(store.newest(table), store.table(run, "outcomes")).select(EXPORTED_COLUMNS)
    else:
        frame = store.newest(table) if table == "weights" else store.table(run, table)
    write_table(frame, out)
    print(f"Wrote {frame.height:,} rows to {out}.", file=sys.stderr)
    if table == "scores" and frame.is_empty():
        print("No forecast has an outcome yet. `tocsin backfill` builds a track record.", file=sys.stderr)
