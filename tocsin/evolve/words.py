"""A model in words."""

from collections import Counter

import numpy as np

from tocsin.evolve.lags import Columns, Lag
from tocsin.evolve.model import SeriesModel
from tocsin.evolve.network import TARGET
from tocsin.evolve.records import Floats
from tocsin.tables.table import printable


def describe(model: SeriesModel, series: Columns) -> str:
    """The winning network, the autoregression if it counts, and what all the networks rely on."""
    lines = _winner(model, series)
    if any(member.corrects_linear for member in model.members):
        share = sum(member.weight for member in model.members if member.corrects_linear)
        lines += ["", f"Networks with {share:.0%} of the weight correct a linear autoregression, whose slopes are:"]
        terms = zip(model.linear.slopes, model.linear.lags, strict=True)
        lines += [f"  {slope:+.3g} on {_variable(model, lag)}" for slope, lag in terms]
    if len(model.members) > 1:
        reliance = Counter[Lag]()
        for member in model.members:
            reliance.update(dict.fromkeys(member.lags, member.weight))
        lines += [
            "",
            f"The forecast averages {len(model.members)} networks. The share of them that uses each variable:",
        ]
        lines += [f"  {share:4.0%} {_variable(model, lag)}" for lag, share in reliance.most_common(6)] or ["  none"]
    return "\n".join(lines)


def node_labels(model: SeriesModel) -> dict[str, str]:
    """What each of the winner's nodes measures and exactly where it is cut, for a file that holds the network alone."""
    network = model.winner.network
    labels = {TARGET: f"{_subject(model)}, cut at {network.cuts.tolist()}, bins stand for {network.values.tolist()}"}
    for node, lag in zip(network.nodes, model.winner.lags, strict=True):
        labels[node.name] = f"{_variable(model, lag)}, cut at {node.cuts.tolist()}"
    return labels


def _subject(model: SeriesModel) -> str:
    change = f"the next change in {_series(model, model.target)}"
    return f"the autoregression's error on {change}" if model.winner.corrects_linear else change


def _winner(model: SeriesModel, series: Columns) -> list[str]:
    winner, network = model.winner, model.winner.network
    lines = [f"The winning network (fitness {winner.fitness:.4f}) forecasts {_subject(model)}."]
    if not network.nodes:
        usual = model.point(winner, network.table[None, :])[0]
        return [*lines, f"No past value earned a place in it, so it always expects {usual:+.3g}."]
    lines.append(f"That target is cut at {_listed(network.cuts)}. The network uses:")
    for node, lag in zip(network.nodes, winner.lags, strict=True):
        lines.append(
            f"  {_variable(model, lag)}, as a {'parent' if node.is_parent else 'child'}, cut at {_listed(node.cuts)}"
        )
    history = model.history(series)
    inputs = history.matrix(winner.lags, np.arange(len(history.levels[model.target]) + 1))
    inputs = inputs[~np.isnan(inputs).any(axis=1)]
    expected = model.point(winner, network.posterior(inputs)) if len(inputs) else np.zeros(1)
    if np.ptp(expected) > 0:
        for word, row in (("highest", expected.argmax()), ("lowest", expected.argmin())):
            lines.append(f"Its forecast is {word}, at {expected[row]:+.3g}, when:")
            for node, lag, value in zip(network.nodes, winner.lags, inputs[row], strict=True):
                lines.append(f"  {_variable(model, lag)} was {_bin(node.cuts, value)}")
    return lines


def _series(model: SeriesModel, name: str) -> str:
    return f"log {printable(name)}" if name in model.log_floors else printable(name)


def _variable(model: SeriesModel, lag: Lag) -> str:
    return f"the {lag.kind} {'in' if lag.kind == 'change' else 'of'} {_series(model, lag.series)} at lag {lag.steps}"


def _texts(cuts: Floats) -> list[str]:
    """With as many figures as it takes to tell them apart."""
    for figures in range(4, 18):
        texts = [f"{cut:.{figures}g}" for cut in cuts]
        if len(set(texts)) == len(texts):
            break
    return texts


def _listed(cuts: Floats) -> str:
    return ", ".join(_texts(cuts))


def _bin(cuts: Floats, value: float) -> str:
    number, texts = int(np.searchsorted(cuts, value)), _texts(cuts)
    if number == 0:
        return f"at most {texts[0]}"
    return f"above {texts[-1]}" if number == len(cuts) else f"between {texts[number - 1]} and {texts[number]}"
