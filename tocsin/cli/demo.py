"""`tocsin demo`."""

import sys
import tempfile
from pathlib import Path

from tocsin.cli.hints import quoted
from tocsin.schemas.errors import InputError

_MONTHS = 120
_ORIGINS = 6
_LONGEST_HORIZON = 6
"""The last origin is this far from the world's end, so that every forecast is scored."""
# Refitting the forecasters is most of the demo's work, so it does that half as often as the default.
_REFIT_MONTHS = 24
_SHORT_TRAINING = """
# So small a world is soon learned.
[forecaster_settings]
neural = { steps = 150 }
quantile_neural = { steps = 120 }
local_neural = { steps = 200 }
"""
_TRIGGER = """
# A rule for when to act. Edit it, and `tocsin trigger` shows the new rule's record at once.
[[triggers]]
name = "surge"
target = "deaths"
chance = "escalation"
horizons = [1]
threshold = 0.2
readiness = 0.1
cool_down = 3
"""
_ADJUSTMENTS = """\
origin,until,country,place,target,factor,author,reason
2024-06,2024-12,NGA,,deaths,0.5,Demo desk,An invented ceasefire
2024-06,2024-10-20,NGA,,,,Demo desk,An invented election
"""
_REPORT = "report.html"


def demo(folder: Path = Path("tocsin-demo"), /) -> None:
    """Simulate a small world and run the real pipeline on it, offline.

    Parameters
    ----------
    folder
        Where to write the world's files, its lake and its report.
    """
    from tocsin.cli.options import open_lake
    from tocsin.cli.run import run_pipeline
    from tocsin.record.report import REPORT_FILE, report_of
    from tocsin.schemas.periods import Calendar
    from tocsin.simulation import COUNTRIES, FIRST_YEAR
    from tocsin.tables import write_file

    configuration = place_world(folder)
    print(
        f"Wrote a SIMULATED world of {len(COUNTRIES)} countries to {folder}. Every event in it is invented.\n"
        f"Forecasting at {_ORIGINS} past months, so that there is a track record.",
        file=sys.stderr,
    )
    last = FIRST_YEAR * 12 + _MONTHS - 1 - _LONGEST_HORIZON
    run_pipeline(configuration, first=Calendar().label(last - _ORIGINS + 1), last=Calendar().label(last))
    report, lake = folder / _REPORT, open_lake(configuration, None)
    run = lake.run()
    write_file(lake.file(run, REPORT_FILE) if REPORT_FILE in run.files else report_of(lake).encode(), report)
    print(
        "\nThese forecasts are for a SIMULATED world. To try other commands on it:\n"
        f"  cd {quoted(folder)}\n"
        f"  tocsin explain {COUNTRIES[0]}\n"
        "  tocsin trigger\n"
        "  tocsin export forecasts --out forecasts.csv\n",
        file=sys.stderr,
    )
    print(f"Open the report in a browser: {report.resolve().as_uri()}")


def place_world(folder: Path) -> Path:
    """Put the demo's files in `folder`, unless that would replace a user's file or publish into a user's lake."""
    from tocsin.simulation import write_world
    from tocsin.tables import write_file

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a new or empty folder: tocsin demo FOLDER.")
    with tempfile.TemporaryDirectory() as scratch:
        own = write_world(
            Path(scratch), months=_MONTHS, refit_months=_REFIT_MONTHS, with_count=True, with_provinces=True
        )
        text = own.read_text(encoding="utf-8").replace("\n\n", '\nadjustments = "adjustments.csv"\n\n', 1)
        own.write_text(text + _SHORT_TRAINING + _TRIGGER, encoding="utf-8")
        own.with_name("adjustments.csv").write_text(_ADJUSTMENTS, encoding="utf-8")
        configuration = folder / own.name
        contents = {folder / path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir())}

    in_the_way = [path for path, content in contents.items() if path.exists() and path.read_bytes() != content]
    if not configuration.exists():
        in_the_way += [path for path in (folder / "lake", folder / _REPORT) if path.exists()]
    if in_the_way:
        raise InputError(
            f"{in_the_way[0]}: this is not the demo's own, or it was edited, so the demo leaves it alone. "
            "Name a new or empty folder (tocsin demo FOLDER), or forecast from your own files with `tocsin run`."
        )
    for path, content in contents.items():
        if not path.exists():
            write_file(content, path)
    return configuration
