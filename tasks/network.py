"""The stages that learn the Bayesian network at one origin."""

from collections import Counter
from collections.abc import Mapping

import polars as pl

from tocsin.aggregator import stages
from tocsin.aggregator.settings_check import check_settings
from tocsin.data_lake import Artifact, Lake, Output
from tocsin.ensemble.models import base_forecasters
from tocsin.schemas.config import Config
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.network_settings import NetworkSettings
from tocsin.schemas.suites import check
from tocsin.tasks.history import History
from tocsin.tasks.runtime.caching import stage


@stage("discretize", run_name="discretize {history.label}")
def discretize(lake: Lake, history: History, settings: NetworkSettings) -> Output:
    tables = stages.discretize(history.read(lake), settings)
    return Output(tables, {"checks": check("bins", tables["cuts"], stage=f"discretize {history.label}")})


@stage("learn_structure", run_name="learn structure {history.label}")
def learn_structure(lake: Lake, history: History, bins: Artifact, settings: NetworkSettings) -> Output:
    tables = stages.learn_structure(history.read(lake), lake.read_all(bins), settings)
    return Output(tables, {"checks": check("structure", tables["arcs"], stage=f"learn structure {history.label}")})


@stage("learn_parameters", run_name="learn parameters {history.label}")
def learn_parameters(
    lake: Lake, history: History, bins: Artifact, structure: Artifact, settings: NetworkSettings
) -> Output:
    tables = stages.learn_parameters(history.read(lake), lake.read_all(bins), lake.read_all(structure), settings)
    checks = check("parameters", tables["network_tables"], stage=f"learn parameters {history.label}")
    shown = {"network_contributions": tables["network_contributions"]}
    return Output(
        {**tables, **history.panel.method.level.published(shown, history.panel.panels(lake))}, {"checks": checks}
    )


def check_network_settings(lake: Lake, config: Config, ingested: Mapping[str, Artifact], outside: pl.DataFrame) -> None:
    """Stops a run before its long work if `[network]` names something that the sources do not have."""
    settings = config.network
    if not (settings.required or settings.forbidden or settings.cuts):
        return
    variables = [
        (source, variable)
        for source in config.sources
        if source.kind == "context"
        for variable in lake.read(ingested[source.name], "values")["variable"].unique()
    ]
    uses = Counter([*ROW_KEY, "outcome", *(variable for _, variable in variables)])
    is_fixed = {(v if uses[v] == 1 else f"{source.name}: {v}"): v in source.fixed for source, v in variables}
    check_settings(
        settings,
        context=is_fixed,
        fixed=[name for name in is_fixed if is_fixed[name]],
        targets=[target.name for target in config.targets],
        forecasters=[*base_forecasters(config), *outside["model"].unique()],
    )
