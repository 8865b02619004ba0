"""The classes of event and the roles of actor that all sources are translated into."""

import re
import unicodedata

CLASSES = {
    "protest": "protests",
    "riot": "riots",
    "battle": "battles",
    "non_state_conflict": "clashes between non-state groups",
    "remote_violence": "explosions and remote attacks",
    "violence_against_civilians": "attacks on civilians",
    "assault": "assaults",
    "coercion": "acts of coercion",
    "threat": "threats and shows of force",
    "dispute": "disputes",
    "cooperation": "acts of cooperation",
    "other": "other events",
}
_CATEGORIES = {
    "political_violence": "acts of political violence",
    "civilian_targeting": "events that targeted civilians",
    "demonstration": "demonstrations",
}
ROLES = {
    "state": "the state or its forces",
    "rebel": "rebels",
    "militia": "militias and other armed groups",
    "communal": "ethnic or religious groups",
    "opposition": "the opposition or protesters",
    "civilian": "civilians",
    "external": "outside forces or organisations",
}

CLASS_OF_WORD = {
    "battles": "battle",
    "explosions/remote violence": "remote_violence",
    "remote violence": "remote_violence",
    "violence against civilians": "violence_against_civilians",
    "protests": "protest",
    "riots": "riot",
    "strategic developments": "other",
    "state-based violence": "battle",
    "state-based conflict": "battle",
    "non-state violence": "non_state_conflict",
    "non-state conflict": "non_state_conflict",
    "one-sided violence": "violence_against_civilians",
} | {name: name for name in CLASSES}
"""ACLED's and UCDP's words, which tables derived from them keep."""

# Most telling first: a rebel group's sectors also name its religion, and a soldier's also name the government.
_ROLE_OF_SECTORS = {
    "rebel": r"\b(reb|insurgents?|separatists?|rebels?)\b",
    "militia": r"\b(uaf|crm|prm|criminals|radicals|unidentified forces|paramilitary)\b",
    "external": r"\b(igos?|ngos?|international government organization|nongovernmental)\b",
    "opposition": r"\b(opp|opposition|protestors|dissident)\b",
    "state": r"\b(gov|mil|cop|jud|spy|leg|government|military|police)\b",
    "communal": r"\b(rel|eth|ethnic|religious)\b",
    "civilian": r"\b(cvl|ref|civilian|refugees)\b",
}


def role_of_sectors(sectors: str) -> str | None:
    """From ICEWS's list of an actor's sectors, or POLECAT's code for one."""
    return next((role for role, words in _ROLE_OF_SECTORS.items() if re.search(words, fold(sectors))), None)


def fold(text: str) -> str:
    """A word without its case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).replace(" / ", "/")


def describe(variable: str) -> str:
    """A readable name for one of the monthly totals of an events source."""
    measure, _, group = variable.partition(":")
    if measure == "role":
        return f"events involving {ROLES.get(group, group)}"
    if not group:
        return "distinct actors" if measure == "actors" else measure
    events = CLASSES.get(group) or _CATEGORIES.get(group, f"{group} events")
    return f"deaths in {events}" if measure == "deaths" else events
