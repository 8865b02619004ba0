"""Writes a network as XMLBIF, BIF or Hugin NET.

pgmpy has writers too, but its NET writer keeps 8 decimals, and so changes the posteriors of rare events.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from tocsin.bayes.binning import Floats
from tocsin.bayes.network import Network
from tocsin.schemas.errors import InputError

Labels = Mapping[str, str]
"""A description of each node, for the formats that have room for one."""


def to_xmlbif(network: Network, labels: Labels | None = None) -> str:
    root = Element("BIF", VERSION="0.3")
    body = SubElement(root, "NETWORK")
    SubElement(body, "NAME").text = "tocsin"
    for node, states in network.states.items():
        variable = SubElement(body, "VARIABLE", TYPE="nature")
        SubElement(variable, "NAME").text = node
        for state in states:
            SubElement(variable, "OUTCOME").text = state
        if labels and node in labels:
            SubElement(variable, "PROPERTY").text = f"description = {_plain(labels[node])}"
    for node in network.states:
        definition = SubElement(body, "DEFINITION")
        SubElement(definition, "FOR").text = node
        for parent in network.parents[node]:
            SubElement(definition, "GIVEN").text = parent
        SubElement(definition, "TABLE").text = " ".join(_numbers(network.tables[node]))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def to_bif(network: Network, labels: Labels | None = None) -> str:
    """Readers of BIF disagree on how a description is written, so `labels` are left out."""
    _require_identifiers([*network.states, *(state for states in network.states.values() for state in states)], "BIF")
    lines = ["network tocsin {", "}"]
    for node, states in network.states.items():
        lines += [f"variable {node} {{", f"  type discrete [ {len(states)} ] {{ {', '.join(states)} }};", "}"]
    for node, states in network.states.items():
        parents = network.parents[node]
        lines.append(f"probability ( {node} | {', '.join(parents)} ) {{" if parents else f"probability ( {node} ) {{")
        cases = product(*(network.states[parent] for parent in parents))
        for case, row in zip(cases, network.tables[node].reshape(-1, len(states)), strict=True):
            start = f"({', '.join(case)})" if parents else "table"
            lines.append(f"  {start} {', '.join(_numbers(row))};")
        lines.append("}")
    return "\n".join([*lines, ""])


def to_net(network: Network, labels: Labels | None = None) -> str:
    _require_identifiers(network.states, "NET")
    lines = ["net {", '  name = "tocsin";', "}"]
    for node, states in network.states.items():
        quoted = " ".join(f'"{_plain(state)}"' for state in states)
        label = _plain((labels or {}).get(node, node))
        lines += [f"node {node} {{", f"  states = ({quoted});", f'  label = "{label}";', "}"]
    for node in network.states:
        given = " ".join(("|", *network.parents[node])) if network.parents[node] else ""
        lines += [f"potential ({f'{node} {given}'.strip()}) {{", f"  data = {_nested(network.tables[node])};", "}"]
    return "\n".join([*lines, ""])


WRITERS: Mapping[str, Callable[[Network, Labels | None], str]] = {
    ".xmlbif": to_xmlbif,
    ".bifxml": to_xmlbif,
    ".xml": to_xmlbif,
    ".bif": to_bif,
    ".net": to_net,
}
"""By the suffix of a file's name."""


def _numbers(table: Floats) -> list[str]:
    """Every digit, and no exponent, which some readers do not know."""
    return [np.format_float_positional(number, trim="0") for number in table.ravel()]


def _nested(table: Floats, depth: int = 0) -> str:
    if table.ndim == 1:
        return f"({' '.join(_numbers(table))})"
    return "(" + ("\n" + " " * (10 + depth)).join(_nested(part, depth + 1) for part in table) + ")"


def _plain(text: str) -> str:
    """Without the characters that end a string, a field or a comment in one format or another."""
    return re.sub(r'["\\;{}\x00-\x1f]', " ", text).replace("%", " percent").replace("  ", " ").strip()


def _require_identifiers(names: Iterable[str], form: str) -> None:
    for name in names:
        if not re.fullmatch(r"[A-Za-z0-9_]+", name):
            raise InputError(f'{form} cannot hold the name "{name}". Use letters, digits and _, or write XMLBIF.')
