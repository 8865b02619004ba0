"""Names and numbers as an analyst would write them."""

import math
import re
from collections.abc import Sequence

from tocsin.schemas.levels import LEVELS
from tocsin.schemas.periods import Calendar

BASE = "base"
RECENT = ("recent violence", "recent months")
"""For a target that counts violence, and for any other."""
RECORD = "longer record"
VIOLENCE = "other violence"
PROTESTS = "protests"
POLITICS = "disputes and diplomacy"
NEIGHBOURS = "neighbours"
COUNTRY = "its country"
SEASON = "season"
# These are not inputs, but the rest of the way to the published figure.
IDENTITY = "the place itself"
AGREEMENT = "its country's forecast"
POOLING = "agreement"
BETWEEN = "this horizon"
UNEXPLAINED = "unexplained"
ADJUSTMENTS = (AGREEMENT, POOLING, BETWEEN, UNEXPLAINED)
REVISED = "revised data"
RELEARNING = "relearning"
UNSEEN = 0.005
"""A smaller contribution would be written as a factor of 1.00."""
NOUNS = {name: level.noun for name, level in LEVELS.items()}

_MONTHS = "January February March April May June July August September October November December"
_PUBLISHERS = {"ucdp": "UCDP", "gdelt": "GDELT", "acled": "ACLED", "icews": "ICEWS", "ged": "UCDP"}
_VIOLENCE_TYPES = {"sb": "state-based", "ns": "non-state", "os": "one-sided"}
_KNOWN = {
    "v2x_polyarchy": "Electoral democracy index",
    "v2x_libdem": "Liberal democracy index",
    "v2x_partipdem": "Participatory democracy index",
    "v2x_delibdem": "Deliberative democracy index",
    "v2x_egaldem": "Egalitarian democracy index",
    "v2x_corr": "Political corruption index",
    "v2x_rule": "Rule of law index",
    "v2x_civlib": "Civil liberties index",
    "v2x_clphy": "Physical violence index",
    "v2x_freexp_altinf": "Freedom of expression index",
    "v2x_regime": "Regime type",
    "sp.pop.totl": "Population",
    "sp.dyn.imrt.in": "Infant mortality (per 1,000 live births)",
    "ny.gdp.pcap.cd": "GDP per head (current US$)",
    "ny.gdp.mktp.kd.zg": "GDP growth (% a year)",
    "polity2": "Polity score",
    "epr_elf": "Ethnic fractionalisation",
    "epr_excluded_group_pop": "Population share of excluded ethnic groups",
    "best": "deaths",
    "fatalities": "deaths",
    "fatalities_best": "deaths",
    **{f"{code}_deaths": f"deaths in {name} violence" for code, name in _VIOLENCE_TYPES.items()},
    **{f"{code}_best": f"deaths in {name} violence" for code, name in _VIOLENCE_TYPES.items()},
    **{f"{code}_events": f"events of {name} violence" for code, name in _VIOLENCE_TYPES.items()},
    **{f"{name.replace('-', '_')}_events": f"events of {name} violence" for name in _VIOLENCE_TYPES.values()},
}
"""Codes that publishers' files do not spell out."""


def known_as(code: str) -> str | None:
    """Our name for a publisher's code, where the publisher's own would not do in a sentence."""
    return _KNOWN.get(code.casefold()) if "." in code else None


def publisher_of(format_: str) -> str | None:
    """
    >>> publisher_of("UCDP GED"), publisher_of("table of counts")
    ('UCDP', None)
    """
    return next((name for name in (*_PUBLISHERS.values(), "POLECAT", "World Bank") if format_.startswith(name)), None)


def by_name(forecaster: str) -> str:
    """The driver that stands for an outside team, or for a forecaster that cannot be looked into."""
    return f"forecast by {forecaster}"


def against(fact: int, effect: int) -> str:
    """What must follow a fact that points one way, if its driver's effect points another. 0 is neither way."""
    if effect in (0, fact):
        return ""
    if not fact:
        return " Nothing here sets it apart: the effect comes from older or finer figures than these."
    way, risk = ("raises", "more") if effect > 0 else ("lowers", "less")
    return f" This still {way} the forecast: the models have learned to expect {risk} with it, all else being equal."


def spelt_out(column: str) -> str:
    """A column's name in words.

    >>> [spelt_out(name) for name in ("v2x_polyarchy", "gdelt_protest_event_count", "food_price")]
    ['Electoral democracy index', 'GDELT protest events', 'food price']
    """
    prefix, _, rest = column.partition("_")
    publisher = _PUBLISHERS.get(prefix.casefold()) if rest else None
    if known := _KNOWN.get((rest if publisher else column).casefold()):
        return known
    words = re.sub(r"event count$", "events", " ".join((rest if publisher else column).replace("_", " ").split()))
    return f"{publisher} {words}" if publisher in ("GDELT", "ICEWS") else words or column


def period_name(period: int, calendar: Calendar, *, year: bool = True) -> str:
    number, position = divmod(period, calendar.per_year)
    name = _MONTHS.split()[position] if calendar.months == 1 else f"Q{position + 1}"
    return f"{name} {number}" if year else name


def figure(value: float) -> str:
    """A whole number in full, and any other to about three digits.

    >>> [figure(value) for value in (1204, 0.29871, 15_540_989, 78.24)]
    ['1,204', '0.299', '15.5 million', '78.2']
    """
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if size <= abs(value) < 1000 * size:
            return f"{float(f'{value / size:.3g}'):g} {word}"
    return f"{value + 0:,.0f}" if 100 <= abs(value) < 1e6 else f"{value + 0:.3g}"


def counted(value: float, things: str) -> str:
    """
    >>> [counted(value, "deaths in battles") for value in (0, 1, 2)]
    ['no deaths in battles', '1 death in battles', '2 deaths in battles']
    """
    if value == 1:
        things = re.sub(r"\b(death|event|battle|protest|riot|attack|assault|act|dispute)s\b", r"\1", things, count=1)
        things = things.replace("clashes", "clash")
    return f"{figure(value) if value else 'no'} {things}"


def percent(probability: float) -> str:
    """Never 0% or 100% for what is only close to it."""
    return ">99.9%" if 0.9995 <= probability < 1 else "<0.1%" if 0 < probability <= 0.0005 else f"{probability:.1%}"


def factor(contribution: float) -> str:
    """What a contribution does to the odds.

    >>> factor(0.69), factor(-2.5)
    ('×2.0', '÷12')
    """
    size = math.exp(abs(contribution))
    return f"{'÷' if contribution < 0 else '×'}{size:,.{0 if size >= 9.95 else 1 if size >= 1.095 else 2}f}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def titled(driver: str, text: str) -> str:
    """A driver's name and its sentence as one passage, unless the sentence starts with the name.

    >>> titled("neighbours", "It has no land neighbours.")
    'Neighbours. It has no land neighbours.'
    """
    if driver == BASE or text.casefold().startswith(driver.replace("_", " ").casefold()):
        return text
    return f"{capitalised(driver)}. {text}"
