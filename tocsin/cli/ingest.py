"""`tocsin ingest`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, open_lake
from tocsin.schemas.errors import InputError, suggest

if TYPE_CHECKING:
    from tocsin.schemas.source_settings import Source


def ingest(
    *files: str,
    out: Path | None = None,
    set_aside: Path | None = None,
    kind: Literal["events", "counts", "context", "labels", "forecasts"] | None = None,
    column: Annotated[list[str] | None, Parameter(negative=())] = None,
    country_codes: Literal["iso3", "iso2", "iso_numeric", "m49", "gw", "cow", "polity", "fips", "name"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Annotated[list[str] | None, Parameter(negative=(), allow_leading_hyphen=True)] = None,
    part: Annotated[list[str] | None, Parameter(negative=())] = None,
    values: Annotated[list[str] | None, Parameter(negative=())] = None,
    country: str | None = None,
    period: str | None = None,
    source: str | None = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Say what data files hold and which rows cannot be used, and write them as one clean table.

    UCDP, ACLED (events and totals), ICEWS, POLECAT, GDELT and World Bank files are recognised from their content.

    Parameters
    ----------
    files
        Files, folders or patterns.
    out
        Write the normalised table to this .csv, .parquet or .json file.
    set_aside
        Write every row that was set aside, with its file, line and reason, to this file.
    kind
        What a table of no known format holds. By default, events.
    column
        Name a column of such a table, as in `--column date=when` or `--column date=year,month,day`. Repeat it.
    country_codes
        How such a table writes countries.
    date_order
        How to read 03/04/2021.
    decimal
        The decimal mark, for 1.234 or 1,234.
    encoding
        The file's encoding, such as cp1250.
    sheet
        The sheet of a workbook.
    missing
        Numbers that stand for an unknown value, as in `--missing=-66,-77,-88`.
    part
        The part that a column plays, as in `--part sex=split`: key, value, split, label or unused. Repeat it.
    values
        A column of values, or an indicator of a long table, to read. Repeat it. By default, all.
    country
        The one country of a table that has no such column.
    period
        The one year, quarter or month of a table that has no such column.
    source
        Read this source of the configuration, with its settings, in place of FILES.
    """
    from dataclasses import replace

    import polars as pl
    from rich.console import Console

    from tocsin.sources import locate
    from tocsin.sources.description import describe_finding
    from tocsin.sources.inspection import Inspection
    from tocsin.sources.locating import find_files
    from tocsin.sources.parsing.files import options_of
    from tocsin.tables import check_destination, write_table
    from tocsin.tables.account import parts_from_flags

    if bool(files) == bool(source):
        raise InputError("Name the files to read, or one source of the configuration with --source.")
    flags: dict[str, object] = {"kind": kind, "columns": _columns(column or []), "country_codes": country_codes}
    flags |= {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    flags |= {"missing": _numbers(missing or []), "parts": parts_from_flags(part or []), "values": values}
    flags |= {"country": country, "period": period}
    given = {key: value for key, value in flags.items() if value}
    if source:
        settings, folder = _configured(source, config)
        settings = _source(settings.model_dump() | given)
        paths, options = locate(settings, folder, open_lake(config, lake).downloads), options_of(settings)
    else:
        settings = _source({"name": "ingest", "kind": "events", "path": "files"} | given)
        paths = list(dict.fromkeys(path for entry in files for path in find_files(entry, Path())))
        options = replace(options_of(settings), set_by="flags")
    taken = {path.resolve() for path in paths}
    for destination in filter(None, (out, set_aside)):
        check_destination(destination)
        if destination.resolve() in taken:
            raise InputError(f"{destination}: this file is also read or written by this command. Choose another name.")
        taken.add(destination.resolve())

    with Console(stderr=True).status("Reading") as status:
        inspection = Inspection(paths, settings, options, lambda rows: status.update(f"Read {rows:,} rows"))
        if out:
            inspection.require_one_table()
            write_table(inspection, out)
        else:
            for _ in inspection:
                pass
    ledgers = [inspection.opening, *(finding.ledger for finding in inspection.findings)]
    if set_aside:
        write_table(pl.concat(ledger.set_aside() for ledger in ledgers), set_aside)
    print("\n\n".join(map(describe_finding, inspection.findings)))
    for warning in (warning for ledger in ledgers for warning in ledger.warnings):
        print(f"Warning: {warning}", file=sys.stderr)
    for destination in filter(None, (out, set_aside)):
        print(f"Wrote {destination}.", file=sys.stderr)


def _columns(pairs: list[str]) -> dict[str, str | list[str]]:
    columns: dict[str, str | list[str]] = {}
    for pair in pairs:
        key, _, names = pair.partition("=")
        if not names:
            raise InputError(f'--column {pair}: write a key and a column, as in --column date="Event date".')
        key = key.strip()
        columns[key] = names.split(",") if key in ("date", "period", "origin") else names
    return columns


def _numbers(lists: list[str]) -> list[float]:
    try:
        return [float(text) for entry in lists for text in entry.replace("\u2212", "-").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--missing {' '.join(lists)}: write numbers, as in --missing=-66,-77,-88.") from None


def _configured(name: str, path: Path) -> "tuple[Source, Path]":
    from tocsin.schemas.config import load_config

    config = load_config(path)
    names = [source.name for source in config.sources]
    if name not in names:
        raise InputError(f'{path}: there is no source "{name}". {suggest(name, names)}')
    return config.source(name), config.folder


def _source(settings: object) -> "Source":
    from pydantic import ValidationError

    from tocsin.schemas.source_settings import Source

    try:
        return Source.model_validate(settings)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
