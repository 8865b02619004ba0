"""What `tocsin explain` prints."""

import math
from collections.abc import Sequence

import polars as pl
from rich.console import Console

from tocsin import countries
from tocsin.aggregator.variables import Variable
from tocsin.aggregator.what_if import Supposition, read_supposition, values_of, what_changed, what_if
from tocsin.data_lake import Lake, Record
from tocsin.ensemble.models import ANSWER, NETWORK
from tocsin.forecasters import BASELINES
from tocsin.project.locating import find_country
from tocsin.project.published_network import PublishedNetwork
from tocsin.schemas.errors import InputError, suggest
from tocsin.terminal import as_text, print_table, results_console

_READING = (
    f"The answer is {ANSWER}, of which the {NETWORK} is one part. Log-odds add up: +0.69 doubles the odds, and -0.69 "
    "halves them."
)
_ASSOCIATION = (
    "A what-if shows association, not cause: how countries with such values have fared, not what changing them "
    f"would do. Everything not set stays as it was, the forecasters too. Only the network is asked again, not {ANSWER}."
)
_LEAST_CHANGE = 0.005


class Explanation:
    """One country's forecasts at one origin and horizon."""

    def __init__(
        self,
        lake: Lake,
        country: str,
        as_of: str | None,
        horizon: int | None,
        target: str | None,
        suppose: Sequence[str] = (),
    ) -> None:
        self._published = published = PublishedNetwork.read(lake, as_of, horizon, target)
        self._suppose = suppose
        assert published.vintage is not None
        record, run = Record(lake), published.vintage.run
        # The network knows its targets by their configured names.
        names = {each.label: each.name for each in record.targets_of(run) if each.level == "country"}
        own = [each for each in record.choose(kind="event") if each.label in names]
        origins = [origin for origin in (published.origin, published.earlier) if origin]

        def table(name: str) -> pl.DataFrame:
            return (
                record.table(name, origins, own)
                .with_columns(pl.col("target").replace(names))
                .drop("place", strict=False)
            )

        parts = table("network_contributions").filter(horizon=published.horizon)
        self._country = _find_country(country, set(parts.filter(origin=published.origin)["country"]), published.origin)
        self._parts = parts.filter(country=self._country)
        self._forecasts = table("forecasts").filter(country=self._country)
        self._weights = published.table("weights").filter(role="combiner")
        shown = {each.name for each in record.choose(target)} & set(
            self._parts.filter(origin=published.origin)["target"]
        )
        self._events = [event for event in published.aggregator.events if event.name in shown]

    def __str__(self) -> str:
        return as_text(lambda console: self.show(self._suppose, console))

    __repr__ = __str__

    def parts(self) -> pl.DataFrame:
        shown = pl.col("target").is_in([event.name for event in self._events])
        return self._parts.filter(shown, origin=self._published.origin).drop("node")

    def show(self, settings: Sequence[str], console: Console | None = None) -> None:
        published = self._published
        suppositions = [read_supposition(text, published.aggregator, published.labels) for text in settings]
        supposed = {name for kind, name, _ in suppositions if kind == "event"}
        events = [event for event in self._events if event.name not in supposed]
        if not events:
            raise InputError("--set gives the outcome of every target to be explained. Leave one of them open.")
        console = console or results_console()
        for event in events:
            subject = f"{countries.name(self._country)} ({self._country}): {event.name}"
            console.print(f"\n{published.title(subject)}", style="bold underline")
            self._show_forecasts(console, event)
            self._show_parts(console, event)
            self._show_changes(console, event)
            self._show_weights(console, event)
            if suppositions:
                self._show_what_if(console, event, suppositions)
        console.print(f"\n{_READING}")
        if suppositions:
            console.print(_ASSOCIATION)

    def _show_forecasts(self, console: Console, event: Variable) -> None:
        published = self._published
        now = self._probabilities(event, published.origin)
        console.print(", ".join(f"{model} {_percent(now[model])}" for model in (ANSWER, NETWORK, *BASELINES)))
        answers = self._forecasts.filter(target=event.name, origin=published.origin, model=ANSWER).sort("horizon")
        if others := [
            f"{_percent(probability)} in {period} (--horizon {horizon})"
            for horizon, period, probability in answers.select("horizon", "period", "probability").rows()
            if horizon != published.horizon
        ]:
            console.print(f"{ANSWER} also gives {', '.join(others)}.")

    def _show_parts(self, console: Console, event: Variable) -> None:
        is_idle = (pl.col("kind") == "context") & (pl.col("log_odds") == 0)
        parts = self.parts().filter(~is_idle, target=event.name)
        parts = parts.sort(pl.col("kind").rle_id(), -pl.col("log_odds").abs(), maintain_order=True)
        rows, total = [], 0.0
        for kind, name, value, state, log_odds in parts.select("kind", "variable", "value", "state", "log_odds").rows():
            total += log_odds
            if kind == "prior":
                rows.append((f"prior: {name}", "", "", _signed(log_odds), _chance(total)))
            elif kind == "related":
                rows.append((f"forecasts of {name}", "", "", _signed(log_odds), _chance(total)))
            else:
                written = "" if value is None and state else _write_value(kind, value)
                state = state or ("no evidence" if value is None else "not in the network")
                rows.append((self._label(kind, name), written, state, _signed(log_odds), _chance(total)))
        rows.append(("total", "", "", _signed(total), _chance(total)))
        headings = ("Part", "Value", "Bin", "Log-odds", "So far")
        print_table(console, f"What makes up the {NETWORK}'s forecast", headings, rows, left=(0, 2))
        if idle := self.parts().filter(is_idle, target=event.name)["variable"].to_list():
            console.print(f"Context that adds nothing: {', '.join(idle)}.")

    def _show_changes(self, console: Console, event: Variable) -> None:
        published = self._published
        earlier = self._parts.filter(pl.col("origin") != published.origin)
        if published.earlier is None or event.name not in earlier["target"]:
            console.print("\nNo earlier forecast to compare with. `tocsin backfill` makes some.")
            return
        before, now = (self._probabilities(event, origin) for origin in (published.earlier, published.origin))
        parts = self._parts.filter(origin=published.origin)
        changes = what_changed(published.aggregator, event, self._country, parts, earlier)
        rows = []
        for kind, name, was, value, change in changes.sort(-pl.col("change").abs(), maintain_order=True).rows():
            moved = (
                (_write_value(kind, was), _write_value(kind, value)) if kind in ("context", "forecaster") else ("", "")
            )
            if abs(change) >= _LEAST_CHANGE or (kind == "forecaster" and was != value):
                rows.append((self._label(kind, name), *moved, _signed(change)))
        rows.append(("total", "", "", _signed(float(changes["change"].sum()))))
        moves = ", ".join(f"{model} {_percent(before[model])} to {_percent(now[model])}" for model in (ANSWER, NETWORK))
        title = f"Since the origin {published.earlier}: {moves}"
        print_table(console, title, ("Part", "Before", "Now", "Log-odds"), rows)
        console.print("A value that moves within its bin changes nothing.")

    def _show_weights(self, console: Console, event: Variable) -> None:
        now = self._probabilities(event, self._published.origin)
        weights = self._weights.filter(target=event.name).sort("weight", descending=True, maintain_order=True)
        rows = [
            (model, f"{weight:.2f}", _percent(now[model]) if model in now else "")
            for model, weight in weights.select("model", "weight").rows()
        ]
        title = f"How {ANSWER} weighed the combiners, by their held-out scores"
        print_table(console, title, ("Combiner", "Weight", "Forecast"), rows)

    def _show_what_if(self, console: Console, event: Variable, suppositions: Sequence[Supposition]) -> None:
        aggregator = self._published.aggregator
        parts = self._parts.filter(origin=self._published.origin)
        start = total = float(parts.filter(target=event.name)["log_odds"].sum())
        rows = []
        for variable, was, supposed, added, note in what_if(
            aggregator, event, values_of(aggregator, parts, self._country), suppositions
        ):
            total += added
            values = (_write_value(variable.kind, value) for value in (was, supposed))
            rows.append((self._label(variable.kind, variable.name), *values, _signed(added), _chance(total), note))
        title = f"What if: {NETWORK} {_chance(start)} to {_chance(total)}"
        print_table(console, title, ("Part", "Was", "Set to", "Log-odds", "So far", ""), rows, left=(0, 5))

    def _probabilities(self, event: Variable, origin: str) -> dict[str, float]:
        rows = self._forecasts.filter(target=event.name, origin=origin, horizon=self._published.horizon)
        return dict(rows.select("model", "probability").rows())

    def _label(self, kind: str, name: str) -> str:
        """The name that `--set` takes comes first."""
        label = self._published.labels.get(name, name) if kind == "context" else name
        return name if label == name else f"{name}: {label}"


def _find_country(written: str, forecast: set[str], origin: str) -> str:
    code = find_country(written)
    if code not in forecast:
        raise InputError(
            f"{countries.name(code)} ({code}) has no forecast from the origin {origin}. "
            f"{suggest(written, forecast) if len(forecast) <= 20 else 'Name a state that was forecast then.'}"
        )
    return code


def _write_value(kind: str, value: float | None) -> str:
    if value is None or math.isnan(value):
        return {"context": "missing", "event": "unknown"}.get(kind, "none")
    if kind == "event":
        return "yes" if value else "no"
    if kind == "forecaster":
        return f"{value:.3g}"
    # Context is held to about seven digits.
    return f"{float(f'{value:.6g}'):,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def _signed(log_odds: float) -> str:
    return f"{log_odds:+.2f}" if abs(log_odds) >= _LEAST_CHANGE else "0.00"


def _chance(log_odds: float) -> str:
    return _percent((1 + math.tanh(log_odds / 2)) / 2)


def _percent(probability: float) -> str:
    """Never 0% or 100% for what is only close to it."""
    return ">99.9%" if 0.9995 <= probability < 1 else "<0.1%" if 0 < probability <= 0.0005 else f"{probability:.1%}"
