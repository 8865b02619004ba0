"""The origins that a trigger's record lacks."""

from tocsin.record.triggers import TriggerRecord

WANTED_YEARS = 10
_YEARS_TO_LEARN_FROM = 4


def missing_spans(rule: TriggerRecord) -> list[range]:
    """Stretches of origins without the rule's chances: its gaps, and any of the last ten years that the data allow."""
    record, calendar, have = rule.record, rule.config.calendar, set(rule.occasions().origins)
    source = next(target.source for target in rule.config.targets if target.name == rule.trigger.target)
    last = calendar.last_of(
        max(rule.target.vintages)
        if rule.target and rule.target.vintages
        else max(record.origins, default=record.last.origins[-1].origin)
    )
    first = last + 1 - WANTED_YEARS * calendar.per_year
    for start, end in (
        record.of_run(record.last, "sources").filter(name=source).select("first_month", "last_month").rows()
    ):
        first = max(first, calendar.containing(start) + _YEARS_TO_LEARN_FROM * calendar.per_year)
        last = last if rule.target else min(last, calendar.latest_ended_by(end))
    spans: list[range] = []
    for origin in range(min(first, last, *have), last + 1):
        if origin not in have:
            start = spans.pop().start if spans and spans[-1].stop == origin else origin
            spans.append(range(start, origin + 1))
    return spans
