"""The evolved forecast on the last 40 values of four real series, and its search for planted lags."""

import argparse
import time
from pathlib import Path

import numpy as np

from tocsin.evolve import Settings, evolve
from tocsin.evolve.accuracy import accuracy
from tocsin.evolve.lags import Lag
from tocsin.evolve.reading import read_series

FINAL, SEEDS = 40, 5
SERIES = {
    "Laser": ("laser.csv", "intensity"),
    "Gas furnace": ("gas_furnace.csv", "Y"),
    "Sunspots": ("sunspots_yearly.csv", "value"),
    "GM": ("gm_ge_ibm.csv", "GM"),
}
METHODS = {"Default": {}, "--no-linear": {"linear": False}, "Published": {"method": "published"}}
SHAPES = {
    "sign(x) tanh(2y)": lambda x, y: np.sign(x) * np.tanh(2 * y),
    "cos(2x) + 0.8 abs(y) − 0.8": lambda x, y: np.cos(2 * x) + 0.8 * abs(y) - 0.8,
}


def real(folder: Path) -> None:
    print(f"| Series | {' | '.join(METHODS)} | Autoregression | In the 90% range | CPU seconds |\n{'|---' * 7}|")
    for name, (file, target) in SERIES.items():
        series = read_series(folder / file, target).series
        seen = {column: values[:-FINAL] for column, values in series.items()}
        cells, extras = [], []
        for method, changes in METHODS.items():
            start = time.process_time()
            models = [evolve(seen, target, Settings.of(**changes, seed=seed)) for seed in range(SEEDS)]
            seconds = (time.process_time() - start) / SEEDS
            forecasts = [model.forecast(series, FINAL).drop_nulls() for model in models]
            scores = [dict(accuracy(each, series[target]).select("model", "relative_mse").rows()) for each in forecasts]
            ratios = [score["evolved"] for score in scores]
            cells.append(f"{np.median(ratios):.3f} ({min(ratios):.3f}–{max(ratios):.3f})")
            if method == "Default":
                held = np.mean([each["actual"].is_between(each["q05"], each["q95"]).mean() for each in forecasts])
                extras = [f"{scores[0]['linear']:.3f}", f"{held:.0%}", f"{seconds:.1f}"]
        print(f"| {name} | {' | '.join(cells + extras)} |", flush=True)


def planted() -> None:
    print(f"| Change in y | Method | Both lags found | And no other |\n{'|---' * 4}|")
    wanted = {Lag("x", "change", 3), Lag("y", "change", 7)}
    for words, shape in SHAPES.items():
        for method in ("improved", "published"):
            found = []
            for seed in range(10):
                x, y, noise = np.random.default_rng(100 + seed).normal(size=(3, 600))
                for step in range(7, len(y)):
                    y[step] = shape(x[step - 3], y[step - 7]) + 0.4 * y[step]
                series = {"y": y.cumsum(), "x": x.cumsum(), "noise": noise.cumsum()}
                found.append(set(evolve(series, "y", Settings.of(method, seed=seed)).winner.lags))
            both, exact = sum(lags >= wanted for lags in found), found.count(wanted)
            print(f"| {words} | {method} | {both} of 10 | {exact} of 10 |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("real", "planted"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path("data/series"))
    options = parser.parse_args()
    real(options.folder) if options.table == "real" else planted()
