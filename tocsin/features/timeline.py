"""Which origins the sources can support."""

from collections.abc import Mapping
from dataclasses import dataclass

from tocsin.schemas.config import Config
from tocsin.schemas.errors import DataNotReadyError, InputError
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceSummary

STALE_MONTHS = 3
"""A source that is further behind than this no longer holds back the default origin."""


@dataclass(frozen=True)
class Timeline:
    config: Config
    summaries: Mapping[str, SourceSummary]

    @property
    def spans(self) -> dict[str, tuple[int, int]]:
        """The first and last whole period of each source of events, counts or labels."""
        calendar, spans = self.config.calendar, {}
        for source in self.config.sources:
            first, last = self.summaries[source.name].first_month, self.summaries[source.name].last_month
            if source.kind in ("events", "counts", "labels") and first is not None and last is not None:
                spans[source.name] = calendar.containing(first), calendar.latest_ended_by(last)
        for target in self.config.targets:
            first, last = spans.get(target.source, (0, -1))
            if last < first:
                raise InputError(
                    f'The history is too short: the source "{target.source}" does not cover one whole '
                    f"{calendar.unit}. Add earlier data."
                )
        return spans

    @property
    def first(self) -> int:
        return min(first for first, _ in self.spans.values())

    def reach(self, name: str) -> int:
        """The last origin at which the source has something new to say."""
        return self.spans[name][1] + self.config.calendar.periods_in(self.config.source(name).delay)

    @property
    def _reporting(self) -> list[str]:
        return [name for name in self.spans if self.config.source(name).kind != "labels"]

    def limit_of(self, target: Target) -> str:
        """The source that ends a target's origins: its own, or else the freshest one of events."""
        needed = [target.source] if target.use_history else []
        if reporting := self._reporting:
            needed.append(max(reporting, key=self.reach))
        return min(needed or self.spans, key=self.reach)

    def last_of(self, target: Target) -> int:
        return self.reach(self.limit_of(target))

    @property
    def limiting_source(self) -> str:
        """The source that ends the origins of the target that reaches furthest."""
        return max(map(self.limit_of, self.config.targets), key=self.reach)

    @property
    def last(self) -> int:
        return self.reach(self.limiting_source)

    @property
    def latest_complete(self) -> int:
        """The last origin for which every source that is still reporting has arrived, but those of late targets."""
        last = self.last
        oldest = last - self.config.calendar.periods_in(STALE_MONTHS)
        late = {self.limit_of(target) for target in self.config.targets if self.last_of(target) < last}
        awaited = [self.reach(name) for name in self._reporting if name not in late]
        return min([last, *(reach for reach in awaited if reach >= oldest)])

    def require(self, origin: int) -> None:
        if origin > self.last:
            label, name = self.config.calendar.label, self.limiting_source
            raise DataNotReadyError(
                f'The origin {label(origin)} is beyond the data: the source "{name}" is complete to '
                f"{label(self.spans[name][1])}. Choose {label(self.last)} or earlier, or add newer data."
            )

    def warnings(self, origin: int) -> list[str]:
        """A line for each source of events or counts that had ended by the origin."""
        label = self.config.calendar.label
        return [
            f'The source "{name}" ends in {label(last)}, so its values are unknown at {label(origin)}.'
            for name, (_, last) in self.spans.items()
            if self.reach(name) < origin and self.config.source(name).kind != "labels"
        ]
