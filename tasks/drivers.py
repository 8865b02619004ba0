"""The stages that say why: they share the answers at one origin, and their change, among the drivers."""

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.record import Record
from tocsin.record.models import FittedModels
from tocsin.record.questioning import changes_by
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import Label, stage
from tocsin.tasks.runtime.panel_view import PanelView
from tocsin.tasks.runtime.running import step


@stage("drivers", run_name="find drivers {label}")
def find_drivers(
    lake: Lake, models: FittedModels, panel: PanelView, network: Artifact | None, combined: Artifact, label: Label
) -> Output:
    """`drivers` at the anchor horizons, and `driver_inputs`, from which the next outlook tells revised data.

    `panel` stands in the key for the data that the models see.
    """
    published = (lake.read_all(network) if network else {}) | lake.read_all(combined)
    drivers, inputs, totals = [], [], []
    for target in models.fits:
        explainer, rows = models.explainer(lake, target, published).explain()
        answer, name = explainer.answer, pl.lit(target).alias("target")
        drivers.append(rows.with_columns(name))
        inputs.append(explainer.input_table())
        totals += [
            pl.DataFrame({"unit": answer.places, "total": own}).with_columns(name, horizon=pl.lit(horizon, pl.Int32))
            for horizon, own in zip(answer.horizons, answer.totals.T, strict=True)
        ]
    table = pl.concat(drivers)
    beside = table.join(pl.concat(totals), ("horizon", "target", "unit"), "left", maintain_order="left")
    checks = check("drivers", beside, stage=f"find drivers {label}")
    every_input = (
        pl.concat(inputs).unique(("input", "unit"), keep="first", maintain_order=True) if inputs[1:] else inputs[0]
    )
    located = explainer.observed.located
    return Output({"drivers": located(table), "driver_inputs": located(every_input)}, {"checks": checks})


@step("what_changed", "what changed {label} {models.label}")
def find_changes(record: Record, label: str, models: FittedModels) -> pl.DataFrame:
    """Not cached: the record keeps the table."""
    return changes_by(record, next(each for each in record.targets if each.label == label), models)
