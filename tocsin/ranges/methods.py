"""Every method for ranges, by the name that the command line knows it by."""

from collections.abc import Mapping

from tocsin.ranges.auto import AutoRanges
from tocsin.ranges.combiners import LinearPool, QuantileMean, QuantileMedian, RangeCombiner
from tocsin.schemas.errors import InputError, suggest

RANGE_METHODS: Mapping[str, type[RangeCombiner]] = {
    "auto": AutoRanges,
    "median": QuantileMedian,
    "mean": QuantileMean,
    "linear-pool": LinearPool,
}
"""Makes a combiner of ranges with default settings."""


def range_method_named(name: str) -> str:
    key = "-".join(name.lower().replace("_", " ").split())
    if key not in RANGE_METHODS:
        raise InputError(
            f'The panel holds quantiles, for which there is no method "{name}". {suggest(key, RANGE_METHODS)}'
        )
    return key
