"""`tocsin evolve`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from tocsin.cli.options import Flag
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    from tocsin.evolve import SeriesModel, Settings
    from tocsin.evolve.reading import SeriesFile


def evolve(
    series: Path,
    /,
    *,
    target: str,
    inputs: Annotated[list[str] | None, Parameter(negative=(), consume_multiple=True)] = None,
    final: int = 40,
    out: Path | None = None,
    plot: Path | None = None,
    save: Path | None = None,
    network: Path | None = None,
    model: Path | None = None,
    method: Literal["improved", "published"] | None = None,
    seed: int | None = None,
    lags: int | None = None,
    population: int | None = None,
    generations: int | None = None,
    runs: int | None = None,
    held_back: int | None = None,
    no_linear: Flag = False,
    jobs: int | None = None,
    time: str | None = None,
    keep_order: Flag = False,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> None:
    """Evolve a Bayesian network for a numeric series, and forecast the series one step ahead.

    Parameters
    ----------
    series
        A table with a column for each series and a row for each time.
    target
        The column to forecast.
    inputs
        The other columns to learn from. By default, all that hold numbers. Name the target to use it alone.
    final
        How many of the last values to keep from the search and score it on. 0 learns from them all.
    out
        Write the forecasts to this .csv, .parquet or .json file.
    plot
        Draw forecast against actual in this .png, .svg or .pdf file.
    save
        Save the model in this .json file.
    network
        Write the winning network to this .xmlbif, .bif or .net file, for pgmpy and others.
    model
        Forecast with this saved model, and do not search.
    method
        `improved` (the default), or `published` for the method and settings of the paper.
    seed
        The same seed gives the same result. By default, 0.
    lags
        How many steps back a network may look. By default 25, or fewer for a short series; published, 19.
    population
        Networks in a generation. By default 30; published, 25.
    generations
        Generations in a run. By default 30; published, 15.
    runs
        Independent runs. By default 12; published, 5.
    held_back
        The records on which the published method measures fitness. By default, 60.
    no_linear
        Use networks alone, none of which corrects a linear autoregression.
    jobs
        How many runs to carry out at once. By default, one a core, up to 4.
    time
        The column of dates or numbers that orders the rows. By default it is found.
    keep_order
        Take the rows in the file's order, one step each.
    date_order
        How to read 03/04/2021.
    decimal
        The decimal mark, for 1.234 or 1,234.
    encoding
        The file's encoding, such as cp1250.
    sheet
        The sheet of a workbook.
    """
    from tocsin.cli.evolve_output import Destinations, print_results
    from tocsin.evolve import Settings, load_model
    from tocsin.evolve.reading import read_series
    from tocsin.tables import ReadOptions

    search = {"seed": seed, "lags": lags, "population": population, "generations": generations, "runs": runs}
    search |= {"held_back": held_back, "linear": False if no_linear else None}
    settings = Settings.of(method or "improved", **search)
    if final < 0:
        raise InputError(f"--final is {final}. Choose 0 or more.")
    if time and keep_order:
        raise InputError("--time and --keep-order each set the order of the rows. Choose one.")
    destinations = Destinations(out, plot, save, network)
    destinations.check(series, model)
    fitted = None
    if model:
        if method or inputs or any(value is not None for value in search.values()):
            raise InputError("--model forecasts without a search. Leave out the search's options, or --model.")
        fitted = load_model(model)
        if fitted.target != target:
            raise InputError(f'{model}: this model forecasts "{fitted.target}". Give that as --target.')
        inputs = fitted.series_used
    options = ReadOptions(encoding, decimal, date_order, sheet, set_by="flags")
    file = read_series(series, target, inputs, time=time, keep_order=keep_order, options=options)
    for note in file.notes:
        print(f"Note: {note}", file=sys.stderr)
    if file.times is None and not keep_order:
        print("Note: No column tells the time, so the first row is taken as the oldest.", file=sys.stderr)
    try:
        fitted = fitted or _search(file, final, settings, min(4, os.cpu_count() or 1) if jobs is None else jobs)
        forecasts = fitted.forecast(file.series, final)
    except InputError as error:
        raise InputError(f"{series}: {error}") from None
    # The files come first, so that a closed pipe cannot lose them.
    destinations.write(fitted, file, forecasts)
    print_results(fitted, file, forecasts, searched=not model)


def _search(file: "SeriesFile", final: int, settings: "Settings", jobs: int) -> "SeriesModel":
    from tocsin import evolve as library
    from tocsin.cli.evolve_output import generation_progress
    from tocsin.evolve.fitting import TooFewValuesError

    length = len(file.series[file.target])
    seen = {name: values[: max(0, length - final)] for name, values in file.series.items()}
    try:
        with generation_progress(settings) as progress:
            return library.evolve(seen, file.target, settings, jobs=jobs, progress=progress)
    except TooFewValuesError as error:
        options = "--final, --lags or --held-back" if settings.held_back else "--final or --lags"
        raise InputError(
            f"{error} The series has {length} values, and the last {final} are kept from the search. "
            f"Give a longer series, or lower {options}."
        ) from None
