"""A fitted combiner as JSON. Loading builds only the classes listed here, and runs nothing from the file."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from tocsin.combine.base import Combiner
from tocsin.combine.crowd import Consensus, Crowd
from tocsin.combine.methods import METHODS
from tocsin.combine.tempered import Tables
from tocsin.schemas.errors import InputError

_FORMAT = "tocsin-combiner"
_VERSION = 1
_COMBINERS = {kind.__name__: kind for kind in (type(make()) for make in METHODS.values())}
_PARTS: dict[str, type] = {kind.__name__: kind for kind in (Consensus, Crowd, Tables)}
_ARRAY_TYPES = {"f": "float", "i": "int", "u": "int", "b": "bool", "U": "text", "O": "text"}
_DTYPES = {"float": np.float64, "int": np.intp, "bool": np.bool_, "text": np.object_}


def save_combiner(combiner: Combiner, path: Path | str) -> None:
    """Write its settings and what it learned, all of it or nothing. The training forecasts are not kept.

    >>> from tempfile import TemporaryDirectory
    >>> from tocsin.combine import Mean
    >>> with TemporaryDirectory() as folder:
    ...     save_combiner(Mean().fit([[0.2, 0.6]]), Path(folder, "mean.json"))
    ...     json.loads(Path(folder, "mean.json").read_text())["format"]
    'tocsin-combiner'
    """
    from tocsin.tables import write_file

    check_is_fitted(combiner)
    model = encode(combiner)
    document = {"format": _FORMAT, "version": _VERSION, "sha256": _digest(model), "model": model}
    write_file(json.dumps(document, allow_nan=False).encode() + b"\n", path)


def load_combiner(path: Path | str) -> Combiner:
    """A combiner that forecasts exactly as the saved one did.

    >>> from tempfile import TemporaryDirectory
    >>> from tocsin.combine import Mean
    >>> with TemporaryDirectory() as folder:
    ...     save_combiner(Mean().fit([[0.2, 0.6]]), Path(folder, "mean.json"))
    ...     loaded = load_combiner(Path(folder, "mean.json"))
    >>> loaded.predict_proba([[0.5, 1.0]])
    array([[0.25, 0.75]])
    """
    remedy = "Make one with `tocsin combine PANEL --save FILE`."
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror or error}). Check the path.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: this is not a saved combiner, or it is cut off. {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path}: this is not a saved combiner. {remedy}")
    if document.get("version") != _VERSION:
        raise InputError(
            f"{path}: it has format version {document.get('version')!r}, and this Tocsin reads version {_VERSION}. "
            "Upgrade Tocsin, or fit and save the combiner again."
        )
    damaged = InputError(f"{path}: the saved combiner is damaged or was edited. {remedy}")
    try:
        combiner = decode(document["model"]) if document["sha256"] == _digest(document["model"]) else None
        if not isinstance(combiner, Combiner):
            raise damaged
        combiner.predict_proba(np.full((1, len(combiner.forecaster_weights_)), 0.5))
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError):
        raise damaged from None
    return combiner


def _digest(model: Any) -> str:
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()


def encode(value: Any) -> Any:
    """A combiner, or a mapping of them or of numbers, as JSON values."""
    if isinstance(value, Combiner):
        name = type(value).__name__
        if _COMBINERS.get(name) is not type(value):
            raise InputError(f"{name} is not one of Tocsin's own combiners, and only those can be saved.")
        learned = {key: encode(part) for key, part in vars(value).items() if _is_learned(key)}
        settings = {key: encode(part) for key, part in value.get_params(deep=False).items()}
        return {"combiner": name, "settings": settings, "learned": learned}
    if is_dataclass(value):
        parts = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
        return {"part": type(value).__name__, "fields": parts}
    if isinstance(value, np.ndarray):
        return {"array": _ARRAY_TYPES[value.dtype.kind], "values": value.tolist()}
    if isinstance(value, dict):
        # A list of pairs keeps its order through any tool, and the order of a sum decides its last digits.
        return {"pairs": [[key, encode(part)] for key, part in value.items()]}
    if isinstance(value, list):
        return [encode(part) for part in value]
    return value.item() if isinstance(value, np.generic) else value


def decode(value: Any) -> Any:
    match value:
        case {"combiner": name, "settings": settings, "learned": learned}:
            combiner = _COMBINERS[name](**settings)
            combiner._check_settings()
            for key in filter(_is_learned, learned):
                setattr(combiner, key, decode(learned[key]))
            return combiner
        case {"part": name, "fields": parts}:
            return _PARTS[name](**{key: decode(part) for key, part in parts.items()})
        case {"array": kind, "values": values}:
            return np.array(values, dtype=_DTYPES[kind])
        case {"pairs": pairs}:
            return {key: decode(part) for key, part in pairs}
        case list():
            return [decode(part) for part in value]
    return value


def _is_learned(attribute: str) -> bool:
    return attribute.endswith("_") and not attribute.startswith("_")
