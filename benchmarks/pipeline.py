"""The pipeline's skill and speed on real conflict data.

    python benchmarks/pipeline.py DATA [--only skill parts icews speed]

DATA is a folder with ucdp.toml and icews.toml, as docs/benchmarks/pipeline.md describes.
"""

import argparse
from pathlib import Path

import parts
import skill
import speed
from replay import Replay

from tocsin.ensemble.models import base_forecasters
from tocsin.schemas.config import load_config

SECTIONS = ("skill", "parts", "icews", "speed")
UCDP_SPAN = ("2015Q1", "2019Q4")
ICEWS_SPAN = ("2008-01", "2011-11")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    options = parser.parse_args()

    if {"skill", "parts"} & {*options.only}:
        replay = Replay(load_config(options.data / "ucdp.toml"))
        usual, origins = base_forecasters(replay.config), replay.config.calendar.span(*UCDP_SPAN)
        forecasts = replay.forecasts(usual, origins)
        if "skill" in options.only:
            skill.beside_rivals(replay, forecasts, origins)
        if "parts" in options.only:
            parts.combiners(forecasts, replay.weights(usual, origins))
            parts.forecasters_and_context(replay, origins)
    if "icews" in options.only:
        config = load_config(options.data / "icews.toml")
        skill.beside_persistence(Replay(config).forecasts(base_forecasters(config), config.calendar.span(*ICEWS_SPAN)))
    if "speed" in options.only:
        print("\n" + speed.table(speed.measure(options.data / "ucdp.toml", *UCDP_SPAN)))


if __name__ == "__main__":
    main()
