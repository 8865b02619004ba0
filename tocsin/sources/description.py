"""Puts what `tocsin ingest` found into words."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from tocsin.schemas.periods import Calendar
from tocsin.sources.completeness.coverage import describe_lost, describe_months
from tocsin.sources.inspection import Finding
from tocsin.sources.parsing.ledger import Ledger
from tocsin.tables.table import printable

_MOST_LINES = 200


def describe_finding(finding: Finding) -> str:
    ledger, set_aside = finding.ledger, finding.ledger.set_aside()
    repeated = f", {ledger.rows_repeated:,} repeated or revised" if ledger.rows_repeated else ""
    deaths = "" if finding.deaths is None else f", with {finding.deaths:,} deaths"
    facts = {
        "Recognised": f"{finding.title}: {_some(finding.files, 5)}",
        "Rows": f"{ledger.rows_read:,} read{repeated}, {set_aside.height:,} set aside",
        finding.unit.capitalize(): f"{sum(finding.by_country.values()):,}{deaths}{_breakdown(finding.by_kind, 12)}",
        "Totals": ", ".join(f"{printable(name)}\xa0{total:,.10g}" for name, total in finding.sums.items()),
        "Span": " to ".join(finding.span),
        "Complete": "" if finding.coverage is None else _describe_coverage(finding.coverage, ledger),
        "Provisional": f"from {Calendar().label(finding.provisional_from)}" if finding.provisional_from else "",
        "Countries": f"{len(finding.by_country)}{_breakdown(finding.by_country, 300)}",
    }
    lines = [_wrapped(f"{label:<12}", text) for label, text in facts.items() if text]
    lines += [_wrapped(f"{'' if n else 'Columns':<12}", line) for n, line in enumerate(ledger.account.lines())]
    notes = (*ledger.notes, *finding.country_notes.values())
    lines += [_wrapped(f"{'Note':<12}", printable(note, 1000)) for note in notes]
    return "\n".join([*lines, *_describe_set_aside(set_aside)])


def _describe_coverage(coverage: pl.DataFrame, ledger: Ledger) -> str:
    if coverage.is_empty():
        return "no whole month"
    months = describe_months({month for _, first, last in coverage.rows() for month in range(first, last + 1)})
    lost = describe_lost(ledger.lost_months(), *coverage.select(pl.min("first_month"), pl.max("last_month")).row(0))
    lost = lost and f"; but for {lost}"
    if (world := coverage.filter(pl.col("country").is_null())).height:
        since = world["first_month"][0]
        late = f" from {Calendar().label(since)}" if (coverage["first_month"] < since).any() else ""
        return f"{months}, for every country{late}{lost}"
    varies = ", each for its own part of that" if coverage.n_unique(("first_month", "last_month")) > 1 else ""
    return f"{months}, only for {_some(coverage['country'].unique().sort().to_list(), 8)}{varies}{lost}"


def _describe_set_aside(rows: pl.DataFrame) -> Iterator[str]:
    """Every reason, with as many of its files, values and lines as a terminal can take."""
    is_cut = False
    for (reason,), alike in rows.sort("reason", maintain_order=True).group_by("reason", maintain_order=True):
        yield f"Set aside   {alike.height:,} {'row' if alike.height == 1 else 'rows'}: {reason}"
        is_cut |= alike.height > _MOST_LINES
        for (file,), part in alike.head(_MOST_LINES).group_by("file", maintain_order=True):
            values = part.group_by("value", maintain_order=True).agg("line").rows()
            yield _wrapped("  ", f"{printable(file)}: " + ", ".join(_located(*value) for value in values))
    if is_cut:
        yield f"Only the first {_MOST_LINES} rows of each reason are listed. --set-aside FILE writes them all."


def _located(value: str, lines: Sequence[int]) -> str:
    shown = f'"{printable(value)}"' if value else "blank"
    return f"{shown}\xa0({'line' if len(lines) == 1 else 'lines'}\xa0{', '.join(map(str, lines))})"


def _breakdown(counts: Mapping[str, int], most: int) -> str:
    # No-break spaces keep a name and its count on one line.
    items = [f"{name}\xa0{count:,}" for name, count in counts.items()]
    return f" ({_some(items, most)})" if items else ""


def _some(items: Sequence[object], most: int) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join("\xa0".join(map(printable, str(item).split("\xa0"))) for item in items[:most]) + rest


def _wrapped(label: str, text: str) -> str:
    wrapper = textwrap.TextWrapper(100, initial_indent=label, subsequent_indent=" " * max(4, len(label)))
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return wrapper.fill(text).replace("\xa0", " ")
