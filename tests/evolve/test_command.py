import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.series import cycle, planted
from tocsin.cli import main
from tocsin.evolve import load_model

QUICK = "--runs 2 --generations 6 --jobs 1"


@pytest.fixture(autouse=True)
def series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pl.DataFrame({"year": np.arange(1601, 2001)} | planted(0, 400))
    frame.write_csv("series.csv")
    return frame


def evolve(options, target="y"):
    main(["evolve", "series.csv", "--target", target, *options.split()])


def test_it_reports_and_writes_everything(series, capsys):
    from pgmpy.readwrite import XMLBIFReader

    evolve(f"{QUICK} --out out.csv --plot plot.png --save model.json --network winner.xmlbif")
    shown, out = capsys.readouterr(), pl.read_csv("out.csv")
    assert "Run 2/2, generation 6/6" in shown.err
    assert "generation" not in shown.out
    assert out.columns[:4] == ["step", "previous", "actual", "forecast"]
    assert out["step"].to_list() == list(range(361, 402))
    assert out["previous"].to_list() == series["y"].tail(41).to_list()
    assert out["actual"].to_list() == [*series["y"].tail(40), None]
    assert out["time"].to_list() == [*range(1961, 2001), None]
    ratio = ((out["forecast"] - out["actual"]) ** 2).sum() / ((out["previous"] - out["actual"]) ** 2).sum()
    assert next(line for line in shown.out.splitlines() if line.startswith("Evolved")).split()[-1] == f"{ratio:.3f}"
    for words in ("MNSE", "MAPE", "repeat the last change", "Linear autoregression", 'beats "no change"', "x at lag 5"):
        assert words in shown.out
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    exported, kept = XMLBIFReader("winner.xmlbif").get_model(), load_model("model.json").winner.network.to_pgmpy()
    assert "the change in x at lag 5, cut at [" in Path("winner.xmlbif").read_text()
    assert all(exported.get_cpds(cpd.variable) == cpd for cpd in kept.get_cpds())

    evolve("--model model.json --out again.csv")
    assert_frame_equal(pl.read_csv("again.csv"), out, check_exact=True)
    assert "never saw" not in capsys.readouterr().out


@pytest.mark.parametrize("method", ["improved", "published"])
def test_the_search_never_sees_the_final_stretch(method, series):
    evolve(f"{QUICK} --method {method} --save first.json")
    pl.concat([series.head(-40), series.tail(40).with_columns(pl.exclude("year") * 50)]).write_csv("series.csv")
    evolve(f"{QUICK} --method {method} --save second.json")
    assert Path("first.json").read_bytes() == Path("second.json").read_bytes()


def test_with_no_final_stretch_only_the_next_value_is_forecast(capsys):
    evolve(f"{QUICK} --final 0 --inputs y --out out.csv --plot plot.svg")
    assert pl.read_csv("out.csv")["step"].to_list() == [401]
    assert "MNSE" not in capsys.readouterr().out


def test_a_constant_series_is_said_to_be(capsys):
    pl.DataFrame({"y": [7] * 100}).write_csv("series.csv")
    evolve(f"{QUICK} --out out.csv")
    assert "y is constant" in capsys.readouterr().out
    assert pl.read_csv("out.csv")["forecast"].to_list() == [7] * 41


def test_gaps_in_the_final_stretch_are_forecast_but_not_scored(capsys):
    values = cycle(0)
    values[[50, 51, 180]] = np.nan
    pl.DataFrame({"t": range(200), "y": values}, nan_to_null=True).write_csv("series.csv")
    evolve(f"{QUICK} --out out.csv")
    out = pl.read_csv("out.csv")
    assert "last 39 known values" in capsys.readouterr().out
    assert out["forecast"].is_between(30, 70).to_list() == [True] * 41
    assert out.filter(step=182)["previous"].item() == values[179]


def test_a_name_stays_text(capsys):
    name = "[red]$x^$\x1b[2J"
    pl.DataFrame({name: cycle(0)}).write_csv("series.csv")
    evolve(f"{QUICK} --plot plot.png --network winner.bif", target=name)
    shown = capsys.readouterr().out
    assert "[red]$x^$" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--final 390", "series.csv: .*too few values.*lower --final"),
        ("--final 9999", "too few values"),
        ("--final -1", "0 or more"),
        ("--inputs nose", 'Did you mean "noise"'),
        ("--population 1", "from 2 to"),
        ("--jobs 0", "1 or more"),
        ("--held-back 40", "Only the published"),
        ("--method published --held-back 0", "1 or more"),
        ("--out series.csv", "also read or written"),
        ("--out a.json --save a.json", "also read or written"),
        ("--plot plot.gif", r"\.png or"),
        ("--model series.csv", "not a whole model"),
        ("--model model.json --seed 1", "without a search"),
        ("--time year --keep-order", "Choose one"),
    ],
)
def test_bad_options_fail_before_the_search(options, message, capsys):
    with pytest.raises(SystemExit, match=message):
        evolve(options)
    assert "generation" not in capsys.readouterr().err


def test_it_loads_neither_the_pipeline_nor_pgmpy():
    program = "import sys; from tocsin.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    arguments = f"evolve series.csv --target y {QUICK} --save model.json".split()
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "tocsin.evolve" in loaded
    assert not loaded & {"prefect", "great_expectations", "pgmpy"}
