"""What `tocsin trigger` prints and draws of one rule."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl
from rich.console import Console

from tocsin.outlook import place_names
from tocsin.project.trigger_text import as_toml, print_rows, print_scores, share
from tocsin.record import Record
from tocsin.record.trigger_gaps import missing_spans
from tocsin.record.trigger_state import NEAR, PUBLICATION_DELAY, as_published, state_of, trigger_records
from tocsin.record.triggers import TriggerRecord
from tocsin.schemas.basis import AS_PUBLISHED, BASES, REVISED
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.trigger_settings import Trigger, chances_of
from tocsin.terminal import as_text, results_console
from tocsin.triggers import wording
from tocsin.triggers.scoring import Score
from tocsin.triggers.wording import amount, counted, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tocsin.record.trigger_lines import Trial

ENOUGH_YEARS = 5
ENOUGH_ACTIVATIONS = 40
"""With so many, a rate is known to within about a quarter."""
_MOST_ROWS = 20
_MOST_COMMANDS = 3


class TriggerAccount:
    """One trigger's state and record, everywhere or in one place. It prints, and shows in a notebook."""

    def __init__(self, rule: TriggerRecord, place: str | None = None, options: str = "") -> None:
        """`options` end each command that it suggests."""
        self.rule, self._place, self._options = rule, place, options
        self._label = rule.config.calendar.label
        self._units: list[str] | None = None
        if place is not None and rule.units.height:
            try:
                self._units = rule.units.filter(rule.locate(place, rule.units))["unit"].to_list()
            except InputError as error:
                raise InputError(f'--place, for the trigger "{rule.trigger.name}": {error}') from None

    def __str__(self) -> str:
        return as_text(self.show, width=120)

    __repr__ = __str__

    def show(self, console: Console | None = None, *, every_activation: bool = False) -> None:
        console = console or results_console()
        self._show_rule(console)
        if self.rule.latest is not None:
            self._show_state(console, every_activation)
            self._show_record(console)
        self._show_activations(console, every_activation)
        for note in self._notes():
            console.print(f"\n{note}", soft_wrap=True)

    def show_line(
        self,
        console: Console | None = None,
        *,
        a_year: float | None = None,
        cost_ratio: float | None = None,
        per_place: bool = False,
        judge_from: str | None = None,
    ) -> Trigger:
        """Choose the action stage's line from `a_year` or from `cost_ratio`, and return the rule with that line.

        If no line is worth adopting at that cost, the rule is returned as it stands.
        """
        from tocsin.record.trigger_lines import Trial, with_threshold

        console, rule = console or results_console(), self.rule
        if len(rule.occasions().origins) < 2 * rule.config.calendar.per_year:
            raise InputError(f"A line needs a year to choose it and a year to judge it. {self._backfill_advice()}")
        trial = Trial(rule, self._units, judge_from)
        if cost_ratio is not None:
            line, aim = trial.for_costs(cost_ratio), f"where acting costs {percent(cost_ratio)} of the loss it avoids"
        elif a_year is not None:
            a_year *= trial.occasions.rows["unit"].n_unique() if per_place else 1
            line, aim = trial.for_rate(a_year), f"for {amount(a_year)} activations a year"
        else:
            raise InputError("Give a number of activations a year, or the cost of acting over the loss avoided.")
        self._show_rule(console)
        self._show_trial(console, trial, line, aim, cost_ratio)
        if cost_ratio is not None and not trial.value(line, cost_ratio, trial.later) > 0:
            if not trial.value(line, cost_ratio, trial.earlier) > 0:
                console.print(
                    "\nNo line is worth adopting at this cost: in both spans, the best saved no more than never "
                    "acting, or than acting whenever the cool-down allows. Consider more places, other horizons, or a "
                    "longer backfill.",
                    soft_wrap=True,
                )
                return rule.trigger
            console.print("\nThe later years do not support this line: it saved no more than always or never acting.")
        chosen = with_threshold(rule.trigger, line, self._place)
        if (before := rule.trigger.readiness) is not None and chosen.readiness != before:
            after = "is left out" if chosen.readiness is None else f"falls in proportion, to {chosen.readiness:g}"
            console.print(f"\nReadiness must be below the line, so it {after}. It was {before:g}.")
        console.print(f"\nTo adopt it, put this in place of the trigger:\n\n{as_toml(chosen)}", soft_wrap=True)
        return chosen

    def under(self, trigger: Trigger) -> "TriggerAccount":
        """The account of another rule."""
        return TriggerAccount(replace(self.rule, trigger=trigger), self._place, self._options)

    def plot(self) -> "Figure":
        """A place's history above the curve of relative value. By default, the place whose chance is highest now."""
        from matplotlib.figure import Figure

        from tocsin.triggers.plots import draw_history, draw_value

        rule = self.rule
        if rule.latest is None:
            raise InputError(f'The trigger "{rule.trigger.name}" has no record to draw. {self._backfill_advice()}')
        watched = self._here(rule.occasions().rows)
        unit = watched.sort("origin", "chance")["unit"][-1]
        fired = rule.activations.filter(rule.is_same_question, unit=unit)
        figure = Figure(figsize=(10, 7), layout="constrained")
        above, below = figure.subplots(2, 1)
        spells = rule.episodes(fired).filter(unit=unit)
        draw_history(above, watched.filter(unit=unit), rule.trigger.stages, fired, spells, rule.config.calendar)
        models = {model: rule.occasions(model) for model in (rule.trigger.model, *rule.rivals)}
        draw_value(below, models, rule.trigger.threshold)
        titles = (f"{self._names[unit]}: {self._question}", f"The value of the action stage, in {self._everywhere}")
        for axes, title in zip((above, below), titles, strict=True):
            axes.set_title(title + " (simulated)" * rule.config.simulated, loc="left", size=10, parse_math=False)
        return figure

    @cached_property
    def _names(self) -> dict[str, str]:
        units = pl.concat([self.rule.units, self.rule.activations.select(self.rule.units.columns)]).unique("unit")
        return dict(zip(units["unit"], place_names(units, self.rule.record.places()), strict=True))

    @property
    def _question(self) -> str:
        trigger = self.rule.trigger
        ahead = wording.ahead(self.rule.horizons, self.rule.config.calendar)
        return f"the chance of {wording.thing(trigger.chance, trigger.target)}, {ahead}"

    @property
    def _everywhere(self) -> str:
        units, target = self.rule.units["unit"], self.rule.target
        return self._names[units[0]] if len(units) == 1 or not target else f"{len(units):,} {target.type.level.plural}"

    def _here(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows if self._units is None else rows.filter(pl.col("unit").is_in(self._units))

    def _show_rule(self, console: Console) -> None:
        trigger, unit = self.rule.trigger, self.rule.config.period
        parts = [f"{stage} at {percent(line)}" for stage, line in trigger.stages.items()]
        parts += [f"a cool-down of {counted(trigger.cool_down, unit)}" if trigger.cool_down else "no cool-down"]
        parts += [self._everywhere] if self.rule.units.height else []
        console.print(f"\n{trigger.name}: {self._question}", style="bold underline")
        simulated = " The data are simulated." * self.rule.config.simulated
        console.print(f"The model {trigger.model}; {'; '.join(parts)}.{simulated}")
        if len(bases := self.rule.bases_pooled()) > 1:
            start = f"\n  tocsin trigger {shlex.quote(trigger.name)} --basis"
            commands = "".join(f"{start} {basis.replace(' ', '-')}{self._options}" for basis in bases)
            console.print(
                f"This record is spliced: each origin has its newest forecast, {' or '.join(bases)}. A cool-down "
                f"runs across the joins, so a stage may fire here that fires on no basis alone. To see one:{commands}",
                soft_wrap=True,
            )

    def _show_state(self, console: Console, every: bool) -> None:
        assert self.rule.latest is not None
        words = {"firing": "FIRES", "cooling": "over, fired in {}", "over": "over", "near": "near"}
        states, stages = self._here(state_of(self.rule)), list(self.rule.trigger.stages)
        cells = {(row["unit"], row["stage"]): row for row in states.iter_rows(named=True)}
        by_unit = states.group_by("unit", maintain_order=True).agg(
            pl.first("chance"), fires=(pl.col("state") == "firing").any()
        )
        by_unit = by_unit.sort("fires", descending=True, maintain_order=True)
        shown = by_unit if every else by_unit.head(max(_MOST_ROWS, int(by_unit["fires"].sum())))

        def cell(unit: str, stage: str) -> str:
            row = cells.get((unit, stage))
            return words[row["state"]].format(self._label(row["last"] or 0)) if row else ""

        rows = [(self._names[u], percent(chance), *(cell(u, s) for s in stages)) for u, chance, _ in shown.iter_rows()]
        title = f"From the origin {self._label(self.rule.latest)}: firing, over the line, or at {NEAR:.0%} of it"
        print_rows(console, title, ["Place", "Chance", *map(str.capitalize, stages)], rows, left=(0, 2, 3))
        if left := by_unit.height - shown.height:
            console.print(f"--all lists {left:,} more.")
        if self._units is not None and not rows:
            for unit, chance in (
                self._here(self.rule.occasions().rows)
                .filter(origin=self.rule.latest)
                .sort("chance")
                .tail(1)
                .select("unit", "chance")
                .rows()
            ):
                console.print(f"{self._names[unit]} is at {percent(chance)}.")

    def _show_record(self, console: Console) -> None:
        rule = self.rule
        for stage in reversed(rule.trigger.stages):
            scores = rule.scores(stage, self._units)
            columns = dict(scores)
            if self._units is not None and len(self._units) < rule.units.height:
                # One place has too few activations to judge a rule by.
                columns[f"{rule.trigger.model}, in {self._everywhere}"] = rule.scores(stage)[rule.trigger.model]
            where = f" in {self._place}" if self._place else ""
            print_scores(console, f"The record of {stage}{where}, {self._span(rule.occasions().origins)}", columns)
            for line in self._of_stage(stage, scores):
                console.print(line)

    def _of_stage(self, stage: str, scores: Mapping[str, Score]) -> Iterator[str]:
        rule, (own, *rivals) = self.rule, scores.values()
        fired = self._here(rule.activations).filter(rule.is_same_question, stage=stage)
        if fired.height:
            live, as_then, revised = ((fired["basis"] == basis).sum() for basis in BASES)
            yield f"Of these, {live:,} were live, {as_then:,} on data as published and {revised:,} on revised data."
        if own.hits:
            days = as_published(fired, rule.config.calendar).select(pl.median("lead_days")).item()
            when = f"{abs(days):.0f} days {'after' if days >= 0 else 'before'}"
            yield f"For the median hit, the {rule.config.period} in question began {when} the forecast came out."
        if own.places > 1 and own.return_period:
            yield f"On average, it fires in any one place once in {amount(own.return_period * own.places)} years."
        for model, rival in zip(rule.rivals, rivals, strict=True):
            if own.hit_rate is not None and rival.hit_rate is not None and rival.hit_rate >= own.hit_rate:
                yield f"Here {rule.trigger.model} was right no more often than {model}."
            if rival.caught > own.caught:
                yield f"Here {rule.trigger.model} caught fewer episodes before they began than {model}."

    def _show_activations(self, console: Console, every: bool) -> None:
        rule, fired = self.rule, self._here(self.rule.activations)
        shown = fired if every or self._units is not None else fired.tail(_MOST_ROWS)
        if fired.is_empty():
            return
        rows: list[Sequence[str]] = []
        for row in shown.iter_rows(named=True):
            followed = row["verdict"] + (
                "" if row["lead"] is None else f" in {self._label(row['origin'] + row['lead'])}"
            )
            if row["outcome"] is not None and row["verdict"] != "pending":
                followed += f": {row['outcome']:,.0f}, for a line of {row['line']:,g}"
            basis = row["basis"] + ", hindsight" * row["hindsight"] + (f", issued {row['issued']}" if row["id"] else "")
            chances = percent(row["chance"]), percent(row["threshold"])
            rows.append((self._label(row["origin"]), self._names[row["unit"]], row["stage"], *chances, followed, basis))
        title = (
            "Activations"
            if shown.height == fired.height
            else f"The last {shown.height} of {fired.height:,} activations (--all lists them)"
        )
        headings = ("Origin", "Place", "Stage", "Chance", "Threshold", "What followed", "Basis")
        print_rows(console, title, headings, rows, left=(0, 1, 2, 5, 6))
        if self._units is not None:
            spells = self._here(rule.episodes(fired.filter(rule.is_same_question, stage="action")))
            listed = spells.select("start", "end", "unit", "result").iter_rows()
            rows = [
                (self._span(range(start, end + 1)), self._names[unit], result) for start, end, unit, result in listed
            ]
            print_rows(console, "Episodes", ("When", "Place", "Action"), rows, left=(0, 1, 2))

    def _show_trial(self, console: Console, trial: "Trial", line: float, aim: str, cost_ratio: float | None) -> None:
        model, halves = self.rule.trigger.model, (trial.earlier, trial.later)
        chosen, judged = (trial.scores(line, origins) for origins in halves)
        columns = {f"Chosen on\n{self._span(trial.earlier)}": chosen[model]}
        columns |= {f"Judged on\n{self._span(trial.later)}": judged.pop(model)} | {
            f"{m}\nlikewise": s for m, s in judged.items()
        }
        print_scores(console, f"The line {aim}{f', in {self._place}' if self._place else ''}: {percent(line)}", columns)
        if cost_ratio is not None:
            earlier, later = (trial.value(line, cost_ratio, origins) for origins in halves)
            shares = ["none" if not value > 0 else share(value) for value in (earlier, later)]
            console.print(
                f"Of a perfect forecast's saving, it got {shares[0]} in the earlier years and {shares[1]} in the later."
            )
        console.print("Expect what the later years show: the earlier ones chose the line, and flatter it.")
        if (count := chosen[model].activations) < ENOUGH_ACTIVATIONS:
            console.print(
                f"It rests on {counted(count, 'activation')}, so it may well fire much more or less often than that."
            )

    def _notes(self) -> Iterator[str]:
        rule, trigger = self.rule, self.rule.trigger
        if rule.latest is not None:
            yield (
                f"Brackets hold 90% intervals. Each other model is made to fire as often as {trigger.model}. "
                f"Leads are in {rule.config.period}s from the origin."
            )
        if REVISED in rule.activations["basis"]:
            yield (
                "A backtest on revised data knows more than anyone did at the time. It is taken to have come out "
                f"{PUBLICATION_DELAY.days} days after its origin ended."
            )
        if rule.questions["hindsight"].any():
            yield "Adjustments written with hindsight flatter this record. `tocsin export adjustments` marks them."
        issued = rule.activations.drop_nulls("id")
        if other := issued.filter(~rule.is_same_question).height:
            yield f"{counted(other, 'activation')} issued for another question: listed, and not scored."
        lines = pl.col("stage").replace_strict(dict(trigger.stages), default=None, return_dtype=pl.Float64)
        if older := issued.filter(rule.is_same_question, pl.col("threshold").ne_missing(lines)).height:
            yield f"{counted(older, 'activation')} issued under an earlier threshold: kept and scored as issued."
        yield from self._of_history()

    def _of_history(self) -> Iterator[str]:
        rule, name = self.rule, self.rule.trigger.target
        origins, calendar = rule.occasions().origins, rule.config.calendar
        if rule.basis and rule.target:
            yield f"Only the {counted(len(origins), 'origin')} whose basis is {rule.basis} are shown."
        elif rule.target is None:
            is_redefined = any(target.name == name for target in rule.record.targets)
            cause = (
                "was redefined, and its older forecasts answer another question"
                if is_redefined
                else "has no forecast yet"
            )
            yield f'The target "{name}" {cause}. {self._backfill_advice()}'
        elif not origins:
            yield f'No forecast of "{name}" has this chance at all of these horizons. {self._backfill_advice()}'
        elif gaps := calendar.last_of(max(rule.target.vintages)) + 1 - origins[0] - len(origins):
            yield (
                f"The record lacks {counted(gaps, 'origin')} since {self._label(origins[0])}. They count towards a "
                f"cool-down, and towards no rate. {self._backfill_advice()}"
            )
        elif len(origins) < ENOUGH_YEARS * calendar.per_year:
            yield f"{counted(len(origins), 'origin')}: too few to judge a rule by. {self._backfill_advice()}"

    def _backfill_advice(self) -> str:
        if not (spans := missing_spans(self.rule)):
            return "The source's data go back no further."
        spans = spans if len(spans) <= _MOST_COMMANDS else [range(spans[0].start, spans[-1].stop)]
        start = f"\n  tocsin backfill --target {shlex.quote(self.rule.trigger.target)}"
        bases = [self.rule.basis] if self.rule.basis else self.rule.bases_pooled()
        is_as_published = AS_PUBLISHED in bases and REVISED not in bases
        end = " --as-published" * is_as_published + self._options
        commands = (f"{start} --from {self._label(span[0])} --to {self._label(span[-1])}{end}" for span in spans)
        return f"To fill it in{', as far back as the editions go' * is_as_published}:{''.join(commands)}"

    def _span(self, periods: Sequence[int]) -> str:
        return " to ".join(dict.fromkeys(map(self._label, (periods[0], periods[-1]))))


def accounts_of(
    record: Record,
    config: Config,
    name: str | None,
    place: str | None,
    options: str = "",
    *,
    basis: str | None = None,
    only_one: bool = False,
) -> list[TriggerAccount]:
    """Of the named trigger, or of all. With a place, of all that watch it."""
    names = [trigger.name for trigger in config.triggers]
    if not names:
        count = next((target for target in config.targets if "escalation" in chances_of(target)), None)
        asked = {"target": count.name, "chance": "escalation"} if count else {"target": config.targets[0].name}
        example = as_toml(Trigger.model_validate({"name": "surge", **asked, "threshold": 0.2, "cool_down": 6}))
        raise InputError(f"The configuration has no trigger. Add one at its end, such as:\n\n{example}")
    if name is not None and name not in names:
        raise InputError(f'There is no trigger "{name}". {suggest(name, names)}')
    if name is None and only_one and len(names) > 1:
        raise InputError(f"That is for one trigger. Name one of: {', '.join(names)}.")
    accounts, refusals = [], []
    for rule in trigger_records(record, config, basis=basis):
        if name in (None, rule.trigger.name):
            rule.require_places()
            try:
                accounts.append(TriggerAccount(rule, place, options))
            except InputError as refusal:
                refusals.append(refusal)
    if not accounts:
        raise refusals[0]
    return accounts
