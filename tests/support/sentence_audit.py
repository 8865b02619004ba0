"""Reads a driver's sentence as a reader would, and works out each of its figures from raw events."""

import calendar
import re
import statistics

import pytest

MONTHS = list(calendar.month_name)[1:]
KINDS = {"battles": "Battles", "attacks on civilians": "Violence against civilians", "protests": "Protests"}
_MONTH = "|".join(MONTHS)
_PARTS = {
    "N": r"(?:no|none|[\d,.]*\d)",
    "MONTH": f"(?:{_MONTH})",
    "DATE": rf"(?:{_MONTH}) \d{{4}}",
    "SPAN": rf"(?:the \d+ (?:months|years) to )?(?:{_MONTH}) \d{{4}}",
    "THINGS": r"(?:deaths? in )?(?:battles?|attacks? on civilians|protests?)|deaths?|events?",
}
READINGS = []


def reads(pattern):
    expanded = re.sub(r"\b[A-Z]+\b(?=[^a-z]|$)", lambda word: _PARTS.get(word[0], word[0]), pattern)
    return lambda check: READINGS.append((re.compile(expanded), check)) or check


def number(text):
    return 0 if text in ("no", "none") else float(text.replace(",", ""))


def month_of(date):
    name, year = date.split()
    return int(year) * 12 + MONTHS.index(name)


def months_of(span):
    length, unit, date = re.fullmatch(r"(?:the (\d+) (\w+) to )?(.*)", span).groups()
    return range(month_of(date) + 1 - int(length or 1) * (12 if unit == "years" else 1), month_of(date) + 1)


class Audit:
    """`world` has `tally`, `units`, `neighbours`, `named`, `country`, `of_country` and `context`."""

    def __init__(self, world, unit, text):
        self.world, self.unit, self.text, self.who = world, unit, text, [unit]
        self.used, self.pointing, position, unread = set(), set(), 0, ""
        while found := [
            (m.start(), n, m, check) for n, (p, check) in enumerate(READINGS) if (m := p.search(text, position))
        ]:
            start, _, match, check = min(found)
            cited = re.match(r"[^.]*?\(source: (\w+)\)", re.sub(r"\.(?=\d)", "", text[start:]))
            self.source = cited[1] if cited else getattr(self, "source", None)
            check(self, *match.groups())
            self.used.add(check.__name__)
            unread, position = unread + text[position:start], match.end()
        assert not re.search(rf"\d|{_MONTH}", unread + text[position:]), f"A figure was not checked: {text}"

    def total(self, months, who=None):
        things = re.sub(r"\b(death|event|battle|attack|protest)\b", r"\1s", self.things)
        kind = KINDS.get(things.removeprefix("deaths in "))
        cells = ((self.source, unit, month, kind) for unit in (self.who if who is None else who) for month in months)
        return sum(self.world.tally.get(cell, (0, 0))[things.startswith("deaths")] for cell in cells)

    def same(self, written, value):
        decimals = len(written.partition(".")[2])
        assert number(written) == pytest.approx(value, abs=0.501 * 10**-decimals), (written, value, self.text)

    def compared(self, value, other):
        self.pointing.add((value > other) - (value < other))

    def typical(self, who_of):
        return statistics.median_low(self.total(self.months, who) for u in self.world.units if (who := who_of(u)))

    def further(self, unit):
        near = set(self.world.neighbours(unit))
        return near.union(*map(self.world.neighbours, near)) - {unit}


@reads(r"([^.]+) as a whole had (?=N)")
def whole_country(a, name):
    assert name.strip().removeprefix("Meanwhile ") == a.world.country(a.unit)
    a.who = a.world.of_country(a.unit)


@reads(r"Next door, (.+?) had (?=N)")
def one_neighbour(a, name):
    a.who = [a.world.named(name, a.world.neighbours(a.unit))]


@reads(r"[Ii]ts neighbours together had ")
def all_neighbours(a):
    a.who = a.world.neighbours(a.unit)


@reads(r"(N) (THINGS) in (SPAN)")
def amount(a, written, things, span):
    a.things, a.months = things, months_of(span)
    a.same(written, a.total(a.months))
    if len(a.months) > 3:
        a.compared(a.total(a.months), a.typical(a.world.of_country if a.who != [a.unit] else lambda unit: [unit]))


@reads(r", (?:(all|N) of them )?in (MONTH|the last 12 months)(?! \d)")
def part(a, written, when):
    months = a.months[-12:] if when not in MONTHS else [m for m in a.months if m % 12 == MONTHS.index(when)]
    a.same(str(a.total(a.months)) if written in ("all", None) else written, a.total(months))


@reads(r"There were (?:(N) or more|THINGS) in (N) of those (N) months, most recently (DATE)")
def months_reaching(a, least, written, length, date):
    reached = [month for month in a.months if a.total([month]) >= number(least or "1")]
    assert (len(reached), len(a.months), reached[-1]) == (int(written), int(length), month_of(date)), a.text


@reads(r"No month of those had (N) or more")
def none_reaching(a, least):
    assert max(a.total([month]) for month in a.months) < number(least)


@reads(r"The typical (\w+)('s country)? had (N) (?:THINGS) in that time")
def typical(a, _, of_country, written):
    a.same(written, a.typical(a.world.of_country if of_country else lambda unit: [unit]))


@reads(r"(?:(up|down) from (N)|as) in (SPAN|MONTH)")
def step(a, way, written, when):
    before = [a.months[0] - 1] if when in MONTHS else months_of(when)
    assert before[-1] == a.months[0] - 1 and when.count(MONTHS[before[-1] % 12]) == 1
    a.same(written or str(a.total(a.months)), a.total(before))
    assert (
        way
        == {1: "up", 0: None, -1: "down"}[(a.total(a.months) > a.total(before)) - (a.total(a.months) < a.total(before))]
    )
    a.compared(a.total(a.months), a.total(before))


@reads(r"(above|below) the average of (N) (?:a month|for such a span) in (SPAN)")
def pace(a, side, written, span):
    usual = a.total(months_of(span)) * len(a.months) / 12
    a.same(written, usual)
    assert (a.total(a.months) > usual) == (side == "above")
    a.compared(a.total(a.months), usual)


@reads(r"(?:The|the)?( ?\d+ months to DATE|DATE), with (N), is no longer among the last 12 months")
def dropped_out(a, span, written):
    months = months_of(span if span[0].isalpha() else f"the {span.strip()}")
    assert months[-1] == a.months[-1] - 12
    a.same(written, a.total(months))
    a.compared(a.total(a.months), a.total(months))


@reads(r"The calm has now lasted since (DATE)")
def calm(a, date):
    assert a.total([month_of(date) - 1]) > 0 == a.total(range(month_of(date), a.months[-1] + 1))
    a.pointing.add(-1)


@reads(
    r"[Ii]n (SPAN) \(source: \w+\), (?:(\d+|each) of )?its (\d+|one) neighbours?(?:, ([^,]+),)? had "
    r"(N )?(THINGS)([^.]*)"
)
def neighbours(a, span, share, size, only, written, things, named):
    a.things, a.months, a.ring, around = things, months_of(span), a.world.neighbours, a.world.neighbours(a.unit)
    totals = sorted((a.total(a.months, [other]) for other in around), reverse=True)
    assert len(around) == (1 if size == "one" else int(size))
    if written:
        a.same(written.strip(), sum(totals))
    else:
        assert sum(total > 0 for total in totals) == (len(around) if share == "each" else int(share))
    listed = re.findall(r"(?:: |above all |\), |\) and )(?<=[ ])((?:(?!above all)[^(),])+?) \(([\d,]+)(?=\))", named)
    assert [number(total) for _, total in listed] == [total for total in totals[:3] if total and not written]
    for name, total in [*listed, *[(only, written.strip())] * bool(only)] if only else listed:
        a.same(total, a.total(a.months, [a.world.named(name, around)]))
    a.compared(sum(totals), a.typical(a.ring))


@reads(r"in (SPAN) \(source: \w+\), the \w+ up to two borders away had (N) (THINGS)")
def second_ring(a, span, written, things):
    a.things, a.months, a.ring = things, months_of(span), a.further
    a.same(written, a.total(a.months, a.further(a.unit)))
    a.compared(number(written), a.typical(a.ring))


@reads(r"Those of the typical \w+ had (N) between them")
def typical_neighbours(a, written):
    a.same(written, a.typical(a.ring))


@reads(r"and then find (MONTH) (worse|calmer) than (MONTH)")
def detrended(a, now, way, before):
    assert f"was for {before}, and now it is for {now}." in a.text
    one, other = map(number, re.search(r"on average ([\d,.]+) .*, against ([\d,.]+) ", a.text).groups())
    assert ("But the models discount" in a.text) == (one < other if way == "worse" else one > other), a.text
    a.pointing.add(1 if way == "worse" else -1)


@reads(r"In the last outlook this forecast was for (MONTH), and now it is for (MONTH)")
def next_month(a, before, now):
    assert (
        f"from {MONTHS[MONTHS.index(now) - 1]} to" in a.text and f"from {MONTHS[MONTHS.index(before) - 1]} to" in a.text
    )


@reads(
    r"Over (SPAN), (?:there were )?on average (N) (?:(THINGS) a month|provinces of (.+) had (?:(N) or more )?(THINGS) "
    r"each month) from (MONTH) to MONTH, against (N) (?:in the rest of the year|from (MONTH) to MONTH)"
)
def season(a, span, one, things, country, least, local, first, other, second):
    def within(start):
        return [month for month in months_of(span) if (month - MONTHS.index(start)) % 12 < 3]

    def value(month):
        if not country:
            return a.total([month])
        return sum(
            a.total([month], [unit]) >= number(least or "1")
            for unit in a.world.of_country(a.unit)
            if unit in a.world.units
        )

    a.things, rest = things or local, [month for month in months_of(span) if month not in within(first)]
    assert country in (None, a.world.country(a.unit))
    means = [statistics.mean(map(value, months)) for months in (within(first), within(second) if second else rest)]
    a.same(one, means[0])
    a.same(other, means[1])
    a.compared(*means)


@reads(r"(?:was|from|to) (N) in (\d{4})")
def context(a, written, year):
    a.same(written, a.world.context[a.world.country(a.unit), int(year)])
    a.year = int(year)


@reads(r"The typical [\w' ]+ has (N)")
def typical_context(a, written):
    a.same(written, statistics.median_low(a.world.newest_context(unit) for unit in a.world.units))
