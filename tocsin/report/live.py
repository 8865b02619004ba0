"""Tells real forecasts from those made in hindsight."""

from datetime import date

from tocsin.schemas.periods import Calendar, month_of


def is_live(mode: str, created: date, period: str, calendar: Calendar) -> bool:
    """Whether a forecast for `period` came from a `run`, and not a backfill, before that period was over."""
    return mode == "run" and month_of(created) <= calendar.last_month(calendar.last_of(period))
