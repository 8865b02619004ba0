"""A forecast's drivers as passages of prose, for a terminal, a notebook or a document to lay out."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.drivers import wording
from tocsin.drivers.scales import Scale
from tocsin.drivers.suppositions import Supposed, WhatIf

LEAST_TOLD = 0.05
"""Drivers that move the answer by less than about 5% are told together."""
_CONTRARY = (
    "That goes against the figures supposed. It is a quirk of the models, which read each month together with those "
    "before it, and is best read as no change."
)


@dataclass(frozen=True)
class Passage:
    title: str
    lines: Sequence[str] = ()
    items: Sequence[tuple[str, str]] = ()
    """A size, and a sentence."""
    is_opening: bool = False


def why(drivers: pl.DataFrame, scale: Scale, noun: str, name: str) -> Passage:
    """From one forecast's rows of the table `drivers`. `noun` is what its level calls a unit."""
    base, rest = (
        drivers.filter(driver=wording.BASE)["contribution"].item(),
        drivers.filter(pl.col("driver") != wording.BASE),
    )
    start, end = scale.written_total(base), scale.written_total(base + rest["contribution"].sum())
    lead = f"A typical {noun} stands at {start}. These {scale.parts} take {name} from there to {end}:"
    return Passage("Why", [lead], items(rest, scale, base, always=(*wording.RECENT, wording.RECORD)))


def what_changed(changes: pl.DataFrame, scale: Scale, before: float) -> list[tuple[str, str]]:
    """From one forecast's rows of the table `changes`, and the total that it stood at."""
    return items(changes, scale, before, always=(wording.REVISED, wording.RELEARNING), least=wording.UNSEEN)


def items(
    rows: pl.DataFrame, scale: Scale, start: float, always: Sequence[str] = (), least: float = 0
) -> list[tuple[str, str]]:
    """The weightiest first, and the slight ones together. Those in `always` are told apart down to `least`."""
    size = pl.col("contribution").abs()
    rows = rows.sort(-size, maintain_order=True)
    is_kept = pl.col("driver").is_in(always) | pl.col("driver").str.starts_with(wording.by_name(""))
    is_told = (size >= LEAST_TOLD) | (is_kept & (size >= least))
    told, slight = rows.filter(is_told), rows.filter(~is_told)
    texts = [*map(wording.titled, told["driver"], told["text"]), "Everything else together."]
    sizes = scale.sizes(start, [*told["contribution"], float(slight["contribution"].sum())])
    is_shown = [*(not least and driver in always for driver in told["driver"]), False]
    return [
        (size or scale.nothing, text) for size, text, shown in zip(sizes, texts, is_shown, strict=True) if size or shown
    ]


def what_if(found: WhatIf, suppositions: Sequence[Supposed], scale: Scale, total: float, measure: str) -> Passage:
    """`total` is the published answer on the drivers' scale, and `measure` what its kind calls that answer."""
    read = {each.text for each in found.changed}
    unread = wording.listed([f'"{each.name}"' for each in suppositions if each.text not in read])
    lines = [f"This forecast does not read {unread}."] if unread else []
    if not found.changed:
        return Passage("What if", lines)
    now, then = scale.written_total(total), scale.written_total(total + found.move)
    outcome = f"would stay at {now}" if now == then else f"would be {then} instead of {now}"
    told = [("", " ".join(filter(None, (each.sentence, each.warning)))) for each in found.changed]
    is_seen = now != then or abs(found.move) > wording.UNSEEN
    told += [("", _CONTRARY)] * (found.is_contrary and is_seen)
    return Passage("What if", [*lines, f"The {measure} {outcome}, with these figures:"], told)
