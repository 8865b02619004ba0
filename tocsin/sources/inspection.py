"""Reads files outside a pipeline run, to say what they hold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import EDITION_KEY, Source
from tocsin.sources.completeness.blank_tolls import BlankTolls
from tocsin.sources.completeness.event_coverage import event_coverage
from tocsin.sources.country_notes import country_notes
from tocsin.sources.dated_tables import as_published
from tocsin.sources.formats import views, world_bank
from tocsin.sources.formats.event_format import EVENTS, EventFormat
from tocsin.sources.formats.events import EventStream, format_of
from tocsin.sources.formats.known_columns import account_of
from tocsin.sources.formats.outside_forecasts import title_and_credit
from tocsin.sources.formats.range_cells import with_a_column_a_level
from tocsin.sources.formats.ucdp import Ucdp
from tocsin.sources.loading import is_known, read_outside_forecasts, read_sums, reader_of
from tocsin.sources.parsing.files import describe_files, open_files
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.totalling.count_tables import only_whole_months
from tocsin.sources.totalling.totals import Totals
from tocsin.tables import ReadOptions
from tocsin.tables.opening import TableFile


@dataclass(frozen=True)
class Finding:
    """What the files of one format held."""

    title: str
    files: list[str]
    ledger: Ledger
    unit: str
    """What the normalised table has a row for: events, values or forecasts."""
    by_country: dict[str, int]
    by_kind: dict[str, int]
    span: tuple[str, str]
    deaths: int | None = None
    coverage: pl.DataFrame | None = None
    provisional_from: int | None = None
    country_notes: dict[str, str] = field(default_factory=dict)
    sums: dict[str, float] = field(default_factory=dict)
    """For a table of counts, the total of each variable."""


class Inspection:
    """Iterating gives the normalised table in parts, and fills `findings`."""

    def __init__(
        self, paths: Sequence[Path], source: Source, options: ReadOptions, on_rows: Callable[[int], None] | None = None
    ) -> None:
        self.findings: list[Finding] = []
        self.opening = Ledger()
        """Notes on the files as a whole, such as copies."""
        files = open_files(paths, source, options, self.opening, is_known)
        dated_by = source.columns.get(EDITION_KEY, ())
        self._dated_by = [dated_by] if isinstance(dated_by, str) else dated_by
        self._source, files = as_published(source, files, (), self.opening)
        self._on_rows = on_rows
        self._groups: dict[type[EventFormat] | None, list[TableFile]] = {}
        self._paths = paths
        for file in files:
            if file.header:
                self._groups.setdefault(self._format_of(file), []).append(file)
            else:
                self.opening.warn(f"{file.location.name} has no data.")

    def require_one_table(self) -> None:
        if len({kind is None or kind.is_totals for kind in self._groups}) > 1:
            raise InputError(
                "Events and totals or indicators do not fit in one table. Ingest them one after the other."
            )

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for kind, files in self._groups.items():
            yield from self._events(kind, files) if kind else [self._values(files)]
        for finding in self.findings:
            finding.ledger.account.enter(self._dated_by, "key", "edition")
        if not self.findings:
            raise self.opening.nothing_placed(describe_files(self._paths))

    def _format_of(self, file: TableFile) -> type[EventFormat] | None:
        if (world_bank.recognises(file) or views.recognises(file)) and not self._source.columns:
            return None
        return format_of(file, self._source)

    def _events(self, kind: type[EventFormat], files: list[TableFile]) -> Iterator[pl.DataFrame]:
        ledger = Ledger()
        reader = reader_of(kind, self._source, files, ledger)
        stream = EventStream(reader, files)
        totals, tolls = Totals(stream), BlankTolls(stream)
        days = []
        for events in stream:
            totals.add(events)
            tolls.add(events)
            days += [str(events["date"].min()), str(events["date"].max())]
            if self._on_rows:
                self._on_rows(ledger.rows_read)
            if not reader.is_totals:
                yield events.select(EVENTS.names()).cast(EVENTS)
        if not ledger.rows_read:
            self.opening.warnings += ledger.warnings
            return
        if not totals.events:
            raise ledger.nothing_placed(describe_files([file.location.path for file in files]))
        values = totals.values()
        if reader.columns:
            for header in dict.fromkeys(tuple(file.header) for file in files):
                ledger.account.merge(account_of(header, reader.columns))
        if reader.is_totals:
            yield _as_written(values)
        coverage = event_coverage(reader, totals.activity())
        tolls.judge(coverage)
        classes = values.filter(pl.col("variable").str.starts_with("events:"))
        self.findings.append(
            Finding(
                reader.title,
                [file.location.name for file in files],
                ledger,
                "events",
                by_country=_ranked(values.filter(variable="events"), "country"),
                by_kind={name.removeprefix("events:"): count for name, count in _ranked(classes, "variable").items()},
                span=(min(days), max(days)),
                deaths=int(values.filter(variable="deaths")["value"].sum()) if stream.has_deaths else None,
                coverage=coverage,
                provisional_from=reader.provisional_from,
                country_notes=country_notes(self._source, files, kind is Ucdp, values["country"]),
            )
        )

    def _values(self, files: list[TableFile]) -> pl.DataFrame:
        ledger, source = Ledger(), self._source
        more: dict[str, Any] = {}
        if source.kind == "events" and all(map(views.recognises, files)):
            source = source.model_copy(update={"kind": "forecasts", "name": "views"})
        if source.kind == "forecasts":
            table = read_outside_forecasts(source, files, ledger)
            title, unit, kind = title_and_credit(table)[0], "forecasts", "model"
            table = table.select("country", _period_text(pl.lit(1)).alias("origin"), pl.exclude("country", "month"))
            table = with_a_column_a_level(table.drop("period", strict=False))
            periods = table["origin"]
        else:
            source = source.model_copy(update={"kind": "context"}) if source.kind == "events" else source
            sums, labels = read_sums(source, files, (), ledger)
            title, unit, kind = world_bank.TITLE if labels else f"table of {source.kind}", "values", "variable"
            table = _as_written(sums.cells.drop_nulls("value").sort("country", "month", "variable"))
            periods = table["period"]
            more["country_notes"] = country_notes(source, files, False, table["country"])
            if source.kind == "counts":
                more["sums"] = dict(table.group_by("variable").agg(pl.sum("value")).sort("variable").rows())
            if sums.whole_months is not None:
                only_whole_months(sums, ledger)
        ones = table.with_columns(value=1)
        names = [file.location.name for file in files]
        span = (str(periods.min()), str(periods.max()))
        self.findings.append(
            Finding(title, names, ledger, unit, _ranked(ones, "country"), _ranked(ones, kind), span, **more)
        )
        return table


def _as_written(values: pl.DataFrame) -> pl.DataFrame:
    return values.select("country", _period_text(pl.col("span")).alias("period"), "variable", "value")


def _ranked(values: pl.DataFrame, key: str) -> dict[str, int]:
    sums = values.group_by(key).agg(pl.sum("value").cast(pl.Int64))
    return dict(sums.sort("value", key, descending=(True, False)).iter_rows())


def _period_text(span: pl.Expr) -> pl.Expr:
    year, month = (pl.col("month") // 12).cast(pl.String), pl.col("month") % 12 + 1
    quarterly, monthly = year + "Q" + (month // 3).cast(pl.String), year + "-" + month.cast(pl.String).str.zfill(2)
    return pl.when(span == 12).then(year).when(span == 3).then(quarterly).otherwise(monthly)
