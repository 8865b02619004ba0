"""The Bayesian network's own account of a place: its parts, what changed, and what if."""

import math
from collections.abc import Sequence

import polars as pl
from rich.console import Console

from tocsin.aggregator.variables import Variable
from tocsin.aggregator.what_if import Supposition, read_supposition, values_of, what_changed, what_if
from tocsin.anchors import anchors_of, nearest_anchor
from tocsin.drivers.wording import percent
from tocsin.ensemble.models import ANSWER, NETWORK
from tocsin.forecasters import BASELINES
from tocsin.project.driver_account import DriverAccount
from tocsin.record.networks import PublishedNetwork
from tocsin.terminal import print_table

_LEAST_CHANGE = 0.005


def network_accounts(accounts: Sequence[DriverAccount]) -> list["NetworkAccount"]:
    """One for each network that forecast any of them. Events of countries share one at each horizon."""
    groups: dict[tuple[str, int, str | None], list[DriverAccount]] = {}
    for account in accounts:
        record, target = account.record, account.target
        # A network knows a target by its configured name, which a later definition takes over.
        current = [each.label for each in record.targets_of(record.maker(account.origin))]
        if target.label not in current and any(
            other is not account and other.target.name == target.name for other in accounts
        ):
            continue
        parts = record.table("network_contributions", [account.origin], [target], account.rows)
        if parts.height:
            fitted = nearest_anchor(account.horizon, set(parts["horizon"]))
            groups.setdefault((account.origin, fitted, account.location.place and target.label), []).append(account)
    return [NetworkAccount(own, horizon) for (_, horizon, _), own in groups.items()]


class NetworkAccount:
    READING = (
        f"The answer is {ANSWER}, of which the {NETWORK} is one part. Log-odds add up: +0.69 doubles the odds, and "
        "-0.69 halves them. A what-if here asks only the network, and the forecasters keep their forecasts."
    )

    def __init__(self, accounts: Sequence[DriverAccount], horizon: int) -> None:
        first, record = accounts[0], accounts[0].record
        self._accounts = {account.target.name: account for account in accounts}
        self._unit = first.location.place or first.location.country
        self._published = published = PublishedNetwork.of(record, [a.target for a in accounts], first.origin, horizon)
        assert published.vintage is not None
        names = {each.label: each.name for each in record.targets_of(published.vintage.run) if each.name in self.events}
        explained = {account.target.label: account.like_for_like for account in accounts}
        own = [explained.get(each.label, each) for each in record.targets if each.label in names]
        origins = [origin for origin in (published.origin, published.earlier) if origin]

        def table(name: str) -> pl.DataFrame:
            return record.table(name, origins, own, first.rows).with_columns(pl.col("target").replace(names))

        self._parts = table("network_contributions").filter(horizon=published.horizon)
        if first.location.place is None:
            self._parts = self._parts.drop("place", strict=False)
        self._forecasts = table("forecasts")
        self._weights = published.table("weights").filter(role="combiner")
        self._events = [event for event in published.aggregator.events if event.name in self._accounts]

    @property
    def events(self) -> list[str]:
        """All of the network's, shown or not."""
        return [event.name for event in self._published.aggregator.events]

    @property
    def names(self) -> set[str]:
        """What `--set` takes."""
        names = {each.name for each in self._published.aggregator.variables if each.kind != "country"}
        return names | {self._published.labels.get(name, name) for name in names}

    def knows(self, name: str) -> bool:
        return name.casefold() in {each.casefold() for each in self.names}

    def parts(self) -> pl.DataFrame:
        shown = pl.col("target").is_in([event.name for event in self._events])
        return self._parts.filter(shown, origin=self._published.origin).drop("node")

    def open_events(self, settings: Sequence[str]) -> list[Variable]:
        """Those that are shown, unless their outcome is supposed."""
        supposed = {name for kind, name, _ in self._read(settings) if kind == "event"}
        return [event for event in self._events if event.name not in supposed]

    def show(self, console: Console, settings: Sequence[str]) -> None:
        published = self._published
        for event in self.open_events(settings):
            account = self._accounts[event.name]
            console.print(f"\n{published.title(f'{account.name}: {event.name}')}", style="bold underline")
            if account.horizon != published.horizon:
                console.print(
                    f"No network was fitted at horizon {account.horizon}. This is the nearest, at {published.horizon}."
                )
            self._show_forecasts(console, event)
            self._show_parts(console, event)
            self._show_changes(console, event)
            self._show_weights(console, event)
            if settings:
                self._show_what_if(console, event, self._read(settings))

    def _read(self, settings: Sequence[str]) -> list[Supposition]:
        return [read_supposition(text, self._published.aggregator, self._published.labels) for text in settings]

    def _show_forecasts(self, console: Console, event: Variable) -> None:
        published = self._published
        now = self._probabilities(event, published.origin)
        console.print(
            ", ".join(f"{model} {percent(now[model])}" for model in (ANSWER, NETWORK, *BASELINES) if model in now)
        )
        answers = self._forecasts.filter(target=event.name, origin=published.origin, model=ANSWER).sort("horizon")
        anchors = anchors_of(answers["horizon"])
        if others := [
            f"{percent(probability)} in {period} (--horizon {horizon})"
            for horizon, period, probability in answers.select("horizon", "period", "probability").rows()
            if horizon != published.horizon and horizon in anchors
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
        changes = what_changed(published.aggregator, event, self._unit, parts, earlier)
        rows = []
        for kind, name, was, value, change in changes.sort(-pl.col("change").abs(), maintain_order=True).rows():
            moved = (
                (_write_value(kind, was), _write_value(kind, value)) if kind in ("context", "forecaster") else ("", "")
            )
            if abs(change) >= _LEAST_CHANGE or (kind == "forecaster" and was != value):
                rows.append((self._label(kind, name), *moved, _signed(change)))
        rows.append(("total", "", "", _signed(float(changes["change"].sum()))))
        moves = ", ".join(f"{model} {percent(before[model])} to {percent(now[model])}" for model in (ANSWER, NETWORK))
        title = f"Since the origin {published.earlier}: {moves}"
        print_table(console, title, ("Part", "Before", "Now", "Log-odds"), rows)
        console.print("A value that moves within its bin changes nothing.")

    def _show_weights(self, console: Console, event: Variable) -> None:
        now = self._probabilities(event, self._published.origin)
        weights = self._weights.filter(target=event.name).sort("weight", descending=True, maintain_order=True)
        rows = [
            (model, f"{weight:.2f}", percent(now[model]) if model in now else "")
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
            aggregator, event, values_of(aggregator, parts, self._unit), suppositions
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
    return percent((1 + math.tanh(log_odds / 2)) / 2)
