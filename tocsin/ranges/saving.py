"""A fitted combiner of ranges as JSON. Loading runs nothing from the file."""

import hashlib
import json
from pathlib import Path
from typing import Any

from tocsin.ranges.combiners import RangeCombiner
from tocsin.ranges.methods import RANGE_METHODS
from tocsin.ranges.panel import RangePanel
from tocsin.schemas.errors import InputError
from tocsin.tables import write_file

_FORMAT = "tocsin-range-combiner"
_VERSION = 1
_LEARNED = ("forecaster_weights_", "n_outcomes_", "relative_losses_", "belief_")


def save_range_combiner(combiner: RangeCombiner, path: Path | str) -> None:
    """Write its settings and what it learned, all of it or nothing. The forecasts are not kept.

    >>> from tempfile import TemporaryDirectory
    >>> from tocsin.ranges import AutoRanges
    >>> auto = AutoRanges(half_life=6).fit(RangePanel.of([[[1, 3], [2, 8]]], [0.1, 0.9], [2]))
    >>> with TemporaryDirectory() as folder:
    ...     save_range_combiner(auto, Path(folder, "auto.json"))
    ...     json.loads(Path(folder, "auto.json").read_text())["model"]["settings"]
    {'half_life': 6, 'sharpness': 5.0}
    """
    methods = [name for name, kind in RANGE_METHODS.items() if type(combiner) is kind]
    if not methods or not hasattr(combiner, "n_outcomes_"):
        raise InputError(f"{combiner} cannot be saved. Only Tocsin's own combiners can, once they are fitted.")
    learned = {name: getattr(combiner, name) for name in _LEARNED if hasattr(combiner, name)}
    model = {"method": methods[0], "settings": combiner.get_params(), "learned": learned}
    document = {"format": _FORMAT, "version": _VERSION, "sha256": _digest(model), "model": model}
    write_file(json.dumps(document).encode() + b"\n", path)


def load_range_combiner(path: Path | str) -> RangeCombiner:
    """A combiner that forecasts exactly as the saved one did.

    >>> from tempfile import TemporaryDirectory
    >>> from tocsin.ranges import QuantileMean
    >>> panel = RangePanel.of([[[1, 3], [2, 8]]], [0.1, 0.9])
    >>> with TemporaryDirectory() as folder:
    ...     save_range_combiner(QuantileMean().fit(panel), Path(folder, "mean.json"))
    ...     load_range_combiner(Path(folder, "mean.json")).predict(panel).tolist()
    [[1.5, 5.5]]
    """
    remedy = "Make one from a panel of quantiles with `tocsin combine PANEL --save FILE`."
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror or error}). Check the path.") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path}: this is not a saved combiner of ranges, or it is cut off. {remedy}")
    if document.get("version") != _VERSION:
        raise InputError(
            f"{path}: this Tocsin reads only format version {_VERSION}. Upgrade it, or fit and save again."
        )
    damaged = InputError(f"{path}: the saved combiner is damaged or was edited. {remedy}")
    try:
        model = document["model"]
        if document["sha256"] != _digest(model):
            raise damaged
        combiner = RANGE_METHODS[model["method"]](**model["settings"])
        vars(combiner).update({name: value for name, value in model["learned"].items() if name in _LEARNED})
        names = list(combiner.forecaster_weights_)
        combiner.predict(RangePanel.of([[[1, 2]] * len(names)], [0.1, 0.9], forecasters=names))
    except (AttributeError, LookupError, TypeError, ValueError):
        raise damaged from None
    return combiner


def _digest(model: Any) -> str:
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()
