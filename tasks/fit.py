"""The stage that refits one base forecaster."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from tocsin.data_lake import Lake, Output
from tocsin.forecasters.base import Question
from tocsin.kinds import kind_named
from tocsin.tasks.runtime.caching import stage
from tocsin.tasks.runtime.code_digest import class_digest
from tocsin.tasks.runtime.panel_view import PanelView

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
    kind = panel.kind.with_settings({forecaster.name: forecaster.settings})
    models = kind.fit(forecaster.name, panel.panels(lake).to_fit(question, panel.origin))
    # Code and settings are part of the result: the same model may forecast differently once they have changed.
    return Output(
        {"models": models}, {"format": MODEL_FORMAT, "code": forecaster.code, "settings": forecaster.settings}
    )
