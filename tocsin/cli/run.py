"""`tocsin run` and `tocsin backfill`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, open_lake


def run(*, config: ConfigOption = DEFAULT_CONFIG, lake: LakeOption = None, as_of: str | None = None) -> None:
    """Retrain and forecast at one origin.

    Parameters
    ----------
    as_of
        The last month or quarter whose data may be used, such as 2020-12. By default, the latest complete one.
    """
    run_pipeline(config, lake, last=as_of)


def backfill(
    *,
    first: Annotated[str, Parameter(name="--from")],
    last: Annotated[str, Parameter(name="--to")],
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Forecast at every origin of a past span, and score the forecasts. An interrupted backfill resumes.

    Parameters
    ----------
    first
        The first month, quarter or year, such as 2015-01 or 2015Q1.
    last
        The last one.
    """
    run_pipeline(config, lake, first=first, last=last)


def run_pipeline(
    config_path: Path, lake: str | Path | None = None, *, first: str | None = None, last: str | None = None
) -> None:
    """Forecast at the origins from `first` to `last`, or without `first` at `last` alone, and print the outlook."""
    from tocsin.cli.outlook import print_outlook
    from tocsin.ensemble.models import base_forecasters
    from tocsin.features.grid import chosen_countries
    from tocsin.flows.session import prefect_session
    from tocsin.schemas.config import load_config

    # What can be refused at a glance is refused before the wait for Prefect.
    config, store = load_config(config_path), open_lake(config_path, lake)
    chosen_countries(config.countries)
    base_forecasters(config)
    if last is not None:
        config.calendar.span(last if first is None else first, last)

    with prefect_session(store):
        from tocsin.flows import retrain as flows

        where = str(config_path.resolve()), str(store)
        manifest = flows.retrain(*where, last) if first is None else flows.backfill(*where, first, last or first)
    print_outlook(store, config, manifest)
