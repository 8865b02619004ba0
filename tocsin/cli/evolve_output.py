"""What `tocsin evolve` shows and writes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import rich.progress
from rich.console import Console

from tocsin.bayes.formats import WRITERS
from tocsin.evolve import SeriesModel, Settings, save_model
from tocsin.evolve.accuracy import accuracy
from tocsin.evolve.parallel import Progress
from tocsin.evolve.reading import SeriesFile
from tocsin.evolve.words import describe, node_labels
from tocsin.schemas.errors import InputError
from tocsin.tables import check_destination, write_file, write_table
from tocsin.tables.table import printable
from tocsin.terminal import print_table, results_console

_MODELS = {
    "evolved": "Evolved forecast",
    "winner": "Winning network alone",
    "linear": "Linear autoregression",
    "no_change": "Random walk: no change",
    "last_change": "Random walk: repeat the last change",
}


@dataclass(frozen=True)
class Destinations:
    out: Path | None
    plot: Path | None
    save: Path | None
    network: Path | None

    def check(self, *read: Path | None) -> None:
        """Fails now, and not after the search."""
        if self.out:
            check_destination(self.out)
        taken = {path.resolve() for path in read if path}
        allowed = {"plot": (".png", ".svg", ".pdf"), "save": (".json",), "network": tuple(WRITERS)}
        for option, path in self._given().items():
            if option in allowed and (path.suffix.lower() not in allowed[option] or path.is_dir()):
                raise InputError(f"--{option} {path}: name a file that ends in {' or '.join(allowed[option])}.")
            if path.resolve() in taken:
                raise InputError(f"{path}: this file is also read or written by this command. Choose another name.")
            taken.add(path.resolve())

    def write(self, model: SeriesModel, file: SeriesFile, forecasts: pl.DataFrame) -> None:
        if self.save:
            save_model(model, self.save)
        if self.out:
            times = [pl.Series("time", [*file.times, None][-forecasts.height :], pl.String)] if file.times else []
            write_table(forecasts.with_columns(times), self.out)
        if self.network:
            text = WRITERS[self.network.suffix.lower()](model.winner.network.graph, node_labels(model))
            write_file(text.encode(), self.network)
        if self.plot:
            from tocsin.evolve.plot import draw_forecasts

            form = self.plot.suffix.lower()[1:]
            write_file(draw_forecasts(forecasts, file.series[file.target], file.target, file.times, form), self.plot)
        for path in self._given().values():
            print(f"Wrote {path}.", file=sys.stderr)

    def _given(self) -> dict[str, Path]:
        return {option: path for option, path in vars(self).items() if path}


@contextmanager
def generation_progress(settings: Settings) -> Iterator[Progress]:
    """A bar on a terminal; in a log, a line for every tenth generation and for each run's first and last."""
    console = Console(stderr=True)
    with rich.progress.Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=settings.runs * settings.generations)

        def report(run: int, generation: int, fitness: float) -> None:
            line = f"Run {run}/{settings.runs}, generation {generation}/{settings.generations}: fitness {fitness:.4f}"
            bar.update(task, advance=1, description=line)
            if bar.disable and (generation in (1, settings.generations) or generation % 10 == 0):
                print(line, file=sys.stderr)

        yield report


def print_results(model: SeriesModel, file: SeriesFile, forecasts: pl.DataFrame, *, searched: bool) -> None:
    console, values = results_console(), file.series[file.target]
    if np.nanmin(values) == np.nanmax(values):
        console.print(f"{printable(file.target)} is constant, so there is no change to learn from.")
    else:
        console.print(describe(model, file.series))
    if (scored := forecasts.drop_nulls("actual")).height:
        scores = accuracy(forecasts, values)
        rows = [
            (_MODELS[name], _figure(mnse, "{:.6f}"), _figure(mape, "{:.3f}%"), _figure(ratio, "{:.3f}"))
            for name, mnse, mape, ratio in scores.iter_rows()
            if name != "winner" or len(model.members) > 1
        ]
        title = f"Errors on the last {scored.height} known values" + ", which the search never saw" * searched
        print_table(console, title, ("Lower is better", "MNSE", "MAPE", "MSE / no change"), rows)
        console.print("\n" + "\n".join(_remarks(scored, dict(scores.select("model", "relative_mse").iter_rows()))))
    following = forecasts.row(-1, named=True)
    console.print(
        f"\nNext value: {following['forecast']:.6g} "
        f"(90% range {following['q05']:.6g} to {following['q95']:.6g}; last value {following['previous']:.6g})"
    )


def _remarks(scored: pl.DataFrame, ratios: dict[str, float | None]) -> Iterator[str]:
    if (ours := ratios["evolved"]) is not None:
        for rival, theirs in (('"no change"', 1.0), ("the linear autoregression", ratios["linear"] or 0.0)):
            verdict = (
                "is level with"
                if abs(ours - theirs) <= 0.02 * theirs + 1e-9
                else "beats"
                if ours < theirs
                else "loses to"
            )
            yield f"On these values the evolved forecast {verdict} {rival}."
    actual = scored["actual"]
    yield f"The 90% range held {actual.is_between(scored['q05'], scored['q95']).sum()} of the {len(actual)}."
    if zeros := (actual == 0).sum():
        yield f"MAPE leaves out the values that are zero: {zeros}."


def _figure(value: float | None, form: str) -> str:
    return "n/a" if value is None else form.format(value)
