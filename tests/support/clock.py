"""A clock that a test sets, for the code that downloads."""

from datetime import UTC, date, datetime

from tocsin.sources.web import downloads, sightings


def set_day(monkeypatch, day):
    day = date.fromisoformat(str(day))

    class Stopped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(day.year, day.month, day.day, 6, tzinfo=UTC)

    for module in (downloads, sightings):
        monkeypatch.setattr(module, "datetime", Stopped)
