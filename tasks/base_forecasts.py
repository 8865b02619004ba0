"""The stages that refit the base forecasters and extend the archive of their forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.forecasters.base import Question
from tocsin.kinds import kind_named
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.suites import check
from tocsin.tasks.panel_view import PanelView
from tocsin.tasks.runtime.caching import stage
from tocsin.tasks.runtime.code_digest import class_digest

MODEL_FORMAT = 1


@dataclass(frozen=True)
class ForecasterCode:
    """A forecaster is found by name, out of sight of the stage's own code digest, so it brings its own."""

    name: str
    code: str
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @classmethod
    def named(cls, name: str, kind: str = "event", settings: Mapping[str, Any] | None = None) -> Self:
        own = dict(settings or {})
        forecaster = kind_named(kind).with_settings({name: own}).forecaster_class(name)
        return cls(name, f"{forecaster.__qualname__}:{class_digest(forecaster)}", own)


@stage("fit_forecaster", run_name="fit {forecaster.name} {question.target.name} {panel.label}")
def fit(lake: Lake, panel: PanelView, question: Question, forecaster: ForecasterCode) -> Output:
    kind = panel.method.kind.with_settings({forecaster.name: forecaster.settings})
    models = kind.fit(forecaster.name, panel.panels(lake).to_fit(question, panel.origin))
    # Code and settings are part of the result: the same model may forecast differently once they have changed.
    return Output(
        {"models": models}, {"format": MODEL_FORMAT, "code": forecaster.code, "settings": forecaster.settings}
    )


@stage("base_forecasts", run_name="base forecasts {span}")
def forecast_base(
    lake: Lake,
    panel: PanelView,
    first: int,
    span: str,
    fits: Sequence[tuple[Question, Mapping[str, Artifact]]],
) -> Output:
    """Forecasts at the origins from `first` to that of `panel`."""
    kind, origins, frames = panel.method.kind, range(first, panel.origin + 1), []
    for question, forecasters in fits:
        models = {name: lake.read(artifact, "models") for name, artifact in forecasters.items()}
        configured = kind.with_settings({name: fit.meta.get("settings", {}) for name, fit in forecasters.items()})
        frames.append(configured.forecast(panel.panels(lake).to_forecast(question, origins), models, origins))
    archive = pl.concat(frames).sort(ROW_KEY, maintain_order=True)
    tables = {"archive": archive}
    if (sample := panel.panels(lake).sample_of(archive)) is not None:
        # All the places are kept only for a single origin, which may be published.
        tables = {"sample": sample} | (tables if len(origins) == 1 else {})
    return Output(tables, {"checks": check(kind.archive_suite, archive, stage=f"base forecasts {span}")})
