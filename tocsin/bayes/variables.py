"""The variables of the aggregator, and names for them and their states that every network format accepts."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from tocsin.bayes.binning import ABSENT, Floats, Integers, assign

Kind = Literal["context", "country", "event", "forecaster"]
Cuts = Mapping[str, Floats]
"""The cuts of each node. A context variable or forecaster that has none is not in the network."""

EVENT_STATES = ("no", "yes")
MISSING = "missing"

# The keywords of BIF and NET.
_RESERVED = re.compile(
    "class|continuous|data|decision|default|discrete|label|net|network|node|position|potential|probability|property"
    "|states|table|type|utility|variable"
)


@dataclass(frozen=True)
class Variable:
    node: str
    """Its name in the network: letters, digits and underscores."""
    kind: Kind
    name: str
    """The user's name for the context variable, target or forecaster."""
    target: str | None = None
    """The target that a forecaster's node is about."""

    def observe(self, values: Floats, cuts: Floats) -> Integers:
        """State numbers. Missing context is a state of its own, the last; a missing forecast is no evidence."""
        bins = assign(values, cuts)
        return np.where(bins == ABSENT, len(cuts) + 1, bins) if self.kind == "context" else bins

    def states(self, cuts: Floats) -> tuple[str, ...]:
        spelt = [text.translate(str.maketrans({".": "p", "-": "m", "+": None})) for text in write_cuts(cuts)]
        bins = (f"under_{spelt[0]}", *(f"from_{text}" for text in spelt))
        return (*bins, MISSING) if self.kind == "context" else bins


def describe_bins(cuts: Floats) -> tuple[str, ...]:
    """Each bin in words, and then the state of missing context."""
    texts = [f"{int(text):,}" if text.lstrip("-").isdigit() else text for text in write_cuts(cuts)]
    between = (f"{lower} to {upper}" for lower, upper in pairwise(texts))
    return (f"under {texts[0]}", *between, f"{texts[-1]} or more", MISSING)


def name_variables(targets: Sequence[str], context: Sequence[str], forecasters: Sequence[str]) -> tuple[Variable, ...]:
    taken: set[str] = set()

    def claim(name: str) -> str:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")
        if not stem[:1].isalpha() or _RESERVED.fullmatch(stem.lower()):
            stem = f"v_{stem}".rstrip("_")
        node, copies = stem, 1
        while node.lower() in taken:
            copies += 1
            node = f"{stem}_{copies}"
        taken.add(node.lower())
        return node

    events = [Variable(claim(target), "event", target) for target in targets]
    return (
        *(Variable(claim(name), "context", name) for name in context),
        Variable(claim("country"), "country", "country"),
        *events,
        *(
            Variable(claim(f"{event.node}_by_{name}"), "forecaster", name, event.name)
            for event in events
            for name in forecasters
        ),
    )


def write_cuts(cuts: Floats) -> list[str]:
    """The cuts as text, with three digits or as many more as tell them apart."""
    for digits in range(3, 18):
        texts = [f"{float(f'{cut:.{digits}g}'):.{max(digits, 12)}g}" for cut in cuts]
        if len(set(texts)) == len(texts):
            break
    return texts
