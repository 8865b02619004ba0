"""`tocsin report`."""

import sys
from pathlib import Path

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption


def report(
    *,
    out: Path = Path("report.html"),
    as_of: str | None = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Write the outlook and its track record as one HTML page that works offline.

    Parameters
    ----------
    out
        The .html file to write.
    as_of
        The origin whose outlook to show, such as 2020-12. By default, the latest published one.
    """
    from tocsin.project import Project

    Project(config, lake).report(out, as_of=as_of)
    print(f"Wrote {out}. Open it in a browser: {out.resolve().as_uri()}", file=sys.stderr)
