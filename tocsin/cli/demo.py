"""`tocsin demo`."""

import shlex
import sys
import tempfile
from pathlib import Path

from tocsin.schemas.errors import InputError

_MONTHS = 120
_ORIGINS = 13


def demo(folder: Path = Path("tocsin-demo"), /) -> None:
    """Simulate a small world and run the real pipeline on it, offline.

    Parameters
    ----------
    folder
        Where to write the world's files and its lake.
    """
    from tocsin.cli.run import run_pipeline
    from tocsin.schemas.periods import Calendar
    from tocsin.simulation import COUNTRIES, FIRST_YEAR

    configuration = place_world(folder)
    print(
        f"Wrote a SIMULATED world of {len(COUNTRIES)} countries to {folder}. Every event in it is invented.\n"
        f"Forecasting at its last {_ORIGINS} months, so that there is a track record.",
        file=sys.stderr,
    )
    last = FIRST_YEAR * 12 + _MONTHS - 1
    run_pipeline(configuration, first=Calendar().label(last - _ORIGINS + 1), last=Calendar().label(last))
    print(
        "\nThese forecasts are for a SIMULATED world. To try the other commands on it:\n"
        f"  tocsin export forecasts --config {shlex.quote(str(configuration))} --out forecasts.csv",
        file=sys.stderr,
    )


def place_world(folder: Path) -> Path:
    """Put the demo's files in `folder`, unless that would replace a user's file or publish into a user's lake."""
    from tocsin.simulation import WORLD_FILES, write_world

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a new or empty folder: tocsin demo FOLDER.")
    with tempfile.TemporaryDirectory() as scratch:
        configuration = folder / write_world(Path(scratch), months=_MONTHS).name
        contents = {folder / name: Path(scratch, name).read_bytes() for name in WORLD_FILES}

    in_the_way = [path for path, content in contents.items() if path.exists() and path.read_bytes() != content]
    if (folder / "lake").exists() and not configuration.exists():
        in_the_way.append(folder / "lake")
    if in_the_way:
        raise InputError(
            f"{in_the_way[0]}: this is not the demo's own, or it was edited, so the demo leaves it alone. "
            "Name a new or empty folder (tocsin demo FOLDER), or forecast from your own files with `tocsin run`."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        if not path.exists():
            # An interrupted demo must not leave half a file, which the next would take for a user's.
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                draft = Path(scratch, path.name)
                draft.write_bytes(content)
                draft.replace(path)
    return configuration
