"""Opens the files of a panel, and pairs each file of forecasts with its outcomes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import polars as pl

from tocsin.panels import names
from tocsin.panels.details import Reader
from tocsin.panels.sites import Export, as_export
from tocsin.schemas.errors import InputError
from tocsin.tables import ReadOptions, Table
from tocsin.tables.containers import Location, list_tables
from tocsin.tables.opening import only_table, read_table

_IN_METACULUS_ARCHIVE = ("forecast_data", "question_data")


def open_files(paths: Sequence[Path], reader: Reader) -> list[tuple[Export, Table | None]]:
    """Each table of forecasts, with the table of its outcomes if they are apart."""
    options = reader.options
    exports = [_open(location, options.sheet, reader) for path in paths for location in _locations(path)]
    sites = {export.site for export in exports if not export.is_outcomes}
    lists = [export for export in exports if export.is_outcomes and (export.site in sites or not export.has_forecasts)]
    forecasts = [export for export in exports if not any(export is other for other in lists)]
    if not forecasts:
        raise InputError(
            f"{lists[0].table.location}: this is {lists[0].site}'s list of questions, and holds no forecasts. "
            "Name its file of forecasts too."
        )
    if not options.outcomes:
        return [(export, _outcomes_among(lists, export)) for export in forecasts]
    try:
        outcomes = _open(_locations(Path(options.outcomes))[-1], options.outcomes_sheet, reader).table
    except InputError as error:
        raise InputError(str(error).replace("Pass --sheet", "Pass --outcomes-sheet")) from None
    reader.notes += [f"{export.table.location}: not used, as --outcomes names another file." for export in lists]
    return [(export, outcomes) for export in forecasts]


def _locations(path: Path) -> list[Location]:
    locations = list_tables(path)
    members = {PurePosixPath(location.member or "").stem: location for location in locations}
    if all(name in members for name in _IN_METACULUS_ARCHIVE):
        return [members[name] for name in _IN_METACULUS_ARCHIVE]
    return [only_table(path, locations)]


def _outcomes_among(lists: Sequence[Export], forecasts: Export) -> Table | None:
    """The list from the same archive, or of the same round of questions, or else the only one."""
    own = forecasts.table
    tables = [export.table for export in lists if forecasts.site in (export.site, None)]
    due = own.details.get("forecast_due_date")
    tables = [table for table in tables if not due or table.details.get("forecast_due_date", due) == due]
    tables = [table for table in tables if table.path == own.path] or tables
    tables = [table for table in tables if table.path.parent == own.path.parent] or tables
    if len(tables) > 1:
        raise InputError(
            f"{own.location}: its outcomes could be in {tables[0].location} or in {tables[1].location}. "
            "Name only one, or keep each download in a folder of its own."
        )
    return tables[0] if tables else None


def _open(location: Location, sheet: str | None, reader: Reader) -> Export:
    options = reader.options
    table = read_table(
        location, ReadOptions(encoding=options.encoding, date_order=options.date_order, sheet=sheet, set_by="flags")
    )
    reader.notes += table.warnings
    reader.columns.update(table.frame.columns)
    if table.frame.is_empty():
        raise InputError(f"{table.location}: there is a header and no rows. Check that the file is complete.")
    ignored = {table.find(name) for given in options.ignore for name in names.split_names(table, given)}
    reader.account.enter(ignored, "unused", "as asked")
    for part in ("label", "unused"):
        ignored.update(stated := reader.stated(table, part))
        reader.account.enter(stated, part, "as asked")
    if ignored.issuperset(table.frame.columns):
        raise InputError(f"{table.location}: --ignore leaves no column. Ignore fewer.")
    if ignored - {None}:
        table = replace(table, frame=pl.DataFrame([column for column in table.frame if column.name not in ignored]))
    export = as_export(table, options)
    kept = set(export.table.frame.columns)
    reader.account.complete(name for name in table.frame.columns if name not in kept)
    return export
