"""The stage that says why: it shares the published answers at one origin among their drivers."""

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import stage
from tocsin.tasks.workings import Workings


@stage("drivers", run_name="find drivers {workings.label}")
def find_drivers(lake: Lake, workings: Workings, network: Artifact | None, combined: Artifact) -> Output:
    """`drivers` at the anchor horizons, and `driver_inputs`, from which the next outlook tells revised data."""
    published = (lake.read_all(network) if network else {}) | lake.read_all(combined)
    drivers, inputs, totals = [], [], []
    for question, _ in workings.models:
        explainer, rows = workings.explainer(lake, question.target.name, published).explain()
        answer, name = explainer.answer, pl.lit(question.target.name).alias("target")
        drivers.append(rows.with_columns(name))
        inputs.append(explainer.input_table())
        totals += [
            pl.DataFrame({"unit": answer.places, "total": own}).with_columns(name, horizon=pl.lit(horizon, pl.Int32))
            for horizon, own in zip(answer.horizons, answer.totals.T, strict=True)
        ]
    table = pl.concat(drivers)
    beside = table.join(pl.concat(totals), ("horizon", "target", "unit"), "left", maintain_order="left")
    checks = check("drivers", beside, stage=f"find drivers {workings.label}")
    every_input = (
        pl.concat(inputs).unique(("input", "unit"), keep="first", maintain_order=True) if inputs[1:] else inputs[0]
    )
    located = explainer.observed.located
    return Output({"drivers": located(table), "driver_inputs": located(every_input)}, {"checks": checks})
