"""The `[[triggers]]` section: rules for when to act. Nothing here changes a forecast."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from tocsin.schemas.errors import suggest
from tocsin.schemas.horizons import Horizons
from tocsin.schemas.kinds import KINDS
from tocsin.schemas.settings import Settings
from tocsin.schemas.source_settings import Name, Target

Stage = Literal["readiness", "action"]


def _as_chance(given: object) -> object:
    if isinstance(given, bool) or (isinstance(given, str) and "%" in given):
        raise ValueError(f"{given!r} is not a chance from 0 to 1. Write 20% as 0.2.")
    if isinstance(given, int | float) and not 0 < given <= 1:
        remedy = f"Write {given:g}% as {given / 100:g}." if 1 < given <= 100 else "Write 20% as 0.2."
        raise ValueError(f"{given:g} is not a chance above 0 and at most 1. {remedy}")
    return given


def _as_texts(given: object) -> object:
    """One place needs no list, and a cell's number no quotation marks."""
    listed = [given] if isinstance(given, str | int) else given
    return [str(each) if isinstance(each, int) else each for each in listed] if isinstance(listed, list) else listed


Threshold = Annotated[float, BeforeValidator(_as_chance)]


class Trigger(Settings):
    """One of `[[triggers]]`: a line that a published chance must reach for somebody to act.

    >>> Trigger(name="surge", target="deaths", chance="escalation", threshold=0.2, readiness=0.1).stages
    {'readiness': 0.1, 'action': 0.2}
    """

    name: Name
    target: str
    chance: str = "probability"
    """For a count: `escalation`, `de_escalation`, or one of its thresholds, such as `at_least_100`."""
    horizons: Horizons | None = None
    """By default, all of the target's."""
    threshold: Threshold
    readiness: Threshold | None = None
    cool_down: StrictInt = Field(default=0, ge=0, le=1200)
    """For so many origins after a stage fires, it does not fire again in that place."""
    places: Annotated[tuple[Name, ...] | None, BeforeValidator(_as_texts)] = Field(default=None, min_length=1)
    model: Literal["auto", "adjusted"] = "auto"
    notify: bool = True

    @property
    def stages(self) -> dict[Stage, float]:
        """Each stage's threshold, the lower first."""
        earlier: dict[Stage, float] = {} if self.readiness is None else {"readiness": self.readiness}
        return earlier | {"action": self.threshold}

    @model_validator(mode="after")
    def _readiness_comes_first(self) -> Self:
        if self.readiness is not None and self.readiness >= self.threshold:
            raise ValueError(
                f"readiness = {self.readiness:g} is the earlier stage, so it must be below "
                f"threshold = {self.threshold:g}. Lower it, or remove it."
            )
        return self


def chances_of(target: Target) -> tuple[str, ...]:
    """The published columns on which a trigger can be set."""
    if (figure := KINDS[target.kind].figure) == "probability":
        return (figure,)
    return ("escalation", "de_escalation", *(f"at_least_{size}" for size in target.thresholds))


def check_triggers(
    triggers: Sequence[Trigger], targets: Sequence[Target], horizons: Sequence[int], has_adjustments: bool
) -> None:
    """Raises ValueError, as a validator does, unless each trigger asks for something that its target publishes."""
    names, by_name = [trigger.name for trigger in triggers], {target.name: target for target in targets}
    for trigger in triggers:
        place = f'the trigger "{trigger.name}"'
        if (uses := names.count(trigger.name)) > 1:
            raise ValueError(f'{uses} triggers are named "{trigger.name}". Give each a name of its own.')
        if (target := by_name.get(trigger.target)) is None:
            raise ValueError(f'{place} names the unknown target "{trigger.target}". {suggest(trigger.target, by_name)}')
        if trigger.chance not in (offered := chances_of(target)):
            size = trigger.chance.removeprefix("at_least_")
            is_size = len(offered) > 1 and size.isdecimal() and size[0] != "0"
            raise ValueError(
                f'{place} is on the chance "{trigger.chance}", which the target "{target.name}" does not publish. '
                f"Set chance to one of: {', '.join(offered)}." + f" Or add {size} to the target's thresholds." * is_size
            )
        forecast = target.horizons or horizons
        if lacking := [horizon for horizon in trigger.horizons or () if horizon not in forecast]:
            raise ValueError(
                f'{place} has the horizon {lacking[0]}, at which the target "{target.name}" is not forecast. '
                f"Choose among {list(forecast)}, or add it to the target's horizons."
            )
        if trigger.model == "adjusted" and not has_adjustments:
            raise ValueError(
                f'{place} has model = "adjusted", but there are no adjustments. '
                'Name their table at the top of the file, as adjustments = "adjustments.csv", or use model = "auto".'
            )
