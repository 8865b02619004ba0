"""What each kind of target is called and publishes. `tocsin.kinds` has how it is forecast, and is slow to import."""

from dataclasses import dataclass
from typing import Literal

TargetKind = Literal["event", "count"]
LARGEST_COUNT = 10**9


@dataclass(frozen=True)
class KindSpec:
    name: TargetKind
    forecast_table: str
    """The published table of its forecasts, and the name of that table's quality suite; likewise `score_table`."""
    score_table: str
    combiner_table: str
    """The published table that holds `auto` as it was fitted."""
    figure: str
    """The column of `forecast_table` that is the answer."""
    figure_name: str
    rankings: tuple[str, ...]
    """The columns by which an outlook lists places, the most telling first."""
    loss: str
    """The column of `score_table` by which models are ranked."""
    loss_name: str
    baselines: tuple[str, ...]
    usual: str
    """The baseline that repeats the last 12 months."""
    settled_by: str
    """The column of a settled forecast that it is scored against: the `outcome`, or the `value` itself."""
    has_network: bool
    whole_numbers: bool
    """Whether its totals must be counts, and are rounded."""
    keeps_last_year: bool
    """Whether the panel holds each of the last 12 months' labels, for the baseline to repeat."""
    has_place_seasons: bool
    """Whether a place is told its country's seasons."""
    answer_columns: tuple[str, ...]
    """Those in which an outside forecast of it is kept."""
    answer_name: str


EVENT = KindSpec(
    "event",
    forecast_table="forecasts",
    score_table="scores",
    combiner_table="combiners",
    figure="probability",
    figure_name="chance",
    rankings=("probability",),
    loss="brier",
    loss_name="Brier score",
    baselines=("persistence", "rate_12m"),
    usual="rate_12m",
    settled_by="outcome",
    has_network=True,
    whole_numbers=False,
    keeps_last_year=False,
    has_place_seasons=True,
    answer_columns=("probability",),
    answer_name="a probability",
)
COUNT = KindSpec(
    "count",
    forecast_table="distributions",
    score_table="count_scores",
    combiner_table="count_combiner",
    figure="mean",
    figure_name="expected number",
    rankings=("escalation", "mean"),
    loss="log_crps",
    loss_name="log CRPS",
    baselines=("last_12m",),
    usual="last_12m",
    settled_by="value",
    has_network=False,
    whole_numbers=True,
    keeps_last_year=True,
    has_place_seasons=False,
    answer_columns=("levels", "quantiles"),
    answer_name="a range, such as low, best and high",
)
KINDS: dict[str, KindSpec] = {kind.name: kind for kind in (EVENT, COUNT)}
