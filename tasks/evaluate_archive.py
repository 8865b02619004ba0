"""The stage that scores the forecasters in the archive."""

from tocsin.data_lake import Lake, Output
from tocsin.record.scores import ARCHIVE_TABLE
from tocsin.tasks.runtime.caching import stage
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin


@stage("evaluate", run_name="evaluate the archive {history.label}")
def evaluate_archive(lake: Lake, history: TrackAtOrigin) -> Output:
    return Output({ARCHIVE_TABLE: history.kind.score_archive(history.inputs(lake))})
