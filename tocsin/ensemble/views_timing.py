"""Which of VIEWS's runs was the newest that was out at each origin. Its API gives no day of publication."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from tocsin.schemas.periods import month_of
from tocsin.sources.data import Sighting

VIEWS_DELAY_MONTHS = 2
"""How long a run could take to appear until mid-2025. It is also how long a run serves if no newer one comes."""

_PROMPT_FROM = 2025 * 12 + 5
"""Runs from this month on have come 23 to 31 days after its end, which may be just after our own forecast."""
_LATE_RUNS = {
    2021 * 12 + 11: date(2023, 4, 27),
    **dict.fromkeys(range(2022 * 12, 2022 * 12 + 3), date(2022, 7, 18)),
    2025 * 12 + 2: date(2025, 7, 23),
}
_DAY_OF_DATA, _DAY_OF_FORECAST = 20, 25
"""The days on which UCDP's last month usually comes, and on which a project then runs."""


def runs_by_origin(runs: Iterable[int], sightings: Mapping[int, Sighting]) -> dict[int, int]:
    """A run is known by the last month of its data. `sightings` has those that the project fetched itself."""
    newest: dict[int, int] = {}
    for run in sorted(runs):
        first = _first_origin(run, sightings.get(run))
        newest |= dict.fromkeys(range(first, max(first, run + VIEWS_DELAY_MONTHS) + 1), run)
    return newest


def _first_origin(run: int, sighting: Sighting | None) -> int:
    if run in _LATE_RUNS:
        expected = month_of(_LATE_RUNS[run] - timedelta(_DAY_OF_FORECAST))
    else:
        expected = run + (1 if run >= _PROMPT_FROM else VIEWS_DELAY_MONTHS)
    if sighting is None:
        return expected
    fetched = max(run, _latest_origin_on(sighting.first_fetched))
    # That a run was fetched late says only that the project is new, unless the project had looked for it before.
    was_late = sighting.last_absent is not None and _latest_origin_on(sighting.last_absent) >= expected
    return fetched if was_late else min(fetched, expected)


def _latest_origin_on(day: date) -> int:
    return month_of(day) - (1 if day.day >= _DAY_OF_DATA else 2)
