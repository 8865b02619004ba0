"""A rule and its record in words."""

from collections.abc import Callable, Sequence

from tocsin.schemas.periods import Calendar
from tocsin.triggers.scoring import Score


def percent(chance: float) -> str:
    """With a decimal where there is one, so that a chance just under its line does not print as the line."""
    if 0 < chance < 0.001:
        return f"{100 * chance:.2g}%"
    return f"{int(chance * 1000 + 1e-6) / 10:g}%"


def thing(chance: str, target: str, line: float | None = None) -> str:
    """What the chance is of. `line` is the total that makes a change in one place."""
    if chance == "escalation":
        return f"an escalation in {target}" + ("" if line is None else f" (to {line:,.0f} or more)")
    if chance == "de_escalation":
        return f"a de-escalation in {target}" + ("" if line is None else f" (to {int(line):,} or fewer)")
    size = chance.removeprefix("at_least_")
    return target if size == chance else f"{target} reaching {int(size):,}"


def ahead(horizons: Sequence[int], calendar: Calendar) -> str:
    """How far ahead a rule looks.

    >>> ahead([1, 2, 3], Calendar()), ahead([1, 3, 6], Calendar()), ahead([1], Calendar("quarter"))
    ('1 to 3 months ahead', '1, 3 or 6 months ahead', '1 quarter ahead')
    """
    *others, last = horizons
    if len(others) > 1 and last - others[0] == len(others):
        return f"{others[0]} to {counted(last, calendar.unit)} ahead"
    return f"{', '.join(map(str, others))}{' or ' * bool(others)}{counted(last, calendar.unit)} ahead"


def counted(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'s' * (number != 1)}"


def amount(number: float) -> str:
    """Two significant digits, or a whole number."""
    return f"{number:,.0f}" if number >= 9.95 else f"{number:.2g}"


def with_interval(
    figure: float | None, low: float | None, high: float | None, written: Callable[[float], str] = amount
) -> str:
    if figure is None:
        return "" if low is None else f"over {written(low)}"
    return written(figure) if low is None or high is None else f"{written(figure)} ({written(low)} to {written(high)})"


def past_hits(score: Score) -> str:
    if score.hit_rate is None:
        return "This stage has no past activation with a verdict."
    low, high = score.hit_rate_low, score.hit_rate_high
    return (
        f"This stage has been right {score.hits} of {counted(score.hits + score.false_alarms, 'time')}, backtests "
        f"included: {score.hit_rate:.0%}, with a 90% interval of {low:.0%} to {high:.0%}."
    )
