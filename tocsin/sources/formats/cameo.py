"""CAMEO, the event codes of ICEWS and GDELT."""

import re

import polars as pl

from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.tables.distinct import Distinct, translate

_CLASS_OF_PREFIX = {
    **dict.fromkeys(("01", "02", "09"), "other"),
    **dict.fromkeys(("03", "04", "05", "06", "07", "08"), "cooperation"),
    **dict.fromkeys(("10", "11", "12", "16"), "dispute"),
    **dict.fromkeys(("13", "15"), "threat"),
    "14": "protest",
    "145": "riot",
    "17": "coercion",
    "18": "assault",
    "183": "remote_violence",
    "19": "battle",
    "20": "violence_against_civilians",
}

# How the label of each code begins, for the ICEWS file that has labels and no codes. The first match wins.
_PREFIX_OF_LABEL = {
    "145": "protest violently|engage in violent protest",
    "15": "demonstrate military|increase .*alert|mobilize",
    "14": "engage in political dissent|demonstrate|conduct (hunger )?strike|obstruct passage",
    "13": "threaten|give ultimatum",
    "183": "conduct suicide|carry out .*bombing",
    "20": "use unconventional mass|engage in (mass|ethnic)|use weapons of mass|use chemical|detonate nuclear",
    "18": r"use unconventional|abduct|\w+ly assault|torture|kill by|use as human|(attempt to )?assassinate",
    "19": "use conventional|impose blockade|occupy territory|fight with|employ .*(aerial|munitions)|violate ceasefire",
    "16": "reduce|halt|impose embargo|expel or withdraw",
    "17": "coerce|seize|confiscate|destroy|impose|ban |arrest|expel or deport|use tactics|attack cyber",
    "12": "reject|refuse|defy|veto",
    "11": "criticize|disapprove|accuse|rally opposition|complain|bring lawsuit|find guilty",
    "10": "demand",
    "09": "investigate",
    "08": "yield|ease|accede|return|allow|receive|de-escalate|declare truce|demobilize|retreat",
    "07": "provide|grant asylum",
    "06": "engage in (material|judicial)|cooperate|share intelligence",
    "05": "engage in diplomatic|praise|defend verbally|rally support|grant diplomatic|apologize|forgive|sign formal",
    "04": "consult|discuss by|make a visit|host a visit|meet at|mediate|engage in (mediation|negotiation)",
    "03": "express intent",
    "02": "appeal|make an appeal",
    "01": "make |decline comment|consider|acknowledge|deny|engage in symbolic|express accord",
}


def coded_events(rows: Rows, column: str) -> dict[str, pl.Series]:
    """`type` is the code, `subtype` its root."""
    written = rows.table.texts(rows.table.require(column))
    distinct = Distinct(written)
    codes = translate(plain_code(distinct.texts), _restored, pl.String)
    events = {"type": distinct.spread(codes), **_described(distinct, codes)}
    rows.reject(events["class"].is_null(), "not a CAMEO code", written)
    return events


def labelled_events(rows: Rows, column: str) -> dict[str, pl.Series]:
    labels = rows.table.texts(rows.table.require(column))
    distinct = Distinct(labels)
    events = {"type": labels, **_described(distinct, translate(distinct.texts, _prefix_of, pl.String))}
    rows.reject(events["class"].is_null(), "not the label of a CAMEO code", labels)
    return events


def _described(distinct: Distinct, codes: pl.Series) -> dict[str, pl.Series]:
    classes = translate(codes, lambda code: _CLASS_OF_PREFIX.get(code[:3]) or _CLASS_OF_PREFIX[code[:2]], pl.String)
    return {"subtype": distinct.spread(codes.str.slice(0, 2)), "class": distinct.spread(classes)}


def _restored(code: str) -> str | None:
    """Codes have three or four digits and roots 01 to 20, so a lost zero shows: 19 was 019, and 311 was 0311."""
    if re.fullmatch(r"[1-9][0-9]|2[1-9][0-9]|[3-9][0-9][0-9]", code):
        code = "0" + code
    return code if re.fullmatch(r"(0[1-9]|1[0-9]|20)[0-9]{1,2}|0[1-9]", code) else None


def _prefix_of(label: str) -> str | None:
    return next((code for code, start in _PREFIX_OF_LABEL.items() if re.match(start, label.lower())), None)
