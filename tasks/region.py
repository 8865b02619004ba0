"""The stage that cuts what was learned on the whole world down to the countries of a regional outlook."""

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.features.region import rows_in
from tocsin.tasks.runtime.caching import Label, stage


@stage("keep_region", run_name="keep the chosen countries {label}")
def keep_region(lake: Lake, made: Artifact, countries: tuple[str, ...], label: Label) -> Output:
    return Output({name: rows_in(table, countries) for name, table in lake.read_all(made).items()})
