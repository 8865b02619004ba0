"""The stage that extends the archive of the base forecasters' forecasts."""

from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.forecasters.base import Question
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import Label, stage
from tocsin.tasks.runtime.panel_view import PanelView


@stage("base_forecasts", run_name="base forecasts {span}")
def forecast_base(
    lake: Lake,
    panel: PanelView,
    first: int,
    span: Label,
    fits: Sequence[tuple[Question, Mapping[str, Artifact]]],
) -> Output:
    """Forecasts at the origins from `first` to that of `panel`."""
    kind, origins, frames = panel.kind, range(first, panel.origin + 1), []
    for question, forecasters in fits:
        models = {name: lake.read(artifact, "models") for name, artifact in forecasters.items()}
        configured = kind.with_settings({name: fit.meta.get("settings", {}) for name, fit in forecasters.items()})
        frames.append(configured.forecast(panel.panels(lake).to_forecast(question, origins), models, origins))
    archive = pl.concat(frames).sort(ROW_KEY, maintain_order=True)
    tables = {"archive": archive}
    if (sample := panel.panels(lake).sample_of(archive, question.seed)) is not None:
        # All the places are kept only for a single origin, which may be published.
        tables = {"sample": sample} | (tables if len(origins) == 1 else {})
    return Output(tables, {"checks": check(kind.archive_suite, archive, stage=f"base forecasts {span}")})
