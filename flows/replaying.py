"""For a backfill as published: reads the sources again as they stood when each origin was new."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial

from tocsin.data_lake import Lake
from tocsin.data_lake.manifests import Replayed
from tocsin.features.timeline import STALE_MONTHS
from tocsin.flows.origins import Request
from tocsin.flows.progress import step
from tocsin.flows.stages import Sources, read_sources
from tocsin.record.cached import summary_of
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import month_of
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.completeness.coverage import runs
from tocsin.sources.editions import Edition, Editions, day_first_complete, editions_of
from tocsin.tasks.ingest import InputFile, ingest

_USUAL_DAY = 25
"""Of the month after an origin: when it is forecast, if no edition says when its data came."""
_MOST_WARNINGS = 5


@dataclass(frozen=True)
class Replay:
    """One day's sources, and what was forecast from them."""

    sources: Sources
    origins: Sequence[int]
    targets: Sequence[str]
    edition: Replayed


def replays_of(
    lake: Lake, config: Config, request: Request, today: Sources, origins: Sequence[int], warnings: list[str]
) -> list[Replay]:
    """In the order of their days. An origin without an edition of its time is left out, with a warning."""
    with ExitStack() as stack:
        found = {
            source.name: stack.enter_context(
                editions_of(
                    source, [f.path for f in today.files[source.name]], config.targets_of(source), lake.downloads
                )
            )
            for source in config.sources
        }
        past = _Past(lake, config, today, {name: editions for name, editions in found.items() if editions})
        if not past.editions:
            raise InputError(
                "--as-published: no source has editions. Name a table's column of release dates as columns.published, "
                'or read UCDP with follow = "ucdp" or from files that keep their names. Or leave the option out.'
            )
        asked: dict[tuple[date, tuple[str, ...]], list[int]] = {}
        for origin in step("Finding editions", origins):
            days = {target.name: past.day_of(target, origin) for target in filter(request.asks_for, config.targets)}
            for day in sorted(set(filter(None, days.values()))):
                asked.setdefault((day, tuple(name for name in days if days[name] == day)), []).append(origin)
        if not asked:
            raise InputError(f"--as-published: {' '.join(past.describe_lacking())} {past.remedy()}")
        replays = [past.replay(day, own, names) for (day, names), own in sorted(asked.items())]
    warnings += [f"{text} No forecast was made there." for text in past.describe_lacking()]
    if undated := [f'"{s.name}"' for s in config.sources if s.name not in past.editions and s.kind != "forecasts"]:
        warnings.append(f"These sources have no editions, and were read as they are today: {', '.join(undated)}.")
    warnings += _warnings_of_the_time(replays, today)
    return replays


def editions_by_origin(config: Config, replays: Sequence[Replay]) -> dict[str, Replayed]:
    """Where its targets' sources came on different days, the last."""
    return {config.calendar.label(origin): replay.edition for replay in replays for origin in replay.origins}


@dataclass
class _Past:
    lake: Lake
    config: Config
    today: Sources
    editions: Mapping[str, Editions]
    lacking: dict[str, set[int]] = field(default_factory=dict)
    """By source, the origins that it has no edition for."""

    def __post_init__(self) -> None:
        self._file = cache(InputFile.at)
        self._complete_on = cache(self._first_complete)

    def day_of(self, target: Target, origin: int) -> date | None:
        """When a run could first have forecast the target there. It waits for other events, but not other targets."""
        config, own = self.config, self._complete_on(target.source, origin)
        if target.source in self.editions and own is None:
            self.lacking.setdefault(target.source, set()).add(origin)
            return None
        awaited = [s for s in config.sources if s.kind in ("events", "counts") and not config.targets_of(s)]
        over = config.calendar.last_month(origin) + 1
        latest = (month_of(own) if own else over) + STALE_MONTHS
        others = [day for s in awaited if (day := self._complete_on(s.name, origin)) and month_of(day) <= latest]
        days, first_day = [*filter(None, [own]), *others], date(over // 12, over % 12 + 1, 1)
        day = max(first_day, *days) if days else first_day.replace(day=_USUAL_DAY)
        for name in (unread := [name for name, editions in self.editions.items() if editions.on(day) is None]):
            self.lacking.setdefault(name, set()).add(origin)
        return None if unread else day

    def replay(self, day: date, origins: Sequence[int], targets: Sequence[str]) -> Replay:
        then = {name: edition for name, editions in self.editions.items() if (edition := editions.on(day))}
        files = {**self.today.files, **{name: list(map(self._file, own.files)) for name, own in then.items()}}
        days = {name: own.day for name, own in then.items()}
        sources = read_sources(self.lake, self.config, files, self.today.places, days=days)
        names = {name: tuple(file.name for file in own.files) for name, own in then.items()}
        return Replay(sources, origins, targets, Replayed(day=day, files=names))

    def describe_lacking(self) -> list[str]:
        label = self.config.calendar.label
        return [
            f'The source "{name}" has no edition from the time of '
            + ", ".join(" to ".join(dict.fromkeys(map(label, span))) for span in runs(origins))
            + "."
            for name, origins in self.lacking.items()
        ]

    def remedy(self) -> str:
        return " ".join(
            [*dict.fromkeys(self.editions[name].limit for name in self.lacking), "Or leave the option out."]
        )

    def _first_complete(self, name: str, origin: int) -> date | None:
        source, calendar = self.config.source(name), self.config.calendar
        if name not in self.editions:
            return None
        month = calendar.last_month(origin - calendar.periods_in(source.delay))
        return day_first_complete(self.editions[name], month, partial(self._last_month, source))

    def _last_month(self, source: Source, edition: Edition) -> int:
        files = list(map(self._file, edition.files))
        return summary_of(ingest(self.lake, source, files, self.config.targets_of(source), edition.day)).last_month


def _warnings_of_the_time(replays: Sequence[Replay], today: Sources) -> list[str]:
    """Those that today's sources do not give too, each with the first day that had it."""
    first_days: dict[str, date] = {}
    for replay in replays:
        for text in (text for text in replay.sources.warnings if text not in today.warnings):
            first_days.setdefault(text, replay.edition.day)
    texts = [f"As published on {day}: {text}" for text, day in first_days.items()]
    more = len(texts) - _MOST_WARNINGS
    return [*texts[:_MOST_WARNINGS], *[f"Earlier editions gave {more} more warnings."] * (more > 0)]
