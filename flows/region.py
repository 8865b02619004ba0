"""A regional outlook learns from the whole world, and publishes only its own countries."""

from collections.abc import Sequence
from dataclasses import replace

from tocsin.data_lake import Lake
from tocsin.features.grid import chosen_countries
from tocsin.schemas.config import Config
from tocsin.tasks.publish import OriginArtifacts
from tocsin.tasks.region import keep_region
from tocsin.tasks.runtime.running import result_of


def region_of(config: Config) -> tuple[str, ...] | None:
    """None if all that was learned from is published."""
    return chosen_countries(config.countries) if config.learn_from == "world" else None


def within_region(lake: Lake, config: Config, results: Sequence[OriginArtifacts]) -> Sequence[OriginArtifacts]:
    if (region := region_of(config)) is None:
        return results
    whole = [tuple(filter(None, (result.combined, result.network, *result.further))) for result in results]
    kept = {
        made.key: keep_region.submit(lake, made, region, result.label)
        for result, artifacts in zip(results, whole, strict=True)
        for made in artifacts
    }
    return [
        replace(
            result,
            combined=result_of(kept[result.combined.key]),
            network=result_of(kept[result.network.key]) if result.network else None,
            further=tuple(result_of(kept[made.key]) for made in result.further),
            others=(*result.others, *artifacts),
        )
        for result, artifacts in zip(results, whole, strict=True)
    ]
