import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from support.panels import chances, noisy_panel
from tocsin.combine import METHODS, Mean, load_combiner, save_combiner
from tocsin.combine.saving import _digest
from tocsin.schemas.errors import InputError

FORECASTS, OUTCOMES, _ = noisy_panel(120, missing=0.1)
FRAME = pl.DataFrame(FORECASTS, schema=["ann", "bo", "cy"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("outcomes", [np.where(OUTCOMES, "yes", "no"), None], ids=["outcomes", "none"])
def test_a_loaded_combiner_forecasts_exactly_as_the_saved_one(method, outcomes, tmp_path):
    fitted = METHODS[method]().fit(FRAME, outcomes)
    save_combiner(fitted, tmp_path / "saved.json")
    loaded = load_combiner(tmp_path / "saved.json")
    assert repr(loaded) == repr(fitted)
    np.testing.assert_array_equal(chances(loaded, FRAME[["cy", "ann"]]), chances(fitted, FRAME[["cy", "ann"]]))
    assert loaded.predict(FRAME).tolist() == fitted.predict(FRAME).tolist()


def test_files_of_format_version_1_keep_their_meaning(tmp_path):
    for case in json.loads(Path(__file__).with_name("saved_version_1.json").read_text()):
        (tmp_path / "saved.json").write_text(json.dumps(case["file"]))
        found = chances(load_combiner(tmp_path / "saved.json"), [[0.9, 0.6, 0.2], [0.1, np.nan, 0.3]])
        assert found == pytest.approx(case["chances"])


def resigned(document, **changes):
    model = document["model"] | changes
    return json.dumps(document | {"model": model, "sha256": _digest(model)})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda document: json.dumps(document)[:-20], "cut off"),
        (lambda document: "[1]", "not a saved combiner"),
        (lambda document: json.dumps(document | {"version": 2}), "format version 2"),
        (lambda document: json.dumps(document).replace("ann", "bob"), "damaged or was edited"),
        (lambda document: resigned(document, combiner="Path"), "damaged"),
        (lambda document: resigned(document, learned={"n_features_in_": 3}), "damaged"),
    ],
)
def test_a_spoiled_file_is_refused(spoil, message, tmp_path):
    path = tmp_path / "saved.json"
    save_combiner(Mean().fit(FRAME), path)
    path.write_text(spoil(json.loads(path.read_text())))
    with pytest.raises(InputError, match=message):
        load_combiner(path)


def test_a_combiner_that_could_not_be_loaded_is_not_saved(tmp_path):
    class Mine(Mean):
        pass

    with pytest.raises(InputError, match="Mine is not one of Tocsin's own"):
        save_combiner(Mine().fit(FRAME), tmp_path / "saved.json")
    assert not list(tmp_path.iterdir())
