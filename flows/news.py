"""What a run has to tell of its sources only once."""

from dataclasses import replace
from pathlib import PurePath

from tocsin.data_lake import Publication
from tocsin.record import Record
from tocsin.schemas.config import Config
from tocsin.sources.editions import advice_to_follow, describe_new_releases


def with_news(draft: Publication, before: Record, config: Config) -> Publication:
    """It goes by the record and not by the downloads, so that a run which fails after a download loses no news."""
    said = {text for run in before.runs for text in run.warnings}
    advice = [text for source in config.sources if (text := advice_to_follow(source)) and text not in said]
    notes = []
    for source in config.sources:
        earlier = {PurePath(path).name for run in before.runs for path in run.inputs.get(source.name, ())}
        notes.append(
            describe_new_releases(source, earlier, [PurePath(path).name for path in draft.inputs[source.name]])
        )
    return replace(draft, warnings=[*draft.warnings, *advice], notes=[*draft.notes, *filter(None, notes)])
