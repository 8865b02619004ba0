"""The table of Novobilski and Kamangar, on daily closes of GM, GE and IBM, over several seeds and windows."""

import argparse
from itertools import product
from pathlib import Path

import polars as pl

from tocsin.evolve import Settings, evolve
from tocsin.evolve.accuracy import accuracy
from tocsin.evolve.reading import read_series

LEARNED, FINAL = 942, 40
INPUTS = {"MAP": ["GM"], "M-MAP": ["GM", "GE", "IBM"]}
BASELINES = {"linear": "Autoregression", "no_change": "No change", "last_change": "Last change"}


def trials(prices: dict, windows: int, seeds: int):
    """A row for each method, seed and window. The windows are evenly spaced, and the last ends with the file."""
    length = len(prices["GM"])
    searches = [
        (name, Settings.of("published", held_back=held_back, seed=seed), inputs)
        for held_back, (name, inputs), seed in product((40, 60, 80), INPUTS.items(), range(seeds))
    ]
    searches += [
        (f"Improved, {len(inputs)} series", Settings(seed=seed), inputs)
        for inputs, seed in product(INPUTS.values(), range(seeds))
    ]
    for window in range(windows):
        stop = length - window * ((length - LEARNED - FINAL) // max(1, windows - 1))
        for name, settings, inputs in searches:
            series = {column: prices[column][stop - LEARNED - FINAL : stop] for column in inputs}
            model = evolve({column: values[:LEARNED] for column, values in series.items()}, "GM", settings)
            scores = {row["model"]: row for row in accuracy(model.forecast(series, FINAL), series["GM"]).to_dicts()}
            held_back = (1 - model.winner.fitness) ** 2 if settings.held_back else None
            yield scores["evolved"] | {"model": name, "held_back": settings.held_back, "held_back_mnse": held_back}
        for key, name in BASELINES.items():
            yield scores[key] | {"model": name, "held_back": None, "held_back_mnse": None}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", default=Path("data/series/gm_ge_ibm.csv"))
    parser.add_argument("--windows", type=int, default=4)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    prices = read_series(options.file, "GM", ["GE", "IBM"]).series
    rows = pl.DataFrame(list(trials(prices, options.windows, options.seeds)), infer_schema_length=None)
    print("| Held back | Method | MNSE, held back | MNSE, final | MAPE, final | MSE / no change | Beats no change |")
    print("|---|---|---|---|---|---|---|")
    for (held_back, name), group in rows.group_by("held_back", "model", maintain_order=True):
        fit, ratio = group["held_back_mnse"].mean(), group["relative_mse"]
        print(
            f"| {held_back or ''} | {name} | {f'{fit:.5f}' if fit else ''} | {group['mnse'].mean():.5f} "
            f"| {group['mape'].mean():.3f}% | {ratio.median():.3f} | {(ratio < 1).sum()} of {len(ratio)} |"
        )


if __name__ == "__main__":
    main()
