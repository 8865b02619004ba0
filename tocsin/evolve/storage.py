"""Saves a model as JSON, and loads it."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from tocsin.evolve.lags import Lag
from tocsin.evolve.linear import Autoregression
from tocsin.evolve.model import Member, SeriesModel
from tocsin.evolve.network import EvolvedNetwork
from tocsin.schemas.errors import InputError

KIND = "tocsin.evolve"
FORMAT = 1


def save_model(model: SeriesModel, path: Path | str) -> None:
    """Writes the model as JSON, which `load_model` reads.

    >>> import tempfile
    >>> from tocsin.evolve import Settings, evolve
    >>> series = {"y": [float(step % 3) for step in range(40)]}
    >>> model = evolve(series, "y", Settings(population=2, generations=1, runs=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, Path(folder, "model.json"))
    ...     json.loads(Path(folder, "model.json").read_bytes())["target"]
    'y'
    """
    from tocsin.tables import write_file

    members = [vars(m) | {"network": m.network.to_json(), "points": m.points.tolist()} for m in model.members]
    stored = {"kind": KIND, "format": FORMAT} | vars(model) | {"members": members, "linear": asdict(model.linear)}
    write_file(json.dumps(stored, allow_nan=False).encode() + b"\n", path)


def load_model(path: Path | str) -> SeriesModel:
    """Reads what `save_model` wrote. No code in the file is run.

    >>> import tempfile
    >>> from tocsin.evolve import Settings, evolve
    >>> series = {"y": [float(step % 3) for step in range(40)]}
    >>> model = evolve(series, "y", Settings(population=2, generations=1, runs=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, Path(folder, "model.json"))
    ...     load_model(Path(folder, "model.json")).forecast(series).equals(model.forecast(series))
    True
    """
    try:
        stored = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("kind") != KIND:
        raise InputError(f"{path}: this is not a whole model from `tocsin evolve --save`. Name one, or save it again.")
    if stored.get("format") != FORMAT:
        raise InputError(f"{path}: this version of Tocsin reads models of format {FORMAT} only. Upgrade Tocsin.")
    try:
        return _model(stored)
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise InputError(f"{path}: the model is damaged. Evolve and save it again.") from None


def _model(stored: dict[str, Any]) -> SeriesModel:
    terms, members = stored["linear"], tuple(map(_member, stored["members"]))
    slopes, centres = (tuple(map(float, terms[key])) for key in ("slopes", "centres"))
    linear = Autoregression(float(terms["mean"]), _lags(terms), slopes, centres)
    floors, spread = {name: float(floor) for name, floor in stored["log_floors"].items()}, float(stored["spread"])
    _require(
        stored["method"] in ("improved", "published"),
        len(linear.lags) == len(slopes) == len(centres),
        np.isfinite([linear.mean, *slopes, *centres, spread, *floors.values()]).all(),
        all(floor > 0 for floor in floors.values()),
        len({member.points.shape[1] for member in members}) == 1,
    )
    return SeriesModel(
        str(stored["target"]), stored["method"], members, linear, floors, bool(stored["never_negative"]), spread
    )


def _member(stored: dict[str, Any]) -> Member:
    network, points = EvolvedNetwork.from_json(stored["network"]), np.array(stored["points"], dtype=np.float64)
    fitness, weight = float(stored["fitness"]), float(stored["weight"])
    _require(
        len(stored["lags"]) == len(network.nodes),
        network.values.shape == points.shape[:-1] == (len(network.cuts) + 1,),
        points.size and np.isfinite(points).all() and np.isfinite(network.values).all(),
        all((table > 0).all() and np.allclose(table.sum(axis=-1), 1) for table in network.graph.tables.values()),
        all((np.diff(cuts, prepend=-np.inf) > 0).all() for cuts in (network.cuts, *(n.cuts for n in network.nodes))),
        0 < weight < np.inf,
    )
    return Member(network, _lags(stored), bool(stored["corrects_linear"]), fitness, weight, points)


def _lags(stored: dict[str, Any]) -> tuple[Lag, ...]:
    lags = tuple(Lag(str(series), kind, int(steps)) for series, kind, steps in stored["lags"])
    _require(all(lag.kind in ("change", "level") and 0 < lag.steps < 2**31 for lag in lags))
    return lags


def _require(*conditions: object) -> None:
    if not all(conditions):
        raise ValueError
