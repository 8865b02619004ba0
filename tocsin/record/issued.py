"""The activations that runs have issued. Each is kept as it was, with the rule of its day."""

import polars as pl

from tocsin.ensemble.outcomes import period_number
from tocsin.record import Record
from tocsin.record.trigger_questions import what_followed, with_what_happened
from tocsin.triggers.firing import PENDING, verdicts

ISSUED_TABLE = "issued_activations"
ISSUED = pl.Schema(
    {
        **dict.fromkeys(("id", "trigger", "stage", "origin", "country", "place"), pl.String()),
        **dict.fromkeys(("chance", "threshold", "line"), pl.Float64()),
        **dict.fromkeys(("target", "definition", "question", "model"), pl.String()),
        "horizons": pl.List(pl.Int32),
        "cool_down": pl.Int32(),
        "hindsight": pl.Boolean(),
        **dict.fromkeys(("basis", "run_id"), pl.String()),
        "issued": pl.Date(),
        "notice": pl.String(),
    }
)
"""`question` is the rule's `chance`, and `line` the total that makes it come true. `notice` is null if none is due."""
NOTICES_FOLDER = "notices"
"""It has a file for each notice that need not be sent again, named by its activation's id."""


def issued_activations(record: Record) -> pl.DataFrame:
    issued = record.newest_holding(ISSUED_TABLE)
    return ISSUED.to_frame() if issued is None else issued


def unsent_notices(record: Record) -> pl.DataFrame:
    """The oldest first."""
    issued = issued_activations(record).drop_nulls("notice")
    sent = [name.rpartition("/")[2] for name in record.lake.store.sizes(NOTICES_FOLDER)] if issued.height else []
    return issued.filter(~pl.col("id").is_in(sent))


def judged(record: Record, issued: pl.DataFrame) -> pl.DataFrame:
    """Each against its own question, on the latest outcomes. `origin` becomes a number, and `target` a label."""
    rows = issued.with_columns(
        origin=period_number(pl.col("origin"), record.calendar), unit=pl.coalesce("place", "country")
    )
    targets = {(target.name, target.definition.key): target for target in record.targets}
    frames = [rows.clear().with_columns(verdict=pl.lit(PENDING))]
    for (name, definition, chance), own in rows.group_by("target", "definition", "question"):
        if (target := targets.get((name, definition))) is None:
            frames.append(own.with_columns(verdict=pl.lit(PENDING)))
            continue
        asked = with_what_happened(own.rename({"horizons": "horizon"}).explode("horizon"), record, target, chance)
        came = what_followed(asked, chance, ["id"]).select("id", "outcome")
        own = own.join(verdicts(asked, ["id"]).select("id", "verdict", "lead"), "id").join(came, "id")
        frames.append(own.with_columns(target=pl.lit(target.label)))
    return pl.concat(frames, how="diagonal_relaxed")
