"""What a forecast stood on, which decides how far its score can be trusted."""

from typing import Literal, get_args

Basis = Literal["live", "as published", "revised"]
BASES: tuple[Basis, ...] = get_args(Basis)
"""From the most trustworthy to the least."""
LIVE, AS_PUBLISHED, REVISED = BASES
MIXED = "mixed"
"""The basis of a score that pools forecasts of several."""

BASIS_WORDS: dict[str, str] = {
    LIVE: "made live",
    AS_PUBLISHED: "backtested on the data as first published",
    REVISED: "worked out afterwards, on data that may have been revised",
}
"""Each follows "forecasts"."""
