"""How far ahead to forecast: a list of periods, or a range such as "1-36"."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

LONGEST = 60

_RANGE = re.compile(r"\s*([0-9]{1,4})\s*(?:[-–]\s*([0-9]{1,4})\s*)?")


def _listed(given: object) -> object:
    if not isinstance(given, str):
        return given
    match = _RANGE.fullmatch(given)
    first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not 1 <= first <= last <= LONGEST:
        raise ValueError(f'"{given}" is not a range within 1 to {LONGEST}. Write "1-36", or a list such as [1, 3, 6].')
    return tuple(range(first, last + 1))


Horizons = Annotated[
    tuple[Annotated[StrictInt, Field(ge=1, le=LONGEST)], ...],
    Field(min_length=1),
    BeforeValidator(_listed),
    AfterValidator(lambda horizons: tuple(sorted(set(horizons)))),
]
