"""Released modules and names that have moved. Importing from the old path gives what is at the new one."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import Any

from tocsin.legacy.members import restore_member

_AGGREGATOR = "cases contributions discretize parameters picture rounds settings_check stages variables weighting"
_INTO_FOLDERS = {
    ("forecasters", "forecasters.events"): "baselines bayes_events evolved local logistic neural trees",
    ("distributions", "forecasters.counts"): "archive base forest forms neural own_record regression",
    ("distributions", "ensemble.counts"): "archive_scores blend combiner evaluation tables",
    ("ensemble", "ensemble.events"): "archive_scores blend evaluation fitted_auto gather updates",
    ("tasks", "tasks.runtime"): "caching code_digest panel_view running",
    ("project", "record"): "draws geojson locating selection tables vintages",
}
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
    **{f"{old}.{name}": [f"{new}.{name}"] for (old, new), names in _INTO_FOLDERS.items() for name in names.split()},
    "forecasters.archive": ["forecasters.schedule", "forecasters.events.archive"],
    "distributions.registry": ["legacy.count_registry"],
    "features.grid": ["features.country_periods"],
    "forecasters.forest": ["learning.trees"],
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
    "cli.published_network": ["record.networks"],
    "data_lake.reading": ["record.values", "record.targets", "record.reading"],
    "data_lake.record": ["data_lake.layout", "data_lake.runs"],
    "flows.explaining": ["flows.drafting"],
    "flows.region": ["features.region"],
    "monitoring.highlights": ["monitoring.wording"],
    "project.published_network": ["record.networks"],
    "tasks.highlights": ["record.outlook"],
    "tasks.history": ["tasks.runtime.track_at_origin"],
    "tasks.method": ["schemas.target_type"],
    "tasks.published": ["record.forecasts"],
    "tasks.published_drivers": ["record.drivers"],
    "tasks.questioning": ["record.questioning"],
    "tasks.report": ["record.report"],
    "tasks.show": ["flows.showing"],
    "tasks.workings": ["record.models"],
    "report.live": ["ensemble.outcomes"],
}
"""Each old module, and the modules that hold its names now, all without the leading `tocsin.`."""

RENAMED: Mapping[str, Mapping[str, str]] = {
    "combine.corrections": {"Footing": "combine.recalibrated:PooledFit"},
    "combine.record": {"Record": "combine.training:TrainingSet"},
    "drivers.wording": {"answer_of asked_by written": "drivers.scales"},
    "project.driver_account": {"LEAST_TOLD": "drivers.telling", "UNSEEN": "drivers.wording"},
    "ensemble.events.archive_scores": {"ARCHIVE_SCORES": "ensemble.scoring"},
    "ensemble.outside": {"outside_forecasts": "legacy.outside"},
    "features.country_periods": {
        "CountryPeriods.spread": "series_of",
        "Grid": "features.country_periods:CountryPeriods",
    },
    "features.panel": {"Panel.countries": "units"},
    "features.transforms": {"damped": "features.transforms:signed_log"},
    "forecasters.ridge": {"fit_ridge newton": "legacy.forecasters"},
    "combine.logistic": {"log_likelihood": "learning.newton"},
    "forecasters.registry": {"ENTRY_POINT_GROUP": "legacy.forecasters"},
    "cli.outlook": {"LEAST_RISE LEAST_SHOWN": "outlook"},
    "data_lake": {"PublishedTarget Record Vintage": "record"},
    "data_lake.record": {"newest_vintages read_file read_newest read_parquet": "legacy.record"},
    "flows.drafting": {
        "REVISED_FOR_YEARS": "flows.recounting",
        "with_notes_on_targets": "flows.drafting:with_findings",
    },
    "flows.explaining": {"share_among_drivers": "flows.answering:answer"},
    "flows.project": {"Project": "flows.workspace:Workspace"},
    "flows.region": {"within_region": "flows.answering:within_region"},
    "flows.stages": {
        "Answers Archived Made Prepared": "legacy.stages",
        "boost_and_combine build_archive collect combine_origins for_networks prepare_panel": "legacy.stages",
        "evaluate_archives in_batches": "flows.answering",
        "forecast_with_base_models": "flows.archives",
        "join_lagged_context": "flows.stages:count_and_join",
    },
    "kinds.base": {"Past": "kinds.base:CombinerInputs"},
    "monitoring.checks": {"lost_skill revised_outcomes": "legacy.record"},
    "monitoring.highlights": {"Highlights": "outlook:Outlook"},
    "monitoring.markdown": {"outlook": "legacy.record"},
    "monitoring.wording": {"UNITS": "legacy.record", "place_names": "outlook"},
    "places.outline_files": {"MOST_OUTLINES": "places.layers"},
    "places.placing": {"BORDER_DEGREES COAST_DEGREES DISPUTED_DEGREES Floats": "places.locator"},
    "report.grids": {"spread": "report.grids:as_array"},
    "report.latest": {"PAST_YEARS": "legacy.record"},
    "schemas.source_settings": {"Provinces": "schemas.place_settings"},
    "tasks.base_forecasts": {"ForecasterCode MODEL_FORMAT fit": "tasks.fit"},
    "tasks.evaluate": {
        "Evaluation": "legacy.record",
        "archive_scores_of scores_of": "record.scores",
        "evaluate": "legacy.stages",
        "score_all_targets": "record.scores:score_targets",
    },
    "tasks.highlights": {"highlights_of": "record.outlook:outlooks_of"},
    "tasks.history": {"History": "legacy.stages"},
    "tasks.ingest": {"read_source summary_of": "record.cached", "require_enough_placed": "flows.refusals"},
    "tasks.method": {"Method": "schemas.target_type:TargetType"},
    "tasks.monitor": {"monitor": "legacy.stages"},
    "tasks.network": {"check_network_settings": "flows.refusals"},
    "sources.parsing.parts": {"totals_by_other_names without_parts_of_totals": "legacy.count_tables"},
    "sources.totalling.count_tables": {"part_columns": "legacy.count_tables"},
    "tasks.panel_view": {"PANELS_IN_MEMORY": "record.cached", "read_panel": "legacy.stages"},
    "tasks.places": {"place_tables": "record.places", "require_same_places": "tasks.places:continue_places"},
    "tasks.publish": {
        "OriginArtifacts": "flows.answering",
        "draft_publication": "flows.drafting",
        "require_same_period": "flows.refusals",
    },
    "tasks.published_drivers": {"previous_origin": "legacy.record"},
    "tasks.questioning": {"find_changes": "tasks.drivers"},
    "tasks.report": {"live_forecasts": "legacy.record"},
    "tasks.workings": {"WORKINGS": "record.models:REFERENCES", "Workings": "record.models:FittedModels"},
}
"""For any module, living or moved, the names that it has lost. Each is now at `module:name`, or under the same name
in `module`. Several names with one new module may be listed together. `Class.member` is followed by the name that
it has in that class now."""


class MovedModules:
    """A finder and loader for `sys.meta_path`. With it, no living module has to know its former names."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if package != __package__:
            return None
        if inner in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if inner not in RENAMED:
            return None
        found = (finder.find_spec(name, path) for finder in sys.meta_path if not isinstance(finder, MovedModules))
        if (spec := next(filter(None, found), None)) and spec.origin and type(spec.loader) is SourceFileLoader:
            spec.loader = _LoaderWithFormerNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        homes = [import_module(f"{__package__}.{new}") for new in MOVED[old]]
        if len(homes) == 1 and old not in RENAMED:
            # The very module, so that setting one of its attributes has the effect that it had.
            sys.modules[module.__name__] = homes[0]
            return
        names = {name: value for home in homes for name, value in vars(home).items() if not name.startswith("__")}
        vars(module).update(names | {name: _resolve(name, home) for name, home in _former_names(module).items()})


class _LoaderWithFormerNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        former = _former_names(module)
        for dotted in [name for name in former if "." in name]:
            owner, member = dotted.split(".")
            restore_member(getattr(module, owner), member, former.pop(dotted))

        def find(name: str) -> Any:
            if name not in former:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return _resolve(name, former[name])

        vars(module)["__getattr__"] = find
        getattr(module, "__all__", []).extend(former)


def _former_names(module: ModuleType) -> dict[str, str]:
    listed = RENAMED.get(module.__name__.partition(".")[2], {})
    return {name: home for names, home in listed.items() for name in names.split()}


def _resolve(name: str, home: str) -> Any:
    module, _, new_name = home.partition(":")
    return getattr(import_module(f"{__package__}.{module}"), new_name or name)
