"""Reads a source of any kind into monthly values."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.completeness.blank_tolls import BlankTolls
from tocsin.sources.completeness.coverage import describe_lost, describe_months, is_covered, stated_months
from tocsin.sources.completeness.event_coverage import event_coverage
from tocsin.sources.country_notes import country_notes
from tocsin.sources.data import (
    COVERAGE,
    FORECASTS,
    LOCATED,
    TARGET_PREFIX,
    VALUES,
    SourceData,
    SourceSummary,
)
from tocsin.sources.dated_tables import as_published
from tocsin.sources.formats import views, world_bank
from tocsin.sources.formats.event_format import EventFormat
from tocsin.sources.formats.events import EventStream, format_of, recognise
from tocsin.sources.formats.mapped_events import MappedEvents
from tocsin.sources.formats.outside_forecasts import read_forecasts, settle_forecasts, title_and_credit
from tocsin.sources.formats.ucdp import Ucdp
from tocsin.sources.parsing.files import describe_files, open_files, options_of
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.vocabulary import describe
from tocsin.sources.parsing.whereabouts import require_places
from tocsin.sources.totalling.count_tables import Sums, add_up, only_whole_months
from tocsin.sources.totalling.period_tables import read_period_tables, settle_repeats, zero_coverage
from tocsin.sources.totalling.sides import may_share_rows
from tocsin.sources.totalling.totals import Totals
from tocsin.tables import Table
from tocsin.tables.account import SERIES
from tocsin.tables.opening import TableFile

MAX_INDICATORS = 50


def load_source(
    source: Source, files: Sequence[Path], targets: Sequence[Target] = (), day: date | None = None
) -> SourceData:
    """Reads the files of one source. Where they overlap and no rule of the format decides, a later file wins.

    Of a table with `columns.published`, the editions that came after `day` are left out.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "deaths.csv")
    ...     _ = path.write_text("country,period,province,deaths\\nMali,2024-01,Gao,4\\nMali,2024-01,Kidal,3")
    ...     data = load_source(Source(name="deaths", kind="counts", path=path.name), [path])
    >>> data.values.select("country", "variable", "value").rows()
    [('MLI', 'deaths', 7.0)]
    """
    if not files:
        raise InputError(f'The source "{source.name}" has no files. Check its path.')
    ledger = Ledger()
    own = [target for target in targets if target.source == source.name]
    tables = open_files(files, source, options_of(source), ledger, is_known)
    source, tables = as_published(source, tables, own, ledger, day)
    load = {"events": _load_events, "forecasts": _load_forecasts}.get(source.kind, _load_periods)
    if source.kind == "counts" and any(format_of(file, source) for file in tables):
        load = _load_events
    return load(source, tables, own, ledger)


def is_known(file: TableFile) -> bool:
    return world_bank.recognises(file) or recognise(file) is not MappedEvents


def _load_events(source: Source, files: list[TableFile], targets: list[Target], ledger: Ledger) -> SourceData:
    for file in files:
        if world_bank.recognises(file):
            raise InputError(f'{file.location}: this is a file of {world_bank.TITLE}. Set kind = "context".')
        if views.recognises(file):
            raise InputError(f'{file.location}: this is a file of {views.TITLE}. Set kind = "forecasts".')
    formats = {format_of(file, source) or MappedEvents: file for file in files if file.header}
    if len(formats) > 1:
        mixed = " and ".join(f"{kind.title} ({file.location.name})" for kind, file in formats.items())
        raise InputError(f'The source "{source.name}" mixes {mixed}. Give each format a source of its own.')
    reader = reader_of(next(iter(formats), MappedEvents), source, files, ledger)
    is_shared = may_share_rows(source, files)
    stream = EventStream(reader, files, targets, for_incidents=is_shared and reader.has_sides)
    totals, tolls = Totals(stream, targets), BlankTolls(stream, targets)
    for events in stream:
        totals.add(events)
        tolls.add(events)
    if not totals.events:
        raise ledger.nothing_placed(_named(files))
    values = totals.values()
    coverage = event_coverage(reader, totals.activity())
    if coverage.is_empty():
        raise _no_whole_month(source, files, values)
    if stream.has_deaths and totals.without_deaths:
        unit = "rows" if reader.is_totals else "events"
        ledger.warn(f"{totals.without_deaths:,} {unit} give no number of deaths. They count as events only.")
    notes = country_notes(source, files, isinstance(reader, Ucdp), values["country"])
    values = values.filter(is_covered(values, coverage))
    located = totals.located()
    require_places(located, _named(files), targets)
    last_month = coverage.select(pl.max("last_month")).item()
    is_provisional = reader.provisional_from is not None and reader.provisional_from <= last_month
    variables = [name for name in values["variable"].unique().sort() if not name.startswith(TARGET_PREFIX)]
    blanks, sides = tolls.judge(coverage, variables), totals.sides.table(is_dated=is_shared)
    data = _result(
        source,
        ledger,
        blanks=blanks,
        values=values,
        coverage=coverage,
        located=located.filter(is_covered(located, coverage)),
        format=reader.title,
        credit=reader.credit,
        # An extract of a few countries has no world to take shares of. Only the first month may decide which it is.
        use_shares=reader.use_shares and coverage.sort("first_month", "country")["country"][0] is None,
        labels={name: describe(name) for name in variables},
        provisional_from=reader.provisional_from if is_provisional else None,
        country_notes=notes,
    )
    return replace(data, sides=sides.filter(is_covered(sides, coverage)))


def reader_of(kind: type[EventFormat], source: Source, files: Sequence[TableFile], ledger: Ledger) -> EventFormat:
    if kind is MappedEvents and (known := recognise(files[0])) is not MappedEvents:
        ledger.warn(
            f"{files[0].location.name} is a file of {known.title}, but its columns were named, so it is read as a "
            "plain table, without that format's rules for revisions, classes and coverage. It needs no columns."
        )
    if source.absent == "zero" and not source.covers:
        source = source.model_copy(update={"covers": "world"})
    return kind(source, ledger)


def read_cells(
    source: Source, files: list[TableFile], targets: Sequence[Target], ledger: Ledger
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The cells of counts, labels or context files, and the names of any World Bank indicators among them."""
    sums, labels = read_sums(source, files, targets, ledger)
    return sums.cells, labels


def read_sums(
    source: Source, files: list[TableFile], targets: Sequence[Target], ledger: Ledger
) -> tuple[Sums, dict[str, str]]:
    """The same, with what adding up a table of counts gives besides."""
    parts: list[pl.DataFrame] = []
    labels: dict[str, str] = {}
    indicators = [file for file in files if world_bank.recognises(file) and not source.columns]
    if indicators and source.kind != "context":
        raise InputError(f'{indicators[0].location}: World Bank indicators are yearly. Set kind = "context".')
    for file in sorted(indicators, key=world_bank.last_updated):
        cells, names = world_bank.read_indicators(file, source, ledger)
        parts.append(cells)
        labels |= names
    tables = _tables([file for file in files if file not in indicators], source, ledger)
    parts += read_period_tables(tables, source, targets, ledger)
    if labels and len(indicators) == len(files):
        for name in source.values or ():
            if name not in labels:
                raise InputError(f'{_named(files)}: there is no indicator "{name}". {suggest(name, labels)}')
    if not any(part["value"].count() for part in parts):
        raise ledger.nothing_placed(_named(files))
    cells = pl.concat(parts, how="diagonal_relaxed")
    sums = add_up(cells, source, targets, ledger) if source.kind == "counts" else Sums(cells, LOCATED.to_frame())
    cells = settle_repeats(sums.cells, source, ledger)
    return sums._replace(cells=cells), {
        code: labels[code] for code in cells["variable"].unique().sort() if code in labels
    }


def _load_periods(source: Source, files: list[TableFile], targets: list[Target], ledger: Ledger) -> SourceData:
    sums, labels = read_sums(source, files, targets, ledger)
    if sums.whole_months is not None and not sums.whole_months:
        raise _no_whole_month(source, files, sums.cells)
    cells, located, _ = only_whole_months(sums, ledger)
    require_places(located, _named(files), targets)
    indicators = sorted(cells["variable"].unique() if ledger.account.having("key", SERIES) else labels)
    if len(indicators) > MAX_INDICATORS and source.values is None:
        raise InputError(
            f"{_named(files)}: {len(indicators):,} indicators are more than a forecast can use. Choose some on the "
            f'source "{source.name}", as in values = ["{indicators[0]}"].'
        )
    first, last = stated_months(source)
    is_stated = (pl.col("month") - pl.col("span") + 1 >= (first or 0)) & (pl.col("month") <= (last or 10**6))
    cells = cells.filter(is_stated)
    values = cells.drop_nulls("value").select(VALUES.names()).cast(VALUES).sort("country", "month", "variable")
    if values.is_empty():
        raise InputError(f"{_named(files)}: no value lies between covered_from and complete_through. Correct them.")
    return _result(
        source,
        ledger,
        values=values,
        coverage=zero_coverage(cells, source, sums.whole_months) if source.absent == "zero" else None,
        located=located.filter(is_stated),
        country_notes=country_notes(source, files, False, values["country"]),
        format=world_bank.TITLE if labels else f"table of {source.kind}",
        credit=world_bank.CREDIT if labels else None,
        labels=labels,
    )


def read_outside_forecasts(source: Source, files: list[TableFile], ledger: Ledger) -> pl.DataFrame:
    parts = [read_forecasts(table, source, ledger) for table in _tables(files, source, ledger)]
    if not any(part.height for part in parts):
        if ledger.rows_read and ledger.set_aside().is_empty():
            raise InputError(f"{_named(files)}: {views.no_chances(source)}")
        raise ledger.nothing_placed(_named(files))
    return settle_forecasts(pl.concat(parts, how="diagonal_relaxed"), ledger)


def _load_forecasts(source: Source, files: list[TableFile], _: list[Target], ledger: Ledger) -> SourceData:
    forecasts = read_outside_forecasts(source, files, ledger)
    title, credit = title_and_credit(forecasts)
    return _result(source, ledger, forecasts=forecasts, format=title, credit=credit)


def _tables(files: Sequence[TableFile], source: Source, ledger: Ledger) -> list[Table]:
    tables = []
    for file in files:
        if not source.columns and (known := recognise(file)) is not MappedEvents and not known.is_totals:
            raise InputError(f'{file.location}: this is a file of {known.title} events. Set kind = "events".')
        table = file.read() if file.header else None
        if table:
            ledger.enter(table)
        if table and table.frame.height:
            tables.append(table)
        else:
            ledger.warn(f"{file.location.name} has no data.")
    return tables


def _no_whole_month(source: Source, files: Sequence[TableFile], values: pl.DataFrame) -> InputError:
    return InputError(
        f"{_named(files)}: no month is reported in full; the events fall in "
        f"{describe_months(values['month'].unique())}. Add the missing files, or if nothing is missing set "
        f'covered_from and complete_through on the source "{source.name}".'
    )


def _named(files: Sequence[TableFile]) -> str:
    return describe_files(list(dict.fromkeys(file.location.path for file in files)))


def _result(
    source: Source,
    ledger: Ledger,
    *,
    values: pl.DataFrame | None = None,
    coverage: pl.DataFrame | None = None,
    forecasts: pl.DataFrame | None = None,
    located: pl.DataFrame | None = None,
    credit: str | None = None,
    use_shares: bool = False,
    **description: Any,
) -> SourceData:
    values = VALUES.to_frame() if values is None else values
    coverage = COVERAGE.to_frame() if coverage is None else coverage
    forecasts = FORECASTS.to_frame() if forecasts is None else forecasts
    spans = pl.concat(
        [
            values.select(first_month=pl.col("month") - pl.col("span") + 1, last_month="month"),
            forecasts.select(first_month="month", last_month="month"),
            coverage.drop("country"),
        ]
    )
    first_month, last_month = spans.select(pl.min("first_month"), pl.max("last_month")).row(0)
    set_aside = ledger.set_aside()
    if source.kind in ("events", "counts") and (lost := describe_lost(ledger.lost_months(), first_month, last_month)):
        ledger.warn(f"Months that count as complete may be too low: they lack {lost}.")
    summary = SourceSummary(
        name=source.name,
        kind=source.kind,
        rows_read=ledger.rows_read,
        rows_repeated=ledger.rows_repeated,
        rows_set_aside=set_aside.height,
        share_set_aside=ledger.share_set_aside(),
        first_month=first_month,
        last_month=last_month,
        countries=pl.concat([values["country"], forecasts["country"]]).n_unique(),
        credit=source.credit or credit,
        use_shares=use_shares if source.use_shares is None else source.use_shares,
        warnings=tuple(ledger.warnings),
        notes=tuple(ledger.notes),
        **description,
    )
    return SourceData(
        values, coverage, forecasts, set_aside, summary, LOCATED.to_frame() if located is None else located
    )
