"""What `tocsin explain` prints."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from html import escape

import polars as pl
from rich.console import Console

from tocsin.data_lake import Lake
from tocsin.drivers.suppositions import Supposed, WhatIf, plain
from tocsin.drivers.telling import Passage
from tocsin.project.adjustment_account import adjustment_passages, note_passages
from tocsin.project.driver_account import DriverAccount
from tocsin.project.network_account import NetworkAccount, network_accounts
from tocsin.record import PublishedTarget, Record
from tocsin.record.adjusted import Adjusted
from tocsin.record.adjustments import Adjustments
from tocsin.record.basis import EACH, basis_named, on_basis
from tocsin.record.locating import Location, locate
from tocsin.record.positions import locations_at, point_in
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, NotKeptError, suggest
from tocsin.terminal import as_text, results_console

_SHARED_CREDIT = "Drivers that move together share the credit, and none is proven to be a cause."
_ASSOCIATION = (
    "A what-if shows association, not cause: how places with such figures have fared, not what changing them would "
    "do. Every other figure stays as it was, and the models do not learn again."
)
_HOW_TO_NAME = {"country": "Name a country", "place": "`tocsin export places` lists them. Name one"}
_NETWORK = "The Bayesian network's own account"


class Explanation:
    """Why one place, or each that holds a point, has its forecasts. It prints, and shows in a notebook."""

    def __init__(
        self,
        lake: Lake,
        country: str | tuple[float, float],
        as_of: str | None,
        horizon: int | None,
        target: str | None,
        suppose: Sequence[str] = (),
        config: Callable[[], Config | None] = lambda: None,
        basis: str | None = None,
    ) -> None:
        record = Record(lake)
        self._adjustments = Adjustments.for_reading(record, config)
        self._adjusted = Adjusted(record, self._adjustments.history)
        origins = _origins(record, _targets(record, target, basis, as_of), as_of, is_named=target is not None)
        if point := point_in(country):
            self._accounts = _accounts_at(record, point, origins, horizon, str(country))
        else:
            self._accounts = _accounts(record, locate(record, str(country)), origins, horizon, str(country))
        self._networks = network_accounts(self._accounts)
        self._suppose = [suppose] if isinstance(suppose, str) else list(suppose)
        self._what_ifs: dict[tuple[str, ...], _Supposing] = {}
        self._supposing(self._suppose)

    def __str__(self) -> str:
        return as_text(lambda console: self.show(self._suppose, console))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        supposing, parts = self._supposing(self._suppose), []
        for passage in self._passages(supposing):
            tag = "h3" if passage.is_opening else "h4"
            parts += [f"<{tag}>{escape(passage.title)}</{tag}>"] if passage.title else []
            parts += [f"<p>{escape(line)}</p>" for line in passage.lines]
            if items := "".join(f"<li><b>{escape(size)}</b> {escape(text)}</li>" for size, text in passage.items):
                parts.append(f"<ul>{items}</ul>")
        if self._networks:
            text = escape(as_text(lambda console: self._show_networks(console, supposing)))
            parts.append(f"<details><summary>{escape(_NETWORK)}</summary><pre>{text}</pre></details>")
        return "\n".join(parts)

    def drivers(self) -> pl.DataFrame:
        """These forecasts' rows of the table `drivers`."""
        return pl.concat(account.drivers for account in self._accounts)

    def changes(self) -> pl.DataFrame:
        """Their rows of the table `changes`."""
        return pl.concat(account.changes for account in self._accounts)

    def what_if(self) -> pl.DataFrame:
        """By `target` and `horizon`, the `published` probability or mean, and the one under the suppositions."""
        rows = [
            (account.target.label, account.horizon, account.answer, account.supposed(found))
            for account, found in self._supposing(self._suppose).answers.items()
            if isinstance(found, WhatIf)
        ]
        columns = {"target": pl.String, "horizon": pl.Int32, "published": pl.Float64, "supposed": pl.Float64}
        return pl.DataFrame(rows, pl.Schema(columns), orient="row")

    def parts(self) -> pl.DataFrame:
        """The parts of the network's log odds. Where no network made a forecast, the drivers."""
        return pl.concat(network.parts() for network in self._networks) if self._networks else self.drivers()

    def show(self, settings: Sequence[str], console: Console | None = None) -> None:
        supposing, console = self._supposing(settings), console or results_console()
        for passage in self._passages(supposing):
            console.print(
                f"\n{passage.title}" if passage.title else "", style="bold" + " underline" * passage.is_opening
            )
            for line in passage.lines:
                console.print(line)
            width = max((len(size) for size, _ in passage.items), default=0)
            for size, text in passage.items:
                console.print(f"- {size:<{width}}  {text}" if width else f"- {text}", soft_wrap=True)
        if self._networks:
            console.print(f"\n{_NETWORK}", style="bold reverse")
            self._show_networks(console, supposing)

    def _supposing(self, settings: Sequence[str]) -> "_Supposing":
        if (key := tuple(settings)) not in self._what_ifs:
            supposing = _Supposing(list(map(Supposed.read, settings)), self._accounts, self._networks)
            supposing.check()
            self._what_ifs[key] = supposing
        return self._what_ifs[key]

    def _passages(self, supposing: "_Supposing") -> Iterator[Passage]:
        for account in self._accounts:
            opening, *reasons = account.passages()
            yield from (opening, *adjustment_passages(account, self._adjusted), *reasons)
            if account in supposing.answers:
                yield account.what_if_passage(supposing.answers[account], supposing.suppositions)
        # Several targets often count the same events.
        yield from {repr(passage): passage for account in self._accounts if (passage := account.who())}.values()
        yield from note_passages(self._accounts, self._adjustments)
        readings = dict.fromkeys(account.scale.reading for account in self._accounts if account.drivers.height)
        notes = [" ".join([*readings, _SHARED_CREDIT])] if readings else []
        if notes := notes + [_ASSOCIATION] * bool(supposing.suppositions):
            yield Passage("", notes)

    def _show_networks(self, console: Console, supposing: "_Supposing") -> None:
        console.print(NetworkAccount.READING)
        for network in self._networks:
            network.show(console, supposing.for_network(network))


class _Supposing:
    """Each supposition goes to the published answers and to the networks that know its name."""

    def __init__(
        self, suppositions: Sequence[Supposed], accounts: Sequence[DriverAccount], networks: Sequence[NetworkAccount]
    ) -> None:
        self.suppositions, self._accounts, self._networks = suppositions, accounts, networks
        self._events = {plain(name) for network in networks for name in network.events}

    @cached_property
    def answers(self) -> dict[DriverAccount, WhatIf | NotKeptError]:
        """Only the network can suppose that another event happens in the period that is forecast."""
        asked = [each for each in self.suppositions if not (each.key in self._events and each.could_be_outcome)]
        return {account: account.ask(asked) for account in self._accounts} if asked else {}

    @cached_property
    def _answered(self) -> set[str]:
        return {each.text for found in self.answers.values() if isinstance(found, WhatIf) for each in found.changed}

    def for_network(self, network: NetworkAccount) -> list[str]:
        """An event may be named after the column that it counts, and a number then stands for that column."""
        counted = [each for each in self.suppositions if each.key in self._events and each.text in self._answered]
        return [each.text for each in self.suppositions if network.knows(each.name) and each not in counted]

    def check(self) -> None:
        heard = {text for network in self._networks for text in self.for_network(network)}
        for each in self.suppositions:
            if each.text in heard | self._answered:
                continue
            found = list(self.answers.values())
            names = {name for own in found if isinstance(own, WhatIf) for name in own.names}
            names |= {name for network in self._networks for name in network.names}
            hint = suggest(each.name, names)
            if not hint.startswith("Did") and (lost := [own for own in found if isinstance(own, NotKeptError)]):
                raise NotKeptError(f'--set "{each.text}" cannot be answered. {lost[0]}')
            raise InputError(f'--set: "{each.name}" is no variable, forecaster or target of these forecasts. {hint}')
        left_open = [event for network in self._networks for event in network.open_events(self.for_network(network))]
        if heard and not left_open:
            raise InputError("--set gives the outcome of every target to be explained. Leave one of them open.")


def _targets(record: Record, written: str | None, basis: str | None, as_of: str | None) -> list[PublishedTarget]:
    targets = record.choose(written)
    if basis is None:
        return targets
    if basis == EACH:
        raise InputError("--basis: an explanation is of one basis. Choose live, as-published or revised.")
    named, origin = basis_named(basis), record.origin(as_of, targets)
    held = [own for target in targets if (own := on_basis(record, target, named)).vintages]
    if not any(as_of is None or origin in own.vintages for own in held):
        when = "" if as_of is None else f" from the origin {origin}"
        raise InputError(
            f'--basis: no such forecast{when} has the basis "{named}". `tocsin vintages` lists the basis of each.'
        )
    return held


def _origins(
    record: Record, targets: Sequence[PublishedTarget], as_of: str | None, *, is_named: bool
) -> dict[PublishedTarget, str]:
    """By default, the targets of the last run at the origin, of which one with a late source has an earlier one."""
    origin = record.origin(as_of, targets)
    by_label = {target.label: target for target in targets}
    current = [by_label[own.label] for own in record.targets_of(record.maker(origin)) if own.label in by_label]
    late = {target: max(target.vintages) for target in current if as_of is None}
    found = late | {target: origin for target in (*current, *targets) if origin in target.vintages}
    return found if is_named else {target: found[target] for target in current if target in found} or found


def _accounts_at(
    record: Record, point: tuple[float, float], origins: dict[PublishedTarget, str], horizon: int | None, written: str
) -> list[DriverAccount]:
    """Of every place that holds a point, and that was forecast then."""
    accounts, refusals = [], []
    for location in locations_at(record, *point):
        own = {target: origin for target, origin in origins.items() if target.level == location.level}
        if any(DriverAccount(record, location, target, origin, None).horizons for target, origin in own.items()):
            try:
                accounts += _accounts(record, location, own, horizon, written)
            except InputError as error:
                refusals.append(error)
    if not accounts:
        raise next(iter(refusals), None) or InputError(
            f"No place that was forecast holds latitude {point[0]:g}, longitude {point[1]:g}. Give the latitude first. "
            "`tocsin export places` lists the places."
        )
    return accounts


def _accounts(
    record: Record, location: Location, origins: dict[PublishedTarget, str], horizon: int | None, written: str
) -> list[DriverAccount]:
    own = {target: origin for target, origin in origins.items() if target.level == location.level}
    if not own:
        target = next(iter(origins))
        how = _HOW_TO_NAME[target.type.level.key]
        raise InputError(
            f'{location.name} has no forecast of "{target.label}", which is of {target.type.level.plural}. {how}.'
        )
    every = [DriverAccount(record, location, target, origin, horizon) for target, origin in own.items()]
    horizons, origin = sorted({each for account in every for each in account.horizons}), max(own.values())
    if not horizons:
        forecast = set(record.table(every[0].table, [every[0].origin], [every[0].target])["country"])
        is_few = location.place is None and len(forecast) <= 20
        hint = suggest(written, forecast) if is_few else "Name one that was forecast then."
        raise InputError(f"{every[0].name} has no forecast from the origin {origin}. {hint}")
    if horizon is not None and horizon not in horizons:
        is_range = len(horizons) > 5 and len(horizons) == horizons[-1] - horizons[0] + 1
        choices = f"{horizons[0]} to {horizons[-1]}" if is_range else ", ".join(map(str, horizons))
        raise InputError(f"--horizon {horizon}: the origin {origin} was forecast at {choices}. Choose one of them.")
    return [account for account in every if account.horizons and account.horizon in account.horizons]
