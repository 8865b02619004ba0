import numpy as np
import pandas as pd
import polars as pl
import pytest

from support.range_panels import hub_table, invented_panel
from tocsin.cli import main
from tocsin.ranges import AutoRanges, read_ranges
from tocsin.ranges.names import level_named

PANEL = invented_panel(rounds=6, places=3)
TABLE = hub_table(PANEL)
TASK = ["reference_date", "location", "target_end_date"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.write_parquet("panel.parquet")


def combined(capsys, *arguments):
    main(["combine", *arguments, "--out", "out.parquet"])
    return pl.read_parquet("out.parquet"), capsys.readouterr().err


def written(tmp_path, text):
    (tmp_path / "desk.csv").write_text(text)
    return "desk.csv"


def test_a_table_gives_the_tasks_columns_and_the_librarys_answer(capsys):
    result, _ = combined(capsys, "panel.parquet")
    assert result.schema == TABLE.drop("model_id", "observed").schema
    assert result["value"].to_numpy() == pytest.approx(AutoRanges().roll(PANEL).ravel())
    from_pandas = AutoRanges().roll(pd.DataFrame(TABLE.to_dict(as_series=False)))
    assert from_pandas.ravel() == pytest.approx(result["value"].to_numpy())
    median, _ = combined(capsys, "panel.parquet", "--method", "median")
    assert median.equals(TABLE.group_by(*TASK, "output_type", "output_type_id").agg(pl.median("value")).sort(pl.all()))


def test_a_hubs_folder_is_the_same_panel(tmp_path, capsys):
    for (team, day), rows in TABLE.group_by("model_id", "reference_date"):
        folder = tmp_path / "hub" / "model-output" / team
        folder.mkdir(parents=True, exist_ok=True)
        rows = rows.drop("model_id", "observed").cast({"output_type_id": pl.String})
        rows = pl.concat([rows, rows.head(1).with_columns(output_type=pl.lit("pmf"), output_type_id=pl.lit("large"))])
        if team.endswith("1"):
            rows.write_parquet(folder / f"{day}-{team}.parquet")
        else:
            rows.select(rows.columns[::-1]).write_csv(folder / f"{day}-{team}.csv")
    (tmp_path / "hub" / "target-data").mkdir()
    seen = TABLE.select("location", date="target_end_date", value="observed", as_of=pl.lit("2023-01-01")).unique()
    pl.concat([seen, seen.with_columns(value=0.0, as_of=pl.lit("2022-12-01"))]).write_csv("hub/target-data/seen.csv")
    result, said = combined(capsys, "hub")
    assert result.equals(combined(capsys, "panel.parquet")[0])
    assert '18 rows with the type "pmf"' in said
    with pytest.raises(SystemExit, match="folder's tables are read"):
        main(["combine", "hub", "--out", "hub/model-output/out.csv"])


def test_the_published_files_of_a_real_hub(shared_data):
    panel = read_ranges(shared_data / "ranges" / "as-published")
    assert panel.forecasters == ["MDPredict-SIRS", "Metaculus-cp", "UGuelphensemble-GRYPHON"]
    assert (len(panel.levels), panel.outcomes[0]) == (23, 39669)


def test_peoples_ranges_are_repaired_aloud(tmp_path, capsys):
    text = "place;forecaster;low;best;high\nMali;ann;10,5;30;20\nMali;bo;0;;99\nMali;cy;;7;\nChad;Ann;1;2;3\n"
    result, said = combined(capsys, written(tmp_path, text), "--method", "mean")
    assert result["value"].to_list() == pytest.approx([1, 2, 3, 5.25, 14.5, 64.5])
    for words in ('"ann", had quantiles that fall', '"bo", lacked levels', '"cy", gave a single', "one forecaster"):
        assert words in said


def test_a_column_that_splits_the_tasks_is_pointed_out_and_the_remedy_works(tmp_path, capsys):
    file = written(tmp_path, "origin,model,q10,q90,comment\n2021-01,ann,1,3,calm\n2021-01,bo,3,5,=1+1\n")
    assert '"comment" differs between forecasters' in combined(capsys, file)[1]
    assert combined(capsys, file, "--ignore", "comment", "--method", "mean")[0].rows() == [
        ("2021-01", "quantile", 0.1, 2),
        ("2021-01", "quantile", 0.9, 4),
    ]


def test_every_column_is_accounted_for_and_a_forecaster_can_be_left_out(capsys):
    TABLE.with_columns(note=pl.col("value").rank()).write_csv("noted.csv")
    _, said = combined(capsys, "noted.csv", "--part", "note=unused", "--ignore", "forecaster 3")
    for words in ("reference_date, location, target_end_date (task)", "unused: note", "18 tasks, 2 forecasters"):
        assert words in said


def test_each_target_keeps_its_own_levels(tmp_path, capsys):
    rows = ["a,ann,0.1,1", "a,ann,0.9,3", "b,ann,0.25,5", "b,ann,0.75,6", "b,ann,0.75,7"]
    result, said = combined(
        capsys, written(tmp_path, "\n".join(["target,model,quantile_level,predicted", *rows])), "--method", "mean"
    )
    assert result.drop("output_type").rows() == [("a", 0.1, 1), ("a", 0.9, 3), ("b", 0.25, 5), ("b", 0.75, 7)]
    assert "The last counts" in said


def test_a_saved_combiner_meets_those_who_join_and_leave(capsys):
    combined(capsys, "panel.parquet", "--save", "auto.json", "--weights", "weights.csv")
    later = TABLE.drop("observed").with_columns(pl.col("model_id").replace("forecaster 3", "dee"))
    later.write_csv("later.csv")
    result, said = combined(capsys, "later.csv", "--load", "auto.json")
    assert result["value"].to_numpy() == pytest.approx(AutoRanges().fit(PANEL).predict(later).ravel())
    assert 'without a record: "dee"' in said
    assert 'Absent from this panel: "forecaster 3"' in said
    assert pl.read_csv("weights.csv")["forecaster"][-1] == "forecaster 3"


@pytest.mark.parametrize(
    ("options", "tasks"), [("--warm-up 2 --plot a.svg", 12), ("--cv 3", 18), ("--cv location", 18)]
)
def test_compare_scores_methods_and_forecasters_beside_the_median(capsys, options, tasks):
    main(["compare", "panel.parquet", "--out", "scores.csv", *options.split()])
    table = pl.read_csv("scores.csv")
    assert table["tasks"].to_list() == [tasks] * 7
    assert table.filter(name="median")["relative_wis"].item() == 1
    assert table["name"][-1] == "forecaster 3"
    assert "the median, with" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("edit", "command", "message"),
    [
        (pl.col("output_type_id") * 100, "combine", r'line 2, column "output_type_id": "5.0" is not a level'),
        (pl.lit("many").alias("value"), "combine", 'line 2, column "value": "many" is not a number'),
        (pl.col("value").alias("observed"), "combine", "has the outcomes"),
        (pl.lit(None).alias("model_id"), "combine", "no forecaster is named"),
        (pl.lit(None).alias("observed"), "compare", "0 of the 18 tasks have an outcome"),
        (pl.col("value"), "combine --method ebma", 'no method "ebma"'),
        (pl.col("value"), "combine --load bad.csv.json", "cannot read"),
        (pl.col("value"), "combine --ignore nothing", 'no column "nothing"'),
        (pl.col("value"), "combine --outcomes dates.csv", 'no column "location"'),
        (pl.col("value"), "compare --loss log", "--loss is for panels of probabilities"),
    ],
)
def test_bad_input_is_explained(edit, command, message):
    TABLE.with_columns(edit).write_csv("bad.csv")
    TABLE.select(date="target_end_date", value=1).unique().write_csv("dates.csv")
    name, *options = command.split()
    with pytest.raises(SystemExit, match=message):
        main([name, "bad.csv", *options])


def test_headers_name_their_levels():
    headers = ["q05", "Q5", "q2.5", "q025", "q975", "q0.1", "quantile_90", "High", "q100", "q0", "quality"]
    expected = [0.05, 0.05, 0.025, 0.025, 0.975, 0.1, 0.9, 0.95, np.nan, np.nan, np.nan]
    assert [level_named(header) or np.nan for header in headers] == pytest.approx(expected, nan_ok=True)
