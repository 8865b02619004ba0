"""The first legs of the pipeline: from the sources' files to each track's panel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.outside import ANSWERS, for_combiners, placed_answers
from tocsin.features.country_periods import CountryPeriods, chosen_countries, learned_countries
from tocsin.features.timeline import Timeline
from tocsin.flows.refusals import check_network_settings, require_enough_placed
from tocsin.flows.waiting import results_of
from tocsin.monitoring.checks import source_volumes
from tocsin.places.place_files import local_files
from tocsin.record import Record
from tocsin.record.cached import Track, subject_of, summary_of, type_of
from tocsin.record.places import published_places
from tocsin.schemas.config import Config
from tocsin.schemas.levels import PLACE_LEVELS
from tocsin.schemas.place_settings import PlaceFiles
from tocsin.schemas.source_settings import Source, is_url
from tocsin.sources import locate
from tocsin.sources.data import Sighting
from tocsin.tasks.ingest import InputFile, ingest
from tocsin.tasks.panel import count, join_context
from tocsin.tasks.places import continue_places, count_people, read_places
from tocsin.tasks.runtime.caching import Label
from tocsin.tasks.runtime.level_code import LevelCode
from tocsin.tasks.runtime.running import Pending, result_of, when_done


@dataclass(frozen=True)
class Sources:
    files: Mapping[str, Sequence[InputFile]]
    ingested: Mapping[str, Artifact]
    timeline: Timeline
    outside: pl.DataFrame
    volumes: pl.DataFrame
    warnings: Sequence[str]
    places: Mapping[str, Artifact] = field(default_factory=dict)
    """For each level below the country that has a target."""
    answers: pl.DataFrame = field(default_factory=ANSWERS.to_frame)
    """The outside forecasts as the files now hold them. `outside` has the same, as the combiners take them."""


def ingest_sources(lake: Lake, config: Config) -> Sources:
    warnings: list[str] = []
    levels = sorted({target.level for target in config.targets})
    places: dict[str, Artifact] = {level: read for level in levels if (read := _places(lake, config, level, warnings))}
    files = {
        source.name: [InputFile.at(path) for path in locate(source, config.folder, lake.downloads, warnings.append)]
        for source in config.sources
    }
    return read_sources(lake, config, files, places, warnings)


def read_sources(
    lake: Lake,
    config: Config,
    files: Mapping[str, Sequence[InputFile]],
    places: Mapping[str, Artifact],
    warnings: Sequence[str] = (),
    days: Mapping[str, date | None] | None = None,
) -> Sources:
    """`days` chooses an earlier edition of each table that holds several."""
    futures = {
        s.name: ingest.submit(lake, s, files[s.name], config.targets_of(s), (days or {}).get(s.name))
        for s in config.sources
    }
    ingested = results_of("Reading sources", futures)
    for artifact in ingested.values():
        require_enough_placed(lake, artifact, config.max_set_aside)
    summaries = {name: summary_of(artifact) for name, artifact in ingested.items()}
    others = {s.name: lake.read(ingested[s.name], "forecasts") for s in config.sources if s.kind == "forecasts"}
    formats = {name: each.format for name, each in summaries.items()}
    maps = {level: lake.read(artifact, "places") for level, artifact in places.items() if others}
    sightings = {name: _sightings(lake, config.source(name), files[name]) for name in others}
    answers, unused = placed_answers(config, others, formats, sightings, maps)
    outside = for_combiners(answers)
    check_network_settings(lake, config, ingested, outside)
    own = [f'The source "{name}": {text}' for name, summary in summaries.items() for text in summary.warnings]
    counted = {s.name: lake.read(ingested[s.name], "values") for s in config.sources if s.kind in ("events", "counts")}
    volumes = source_volumes(counted, summaries)
    return Sources(
        files, ingested, Timeline(config, summaries), outside, volumes, [*warnings, *own, *unused], places, answers
    )


def count_and_join(lake: Lake, configs: Sequence[Config], sources: Sources) -> list[Track]:
    """Counts each track's events by place and period, and joins them to the context that had arrived by then."""
    counted, joined = [submit_count(lake, config, sources) for config in configs], {}
    for number, (config, counts) in enumerate(zip(configs, counted, strict=True)):
        code, grid = LevelCode(type_of(config).level.name), _grid(config, sources)
        joined[number] = join_context.submit(
            lake, config.for_data(), grid, when_done(counts), dict(sources.ingested), code, _subject(config)
        )
    # A count that failed says why, and the join that waited for it would not.
    counts_made = [result_of(counts) for counts in counted]
    panels = results_of("Counting and joining", joined)
    return [Track(config, sources.ingested, counts_made[n], panels[n]) for n, config in enumerate(configs)]


def submit_count(lake: Lake, config: Config, sources: Sources) -> Pending[Artifact]:
    level = type_of(config).level.name
    counted = {name: sources.ingested[name] for name in Timeline(config, sources.timeline.summaries).spans}
    places, grid = sources.places.get(level) or _places(lake, config, level, []), _grid(config, sources)
    return count.submit(lake, config.for_data(), grid, counted, LevelCode(level), places, _subject(config))


def _sightings(lake: Lake, source: Source, files: Sequence[InputFile]) -> dict[int, Sighting]:
    if not any(map(is_url, source.paths)):
        return {}
    from tocsin.sources.web.views_api import runs_sighted

    return runs_sighted([file.path for file in files], lake.downloads)


def _places(lake: Lake, config: Config, level: str, warnings: list[str]) -> Artifact | None:
    if level not in PLACE_LEVELS:
        return None
    code = LevelCode(level)
    files = _place_files(lake, config, code.level.settings(config), warnings)
    places = read_places(lake, code, code.level.settings(config), files)
    published = published_places(Record(lake), level)
    if (grounds := published["grounds"]).height and not grounds.equals(lake.read(places, "grounds").sort("place")):
        places = continue_places(lake, code, places, published, Label(files[0].path if files else ""))
    if config.population is None:
        return places
    files = _place_files(lake, config, config.population, warnings)
    return count_people(lake, code, places, config.population, files, chosen_countries(config.countries))


def _place_files(lake: Lake, config: Config, section: PlaceFiles | None, warnings: list[str]) -> list[InputFile]:
    paths = local_files(section, config.folder, lake.downloads, warnings.append) if section else []
    return list(map(InputFile.at, paths))


def _grid(config: Config, sources: Sources) -> CountryPeriods:
    timeline = Timeline(config, sources.timeline.summaries)
    return CountryPeriods(config.calendar, timeline.first, timeline.last, learned_countries(config))


def _subject(config: Config) -> Label:
    return Label(f" {subject_of(config)}".rstrip())
