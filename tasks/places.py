"""The stages that read a level's places, and square them with those that the lake has forecast."""

from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.schemas.place_settings import Population
from tocsin.tasks.ingest import InputFile
from tocsin.tasks.runtime.caching import Label, stage
from tocsin.tasks.runtime.level_code import LevelCode


@stage("places", run_name="read places of the level {code.name}")
def read_places(lake: Lake, code: LevelCode, settings: object, files: Sequence[InputFile]) -> Output:
    """A stage of its own, since a user's outlines are slow to read and the same every month."""
    return Output(code.level.map(settings, [file.path for file in files]))


@stage("places", run_name="count the people of the level {code.name}")
def count_people(
    lake: Lake,
    code: LevelCode,
    places: Artifact,
    settings: Population,
    files: Sequence[InputFile],
    countries: Sequence[str] | None,
) -> Output:
    # Imported here, so that a project without [population] loads no geometry library for it.
    from tocsin.places.population import with_people

    return Output(with_people(lake.read_all(places), [file.path for file in files], settings, countries))


@stage("places", run_name="continue the places of the level {code.name}")
def continue_places(
    lake: Lake, code: LevelCode, places: Artifact, published: Mapping[str, pl.DataFrame], source: Label
) -> Output:
    return Output(code.level.continuing(lake.read_all(places), published, source))
