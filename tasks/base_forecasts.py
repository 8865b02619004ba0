"""The stages that refit the base forecasters and extend the archive of their forecasts."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.forecasters import Problem, forecaster_named
from tocsin.forecasters.archive import Fitted, fit_forecaster, forecast_origins
from tocsin.forecasters.base import Question
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.suites import check
from tocsin.tasks.caching import stage
from tocsin.tasks.code_digest import class_digest
from tocsin.tasks.panel_view import PanelView

MODEL_FORMAT = 1


@dataclass(frozen=True)
class ForecasterCode:
    """A forecaster is found by name, out of sight of the stage's own code digest, so it brings its own."""

    name: str
    code: str

    @classmethod
    def named(cls, name: str) -> Self:
        kind = type(forecaster_named(name))
        return cls(name, f"{kind.__qualname__}:{class_digest(kind)}")


@stage("fit_forecaster", run_name="fit {forecaster.name} {question.target.name} {panel.label}")
def fit(lake: Lake, panel: PanelView, question: Question, forecaster: ForecasterCode) -> Output:
    fitted = fit_forecaster(forecaster.name, Problem(question, panel.read(lake)))
    models = pl.DataFrame({"horizon": list(fitted), "model": [json.dumps(model) for model in fitted.values()]})
    # The code is part of the result: the same model forecasts differently once `predict` has changed.
    return Output({"models": models}, {"format": MODEL_FORMAT, "code": forecaster.code})


@stage("base_forecasts", run_name="base forecasts {span}")
def forecast_base(
    lake: Lake,
    panel: PanelView,
    first: int,
    span: str,
    fits: Sequence[tuple[Question, Mapping[str, Artifact]]],
) -> Output:
    """Forecasts at the origins from `first` to that of `panel`."""
    visible, frames = panel.read(lake), []
    for question, forecasters in fits:
        fitted = {name: _read_fitted(lake, artifact) for name, artifact in forecasters.items()}
        frames.append(forecast_origins(Problem(question, visible), fitted, range(first, panel.origin + 1)))
    archive = pl.concat(frames).sort(ROW_KEY)
    return Output({"archive": archive}, {"checks": check("archive", archive, stage=f"base forecasts {span}")})


def _read_fitted(lake: Lake, fit: Artifact) -> Fitted:
    return {horizon: json.loads(model) for horizon, model in lake.read(fit, "models").iter_rows()}
