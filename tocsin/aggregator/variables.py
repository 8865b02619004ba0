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

_ROUND_DIGITS = 7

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

    def describe(self, labels: Mapping[str, str]) -> str:
        """`labels` gives readable names for context variables."""
        if self.kind == "context":
            return labels.get(self.name, self.name)
        return self.name if self.target is None else f"{self.name} on {self.target}"

    def observe(self, values: Floats, cuts: Floats) -> Integers:
        """State numbers. Missing context is a state of its own, the last; a missing forecast is no evidence."""
        if self.kind != "context":
            return assign(values, cuts)
        # The panel holds context in single precision, where 0.7 is just under a cut at 0.7.
        with np.errstate(over="ignore"):
            bins = assign(values.astype(np.float32), cuts.astype(np.float32))
        return np.where(bins == ABSENT, len(cuts) + 1, bins)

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
    """The cuts as text. A round one is exact; others have three digits, or as many more as tell them apart."""

    def write(cut: float, digits: int) -> str:
        shown = cut if float(f"{cut:.{_ROUND_DIGITS}g}") == cut else float(f"{cut:.{digits}g}")
        return f"{shown:.{max(digits, 15)}g}"

    for digits in range(3, 18):
        texts = [write(cut, digits) for cut in cuts.tolist()]
        if len(set(texts)) == len(texts):
            break
    return texts
