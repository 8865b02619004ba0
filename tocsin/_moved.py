"""Released modules that have moved. Importing the old path gives the new module."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_AGGREGATOR = "cases contributions discretize parameters picture rounds settings_check stages variables weighting"
_SOURCES = {
    "parsing": "files ledger mapping rows vocabulary",
    "formats": "acled cameo event_format events gdelt icews mapped_events outside_forecasts polecat seen ucdp "
    "world_bank",
    "completeness": "coverage event_coverage",
    "totalling": "period_tables totals",
    "web": "addresses downloads fetching",
}

MOVED: Mapping[str, Sequence[str]] = {
    **{f"bayes.{name}": [f"aggregator.{name}"] for name in _AGGREGATOR.split()},
    **{f"sources.{name}": [f"sources.{to}.{name}"] for to, names in _SOURCES.items() for name in names.split()},
    "bayes.questions": ["aggregator.what_if"],
    "bayes.record": ["aggregator.storage"],
    "combine.boosting": ["combine.recalibrated"],
    "combine.corrections": ["combine.recalibrated"],
    "combine.record": ["combine.training"],
    "combine.stacking": ["combine.recalibrated"],
    "combine.weighing": ["combine.auto"],
    "ensemble.holdout": ["aggregator.holdout"],
    "ensemble.record": ["ensemble.forecast_tables"],
    "flows.project": ["flows.workspace"],
    "flows.server": ["flows.prefect_server.launch"],
    "flows.server_process": ["flows.prefect_server.process"],
    "flows.server_database": ["flows.prefect_server.database"],
    "flows.session": ["flows.prefect_server.connection"],
    "flows.serve": ["flows.schedule.service"],
    "flows.serving": ["flows.schedule.runner"],
    "flows.supervisor": ["flows.schedule.supervisor"],
    "flows.status": ["flows.schedule.status"],
    "cli.explanation": ["project.explanation"],
    "combine.threads": ["threads"],
    "cli.text_tables": ["terminal"],
    "cli.published_network": ["project.published_network"],
    "report.live": ["ensemble.outcomes"],
}
"""Each old module, and the modules that hold its names now, all without the leading `tocsin.`."""

RENAMED: Mapping[str, Mapping[str, str]] = {
    "combine.corrections": {"Footing": "PooledFit"},
    "combine.record": {"Record": "TrainingSet"},
    "flows.project": {"Project": "Workspace"},
}
"""For a module of `MOVED`, each old name and its new one."""


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and inner in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        homes = [import_module(f"{__package__}.{new}") for new in MOVED[old]]
        if len(homes) == 1 and old not in RENAMED:
            # The very module, so that setting one of its attributes has the effect that it had.
            sys.modules[module.__name__] = homes[0]
            return
        names: dict[str, Any] = {name: value for home in homes for name, value in vars(home).items()}
        names |= {before: names[now] for before, now in RENAMED.get(old, {}).items()}
        vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})
