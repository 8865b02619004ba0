"""Which inputs make up each driver."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

from tocsin.drivers import wording
from tocsin.features.panel import TARGET_PREFIX, Feature
from tocsin.schemas.config import Config
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources import SourceSummary
from tocsin.sources.parsing.vocabulary import CLASS_OF_WORD, CLASSES, describe, fold

Variable = tuple[str, str]
"""A source, and one of its variables."""
Topic = Literal["recent", "record", "country", "totals", "neighbours", "season", "target", "series", "context", "model"]

RECENT_MONTHS = 6
MOST_SERIES = 6
"""A source with more columns of unknown meaning than this is one driver."""

_LONGEST_TITLE = 40
_RECENT = re.compile(r"now|surge|size_(now|latest|before)|before_[1-5]|escalation|since_calm|.*_[1-6]m")
_PROTEST = re.compile(r"protest|riot|demonstrat|unrest|role:opposition")
_DEATHS = re.compile(r"death|fatalit|killed|\bbest\b")
_VIOLENCE = re.compile(rf"{_DEATHS.pattern}|battle|violen|conflict|attack|assault|clash|casualt|bomb|terror|^events$")
_POLITICS = ("coercion", "threat", "dispute", "cooperation", "other")


@dataclass(frozen=True)
class Vocabulary:
    """What the configuration and the sources say of the variables."""

    targets: tuple[Target, ...]
    lags: Mapping[str, int]
    """By source, the periods until its figures arrive."""
    of_events: tuple[str, ...] = ()
    """The sources that list single events."""
    labels: Mapping[Variable, str] = field(default_factory=dict)
    """Those that the publishers give."""
    delays: Mapping[str, int] = field(default_factory=dict)
    """As `lags`, in months."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """What a sentence calls a source. One that cannot be mistaken for another has none."""

    @classmethod
    def of(cls, config: Config, summaries: Mapping[str, SourceSummary]) -> Self:
        of_events = tuple(source.name for source in config.sources if source.kind == "events")
        labels = {
            (source.name, variable): label
            for source in config.sources
            if source.kind != "events"
            for variable, label in summaries[source.name].labels.items()
        }
        lags = {source.name: config.calendar.periods_in(source.delay) for source in config.sources}
        targets = tuple(target.model_copy(update={"description": None}) for target in config.targets)
        delays = {source.name: source.delay for source in config.sources}
        return cls(targets, lags, of_events, labels, delays, source_titles(config.sources, summaries))

    def cited(self, source: str) -> str:
        """To follow a figure."""
        return f" (source: {self.titles[source]})" if source in self.titles else ""

    def is_flag(self, variable: Variable) -> bool:
        return (target := self.target(variable[1])) is not None and target.is_flag

    def target(self, variable: str) -> Target | None:
        return self._targets.get(variable)

    @cached_property
    def _targets(self) -> dict[str, Target]:
        return {TARGET_PREFIX + target.name: target for target in self.targets}

    def label(self, source: str, variable: str) -> str:
        """What a variable counts or measures, such as "deaths in battles"."""
        if target := self.target(variable):
            return self._counted_by(target)
        given = wording.known_as(variable) or self.labels.get((source, variable), variable)
        return (
            describe(variable) if source in self.of_events else wording.spelt_out(given) if given == variable else given
        )

    def _counted_by(self, target: Target) -> str:
        if target.is_flag:
            return wording.spelt_out(target.name)
        things = self.labels.get((target.source, target.column)) or wording.spelt_out(target.column)
        things = things.lower() if things.istitle() else things
        if not target.where:
            return things
        chosen = [str(v) for given in target.where.values() for v in (given if isinstance(given, tuple) else [given])]
        if not all(fold(word) in CLASS_OF_WORD for word in chosen):
            return f"{things} ({', '.join(chosen)})"
        classes = wording.listed(list(dict.fromkeys(CLASSES[CLASS_OF_WORD[fold(word)]] for word in chosen)))
        return classes if things == "events" else f"{things} in {classes}"


def source_titles(sources: Sequence[Source], summaries: Mapping[str, SourceSummary]) -> dict[str, str]:
    """A short `credit`, or else the publisher, or else the source's name. Only where another could be meant."""
    titles = {}
    for is_context in (True, False):
        rivals = [s for s in sources if s.kind != "forecasts" and (s.kind == "context") == is_context]
        known = [
            (
                s.credit
                if s.credit and len(s.credit) <= _LONGEST_TITLE
                else wording.publisher_of(summaries[s.name].format)
            )
            for s in rivals
        ]
        for source, title in zip(rivals, known, strict=True) if len(rivals) > 1 else ():
            titles[source.name] = title if title and known.count(title) == 1 else source.name
    return titles


@dataclass(frozen=True)
class Held:
    """An input that is a finished forecast: an outside team's, a plug-in's, or one of another target."""

    model: str
    target: str
    horizon: int
    is_outside: bool = False

    @property
    def name(self) -> str:
        return repr(("forecast", self.target, self.model, self.horizon))


@dataclass(frozen=True)
class Driver:
    name: str
    topic: Topic
    columns: tuple[int, ...] = ()
    variables: tuple[Variable, ...] = ()


def drivers_in(inputs: Mapping[int, Feature | Held], target: Target, words: Vocabulary) -> list[Driver]:
    """The drivers that some columns make up, in the order in which they are told."""
    series = {(f.source, f.variable) for f in inputs.values() if isinstance(f, Feature) and f.group == "events"}
    unknown = [source for source, variable in series if _class_of(source, variable, words) is None]
    found: dict[Driver, list[int]] = {}
    for column, each in inputs.items():
        if isinstance(each, Feature):
            driver = _driver_of(each, target, words, unknown.count(each.source) > MOST_SERIES)
        elif each.target == target.name:
            driver = Driver(wording.by_name(each.model), "model")
        else:
            driver = _of_another(next(other for other in words.targets if other.name == each.target), target, words)
        found.setdefault(driver, []).append(column)
    order: Sequence[str] = Topic.__args__  # type: ignore[attr-defined]
    drivers, taken = [], {wording.BASE, wording.IDENTITY, wording.REVISED, wording.RELEARNING, *wording.ADJUSTMENTS}
    for driver in sorted(found, key=lambda each: (order.index(each.topic), each.name, each.variables)):
        features = [each for column in found[driver] if isinstance(each := inputs[column], Feature)]
        read = {(feature.source, feature.variable) for feature in features}
        held = {each.target for column in found[driver] if isinstance(each := inputs[column], Held)}
        read |= {(other.source, TARGET_PREFIX + other.name) for other in words.targets if other.name in held}
        variables = driver.variables or tuple(sorted(read))
        name = driver.name
        while name in taken:
            name += f" ({variables[0][0] if variables else 'model'})"
        taken.add(name)
        drivers.append(replace(driver, name=name, columns=tuple(found[driver]), variables=variables))
    return drivers


def _driver_of(feature: Feature, target: Target, words: Vocabulary, is_one_of_many: bool) -> Driver:
    source, variable = feature.source, feature.variable
    # A column that nobody has labelled keeps the name that its user knows it by.
    label = words.label(source, variable)
    name = variable if label == variable.replace("_", " ") else label
    if feature.group == "context":
        return Driver(name, "context", variables=((source, variable),))
    if feature.measure.startswith("country_"):
        return Driver(wording.COUNTRY, "country")
    if feature.group == "neighbours":
        return Driver(wording.NEIGHBOURS, "neighbours")
    if feature.group == "season":
        return Driver(wording.SEASON, "season")
    other = words.target(variable)
    title = _class_of_target(other, words) if other else _class_of(source, variable, words)
    # By type or from a second source, it is the same violence, and no analyst would count it twice.
    if is_quantity_of((source, variable), target, words) or (title and title == _class_of_target(target, words)):
        return _recent(target, words) if _RECENT.fullmatch(feature.measure) else Driver(wording.RECORD, "record")
    if other:
        return _of_another(other, target, words)
    if title:
        return Driver(title, "totals")
    return Driver(source, "series") if is_one_of_many else Driver(name, "series", variables=((source, variable),))


def _recent(target: Target, words: Vocabulary) -> Driver:
    things = words.label(target.source, TARGET_PREFIX + target.name)
    return Driver(wording.RECENT[0 if _VIOLENCE.search(things.casefold()) else 1], "recent")


def _of_another(other: Target, target: Target, words: Vocabulary) -> Driver:
    variable = other.source, TARGET_PREFIX + other.name
    title = _class_of_target(other, words)
    if _counts_the_same(other, target) or (title and title == _class_of_target(target, words)):
        return _recent(target, words)
    return Driver(title, "totals") if title else Driver(other.name, "target", variables=(variable,))


def counts_violence(target: Target, words: Vocabulary) -> bool:
    return _class_of_target(target, words) == wording.VIOLENCE


def _class_of_target(target: Target, words: Vocabulary) -> str | None:
    return None if target.is_flag else _class_by_name(words.label(target.source, TARGET_PREFIX + target.name))


def _counts_the_same(other: Target, target: Target) -> bool:
    return (other.source, fold(other.column), other.where) == (target.source, fold(target.column), target.where)


def is_quantity_of(variable: Variable, target: Target, words: Vocabulary) -> bool:
    """Whether a variable is what the target counts, under whatever name."""
    source, name = variable
    if other := words.target(name):
        return _counts_the_same(other, target)
    if source != target.source:
        return False
    if not target.where:
        return fold(name) == fold(target.column)
    kind = CLASS_OF_WORD.get(fold(str(next(iter(target.where.values()))))) if len(target.where) == 1 else None
    return name == f"{fold(target.column)}:{kind}"


def _class_of(source: str, variable: str, words: Vocabulary) -> str | None:
    if variable.startswith(TARGET_PREFIX):
        return wording.VIOLENCE
    if source not in words.of_events:
        return _class_by_name(words.label(source, variable))
    if variable.partition(":")[2] in _POLITICS:
        return wording.POLITICS
    return wording.PROTESTS if _PROTEST.search(variable.casefold()) else wording.VIOLENCE


def _class_by_name(label: str) -> str | None:
    folded = label.casefold()
    return wording.PROTESTS if _PROTEST.search(folded) else wording.VIOLENCE if _VIOLENCE.search(folded) else None
