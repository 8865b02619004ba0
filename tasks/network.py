"""The stages that learn the Bayesian network at one origin."""

from tocsin.bayes import stages
from tocsin.data_lake import Artifact, Lake, Output
from tocsin.schemas.network_settings import NetworkSettings
from tocsin.schemas.suites import check
from tocsin.tasks.caching import stage
from tocsin.tasks.history import History


@stage("discretize", run_name="discretize {history.label}")
def discretize(lake: Lake, history: History, settings: NetworkSettings) -> Output:
    tables = stages.discretize(history.read(lake), settings)
    return Output(tables, {"checks": check("bins", tables["cuts"], stage=f"discretize {history.label}")})


@stage("learn_structure", run_name="learn structure {history.label}")
def learn_structure(lake: Lake, history: History, bins: Artifact, settings: NetworkSettings) -> Output:
    tables = stages.learn_structure(history.read(lake), _read(lake, bins, "cuts"), settings)
    return Output(tables, {"checks": check("structure", tables["arcs"], stage=f"learn structure {history.label}")})


@stage("learn_parameters", run_name="learn parameters {history.label}")
def learn_parameters(
    lake: Lake, history: History, bins: Artifact, structure: Artifact, settings: NetworkSettings
) -> Output:
    tables = stages.learn_parameters(
        history.read(lake), _read(lake, bins, "cuts"), _read(lake, structure, "cuts", "arcs", "rounds"), settings
    )
    checks = check("parameters", tables["network_tables"], stage=f"learn parameters {history.label}")
    return Output(tables, {"checks": checks})


def _read(lake: Lake, artifact: Artifact, *names: str) -> stages.Tables:
    return {name: lake.read(artifact, name) for name in names}
