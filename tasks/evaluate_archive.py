"""The stage that scores the forecasters in the archive."""

from tocsin.data_lake import Lake, Output
from tocsin.tasks.evaluate import ARCHIVE_TABLE
from tocsin.tasks.history import History
from tocsin.tasks.runtime.caching import stage


@stage("evaluate", run_name="evaluate the archive {history.label}")
def evaluate_archive(lake: Lake, history: History) -> Output:
    return Output({ARCHIVE_TABLE: history.panel.method.kind.score_archive(history.past(lake))})
