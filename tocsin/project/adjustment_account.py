"""The desk's adjustments and notes, as `tocsin explain` tells them."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from tocsin import countries
from tocsin.adjustments.history import at_origins
from tocsin.drivers.scales import SCALES
from tocsin.drivers.telling import Passage
from tocsin.monitoring.wording import written
from tocsin.project.driver_account import DriverAccount
from tocsin.record.adjusted import Adjusted
from tocsin.record.adjustments import Adjustments
from tocsin.schemas.source_settings import Target


def adjustment_passages(account: DriverAccount, adjusted: Adjusted) -> Iterator[Passage]:
    """Nothing, unless a factor bears on the forecast at some horizon."""
    record, target, origin, kind = account.record, account.target, account.origin, account.target.type.kind
    if not adjusted.covers(target):
        return
    factors = _about(adjusted.factors(target, [origin]), account)
    factors = factors.filter(pl.col("until") > pl.col("at"))
    if factors.is_empty():
        return
    auto = record.table(kind.forecast_table, [origin], [target], account.rows & (pl.col("model") == "auto"))
    pairs = list(zip(auto.iter_rows(named=True), adjusted.rows(target, auto).iter_rows(named=True), strict=True))
    moved = [(old, new) for old, new in pairs if abs(old[kind.figure] - new[kind.figure]) > 1e-9]
    if moved:
        old, new = next((pair for pair in moved if pair[0]["horizon"] == account.horizon), moved[0])
        lines = [
            f"With them, the {kind.figure_name} for {old['period']} is {written(new, kind.figure)} instead of "
            f"{written(old, kind.figure)}. That is the model adjusted; the other figures here are auto's."
        ]
    else:
        lines = ["They do not move this forecast at any horizon.", *_why_unmoved(account, factors, auto["horizon"])]
    items = [(f"×{row['factor']:g}", _factor(account, row)) for row in factors.iter_rows(named=True)]
    yield Passage("The desk's adjustments", lines, items)


def note_passages(accounts: list[DriverAccount], adjustments: Adjustments) -> Iterator[Passage]:
    """The notes on a place that are still to come, the nearest first, and any warnings about their table."""
    account = max(accounts, key=lambda each: each.origin)
    calendar, names = account.record.calendar, [each.target.name for each in accounts]
    rows = _about(at_origins(adjustments.history, [calendar.last_of(account.origin)]), account)
    notes = rows.filter(pl.col("factor").is_null(), pl.col("target").is_in(names).fill_null(True))
    items = [
        (str(row["day"] or _span(account, row, row["until"])), f"{_where(account, row)}{_signed(account, row)}")
        for row in notes.sort("until", "day", maintain_order=True).iter_rows(named=True)
    ]
    if items:
        yield Passage("The desk's notes and coming dates", items=items)
    if adjustments.warnings and rows.height:
        yield Passage("Warnings about the adjustments", adjustments.warnings)


def _why_unmoved(account: DriverAccount, factors: pl.DataFrame, horizons: pl.Series) -> Iterator[str]:
    from tocsin.levels import level_named

    target = account.target
    is_about = ((pl.col("at") + horizon).is_between(pl.col("from").fill_null(0), "until") for horizon in horizons)
    names = set(factors.filter(pl.any_horizontal(False, *is_about))["target"])
    if not names:
        yield "They are about other periods."
    elif target.name not in names:
        own = Target.from_stored(target.settings)
        others = [Target.from_stored(each.settings) for each in account.record.targets if each.name in names]
        if any(level_named(own.level).agrees_with(own, other) for other in others):
            yield "A factor on a country moves a province's chance only as far as the two would otherwise disagree."
        else:
            yield "A factor on another target moves this one only as far as the two would otherwise disagree."
        if own.at_least == 1 and any(SCALES[other.kind].is_amount for other in others):
            yield "A factor on a total changes its size, and hardly the chance that there is any."
        everywhere = " An empty place means all of the country's." * target.type.level.has_places
        yield f"To move it, add a row whose target is {target.name}.{everywhere}"


def _about(rows: pl.DataFrame, account: DriverAccount) -> pl.DataFrame:
    """A country has its places' rows too, and a place its country's."""
    place = account.location.place
    here = rows.filter(country=account.location.country)
    return here if place is None else here.filter(pl.col("place").is_null() | (pl.col("place") == place))


def _factor(account: DriverAccount, row: Mapping[str, Any]) -> str:
    subject = f"On {row['target']} in {_name(account, row)}"
    return f"{subject}, {_span(account, row, row['at'] + 1)}: {_signed(account, row)}"


def _span(account: DriverAccount, row: Mapping[str, Any], start: int) -> str:
    periods = (start if row["from"] is None else max(row["from"], min(row["at"] + 1, row["until"])), row["until"])
    return " to ".join(dict.fromkeys(map(account.record.calendar.label, periods)))


def _where(account: DriverAccount, row: Mapping[str, Any]) -> str:
    return "" if row["place"] == account.location.place else f"{_name(account, row)}: "


def _name(account: DriverAccount, row: Mapping[str, Any]) -> str:
    if row["place"] is None:
        return countries.name(row["country"])
    return str(next(iter(account.record.places().filter(place=row["place"])["name"]), row["place"]))


def _signed(account: DriverAccount, row: Mapping[str, Any]) -> str:
    late = "" if row["is_live"] else "; hindsight" + ", so not scored" * (row["factor"] is not None)
    return f"{row['reason']} ({row['author']}, {account.record.calendar.label(row['origin'])}{late})"
