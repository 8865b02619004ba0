"""`tocsin report`."""

import sys
from pathlib import Path

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, open_lake
from tocsin.schemas.errors import InputError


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
    from tocsin.tables import write_file
    from tocsin.tasks.report import report_of

    # A slip of the shell's completion must not replace a data file with a page.
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"{out}: the report is a web page. Name a file that ends in .html.")
    write_file(report_of(open_lake(config, lake), as_of).encode(), out)
    print(f"Wrote {out}. Open it in a browser: {out.resolve().as_uri()}", file=sys.stderr)
