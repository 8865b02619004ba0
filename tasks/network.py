"""The stages that learn the Bayesian network at one origin."""

from tocsin.aggregator import stages
from tocsin.data_lake import Artifact, Lake, Output
from tocsin.schemas.network_settings import NetworkSettings
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import stage
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin


@stage("discretize", run_name="discretize {history.label}")
def discretize(lake: Lake, history: TrackAtOrigin, settings: NetworkSettings) -> Output:
    tables = stages.discretize(history.read(lake), settings)
    return Output(tables, {"checks": check("bins", tables["cuts"], stage=f"discretize {history.label}")})


@stage("learn_structure", run_name="learn structure {history.label}")
def learn_structure(lake: Lake, history: TrackAtOrigin, bins: Artifact, settings: NetworkSettings) -> Output:
    tables = stages.learn_structure(history.read(lake), lake.read_all(bins), settings)
    return Output(tables, {"checks": check("structure", tables["arcs"], stage=f"learn structure {history.label}")})


@stage("learn_parameters", run_name="learn parameters {history.label}")
def learn_parameters(
    lake: Lake, history: TrackAtOrigin, bins: Artifact, structure: Artifact, settings: NetworkSettings
) -> Output:
    tables = stages.learn_parameters(history.read(lake), lake.read_all(bins), lake.read_all(structure), settings)
    checks = check("parameters", tables["network_tables"], stage=f"learn parameters {history.label}")
    shown = {"network_contributions": tables["network_contributions"]}
    return Output({**tables, **history.level.published(shown, history.panel.panels(lake))}, {"checks": checks})
