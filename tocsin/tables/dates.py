"""Dates, months, quarters and years as people write them. Each function reads one text, or returns None."""

import re
import unicodedata
from datetime import date, timedelta

from tocsin.schemas.periods import month_of
from tocsin.tables.options import DateOrder

TIME_OF_DAY = r"(?i)(T|,?\s+)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(Z|UTC|GMT)?\s*([-+]\d\d(:?\d\d)?)?$"
"""A time and its zone are dropped: an event belongs to the day that its file gives."""

_YEARS = range(1500, 2200)
_MONTH_NAMES = (
    "january janvier januar enero janeiro",
    "february fevrier februar febrero fevereiro",
    "march mars marz marzo marco mrz",
    "april avril abril",
    "may mai mayo maio",
    "june juin juni junio junho",
    "july juillet juli julio julho",
    "august aout agosto",
    "september septembre septiembre setembro",
    "october octobre oktober octubre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NUMERIC = re.compile(r"(\d{1,2}) ?[-/. ] ?(\d{1,2}) ?[-/. ] ?(\d{4}|\d\d)\.?")
_NEEDS_NO_TIDYING = re.compile(r"[0-9./-]{1,80}")
_ISO_MONTH = re.compile(r"([0-9]{4})-([0-9]{2})")
_SERIAL_ZERO = date(1899, 12, 30)


def depends_on_order(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(_plain(text)))


def parse_date(text: str, order: DateOrder = "dmy") -> date | None:
    """`order` matters only for dates in figures that do not start with a four-digit year."""
    plain = _plain(text)
    if match := re.fullmatch(
        r"(\d{4})[-/. ] ?(\d{1,2})[-/. ] ?(\d{1,2})\.?|(\d{4})(\d\d)(\d\d)(?:\d{6})?(?:\.0+)?", plain
    ):
        return _date(*(int(part) for part in match.groups() if part))
    if match := _NUMERIC.fullmatch(plain):
        parts = dict(zip(order, match.groups(), strict=True))
        return _date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    if match := re.fullmatch(r"([2-6]\d{4})(\.\d+)?", plain):
        return _SERIAL_ZERO + timedelta(days=int(match[1]))
    words = [
        word for word in re.findall(r"\d+|[a-z]+", plain) if word not in ("st", "nd", "rd", "th", "er", "of", "de")
    ]
    figures = [word for word in words if word.isdigit()]
    if len(words) != 3 or len(figures) != 2:
        return None
    month = _month_named(next(word for word in words if not word.isdigit()))
    day, year = figures[::-1] if len(figures[0]) == 4 else figures
    return _date(_year(year), month, int(day)) if month and len(day) <= 2 else None


def parse_period(text: str) -> tuple[int, int] | None:
    """The last month of a written month, quarter or year, and its length in months."""
    if match := _ISO_MONTH.fullmatch(text):
        return _period(int(match[1]), int(match[2]), 1)
    plain = _plain(text)
    if match := re.fullmatch(r"(?:yr)?(\d{4})(?:\.0+| \[yr\d{4}\])?", plain):
        return _period(int(match[1]), 12, 12)
    for pattern in (
        r"(?P<year>\d{4})[-/.:_ ]*(?:q|t|qtr|quarter) ?(?P<n>[1-4])",
        r"(?:q|t|qtr|quarter) ?(?P<n>[1-4])[-/.:_,' ]*(?P<year>\d{4}|\d\d)",
        r"(?P<n>[1-4])(?:q|(?:st|nd|rd|th) quarter)[-/,' ]*(?P<year>\d{4}|\d\d)",
    ):
        if match := re.fullmatch(pattern, plain):
            return _period(_year(match["year"]), int(match["n"]) * 3, 3)
    for pattern in (
        r"(?P<year>\d{4})(?:[-/_ ]|[- ]?m)(?P<n>\d{1,2})",
        # 2020.1 is refused: a spreadsheet makes it of 2020.10 too.
        r"(?P<year>\d{4})\.?(?P<n>\d\d)(?:\.0+)?",
        r"(?P<n>\d{1,2})[-/. ](?P<year>\d{4})",
        r"(?P<n>[a-z]+)[-/.,' ]*(?:de )?(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/. ]*(?P<n>[a-z]+)\.?",
    ):
        if match := re.fullmatch(pattern, plain):
            return _period(_year(match["year"]), parse_month(match["n"]) or 0, 1)
    return None


def parse_week(text: str) -> date | None:
    """The Sunday that ends an ISO week, such as 2024-W05."""
    match = re.fullmatch(r"(\d{4})[-/_ ]?(?:w|wk|week) ?(\d{1,2})", _plain(text))
    try:
        return date.fromisocalendar(int(match[1]), int(match[2]), 7) if match and int(match[1]) in _YEARS else None
    except ValueError:
        return None


def parse_month(text: str) -> int | None:
    """A month of the year, from 1, by its number or its name."""
    plain = _plain(text).rstrip(".")
    if match := re.fullmatch(r"m?0?(1[0-2]|[1-9])(\.0+)?", plain):
        return int(match[1])
    return _month_named(plain)


def _plain(text: str) -> str:
    if _NEEDS_NO_TIDYING.fullmatch(text):
        return text
    letters = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015\u2212]", "-", text[:80])).casefold()
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _WEEKDAY.sub("", re.sub(TIME_OF_DAY, "", " ".join(letters.split())))


def _month_named(word: str) -> int | None:
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def _year(figures: str) -> int:
    """Two figures mean 1969 to 2068, as in POSIX."""
    year = int(figures)
    return year if len(figures) != 2 else year + (1900 if year >= 69 else 2000)


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day) if year in _YEARS else None
    except ValueError:
        return None


def _period(year: int, last_month: int, span: int) -> tuple[int, int] | None:
    start = _date(year, last_month, 1)
    return (month_of(start), span) if start else None
