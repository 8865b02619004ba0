"""A rule that cannot mean what its author meant is refused, and the advice works."""

import pytest

from tocsin.schemas.config import load_config
from tocsin.schemas.errors import InputError

PROJECT = """
horizons = [1, 2, 3]
sources = [{ name = "toll", kind = "counts", path = "toll.csv" }]
targets = [
    { name = "deaths", kind = "count", source = "toll", column = "deaths" },
    { name = "war", source = "toll", column = "deaths", at_least = 25 },
]
"""
RULE = {"name": '"surge"', "target": '"deaths"', "chance": '"escalation"', "threshold": 0.2}


def load(tmp_path, copies=1, **keys):
    rule = "".join(f"{key} = {value}\n" for key, value in (RULE | keys).items() if value is not None)
    (tmp_path / "tocsin.toml").write_text(PROJECT + f"[[triggers]]\n{rule}" * copies)
    return load_config(tmp_path / "tocsin.toml")


@pytest.mark.parametrize(
    ("wrong", "message", "right"),
    [
        ({"threshold": 20}, 'triggers "surge", threshold: 20 is not a chance.*Write 20% as 0.2', {"threshold": 0.2}),
        ({"threshold": '"20%"'}, "Write 20% as 0.2", {"threshold": 0.2}),
        ({"threshold": 0}, "above 0", {"threshold": 1}),
        ({"readiness": 0.3}, "must be below threshold = 0.2", {"readiness": 0.1}),
        ({"target": '"death"'}, 'Did you mean "deaths"', {}),
        ({"chance": None}, "one of: escalation, de_escalation, at_least_1,", {"chance": '"de_escalation"'}),
        ({"chance": '"at_least_50"'}, "add 50 to the target's thresholds", {"chance": '"at_least_100"'}),
        ({"target": '"war"'}, "one of: probability", {"target": '"war"', "chance": None}),
        ({"horizons": [1, 6]}, r"the horizon 6.*Choose among \[1, 2, 3\]", {"horizons": '"1-3"'}),
        ({"model": '"adjusted"'}, "there are no adjustments", {"model": '"auto"'}),
        ({"cooldown": 6}, 'Did you mean "cool_down"', {"cool_down": 6}),
        ({"copies": 2}, '2 triggers are named "surge"', {}),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, wrong, message, right):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **wrong)
    assert load(tmp_path, **right).triggers[0].name == "surge"


def test_one_place_needs_no_list_and_a_cell_no_quotation_marks(tmp_path):
    assert load(tmp_path, places='"Mali"').triggers[0].places == ("Mali",)
    assert load(tmp_path, places='[150123, "NER"]').triggers[0].places == ("150123", "NER")
