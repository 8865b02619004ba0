"""The account of a known format's columns, which its reader has no need to guess."""

import re
from collections.abc import Collection, Sequence

from tocsin.tables.account import Account, Part
from tocsin.tables.layout import name_key

_PARTS: dict[Part, str] = {
    "key": r"(global)?(event)?id(cnty)?|.*date.*|day|week|month(id)?|year|referenceperiodstart|.*country.*|iso(3|ab)?|"
    r"gw(no|code)|location(code|name)|(indicator|series)(code|\.id)",
    "value": r"best(est)?|fatalities|events|value|main(dich|mean|meanln)",
    "split": r"(sub)?event(type|mode|code)|cameocode|typeofviolence|.*adm(in)?\d.*|adminlevel",
}


def account_of(header: Sequence[str], used: Collection[str]) -> Account:
    """`used` names the columns that the reader takes where a file has them. Some files have no header."""
    account, keys = Account(), set(map(name_key, used))
    present = [name for name in header if name_key(name) in keys]
    for name in present or used:
        part = next((part for part, names in _PARTS.items() if re.fullmatch(names, name_key(name))), None)
        account.enter([name], part or "label")
    account.complete(header if present else ())
    return account
