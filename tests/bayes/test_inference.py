from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

from support.networks import hide, largest_gap, pgmpy_posteriors, pyagrum_posteriors, random_network, sample, to_pyagrum
from tocsin.bayes import ABSENT, Network, inference
from tocsin.schemas.errors import InputError

TEST = Network(
    {"ill": ("no", "yes"), "test": ("negative", "positive")},
    {"ill": (), "test": ("ill",)},
    {"ill": np.array([0.99, 0.01]), "test": np.array([[0.95, 0.05], [0.1, 0.9]])},
)


def test_bayes_rule_on_a_worked_example():
    evidence = {"test": TEST.encode("test", ["positive", None, "negative", np.nan])}
    assert TEST.posteriors(["ill"], evidence)["ill"][:, 1] == pytest.approx([9 / 58.5, 0.01, 1 / 941.5, 0.01])


def test_no_evidence_gives_the_marginal_and_no_rows_give_nothing():
    assert TEST.posteriors(["test"], {})["test"] == pytest.approx(np.array([[0.9415, 0.0585]]))
    assert TEST.posteriors(["ill"], {"test": []})["ill"].shape == (0, 2)


def test_an_observed_query_is_certain():
    assert TEST.posteriors(["ill"], {"ill": [1, ABSENT]})["ill"][:, 1] == pytest.approx([1, 0.01])


@pytest.mark.parametrize("seed", range(12))
def test_posteriors_equal_pgmpy_and_pyagrum(seed):
    network = random_network(seed)
    nodes, drawn = sorted(network.states), sample(network, 6, seed)
    queries = nodes[:2]
    # Some nodes are always observed, some only in some rows, and one never.
    evidence = {node: drawn[node] for node in nodes[2:4]} | hide({node: drawn[node] for node in nodes[4:7]}, 0.4, seed)
    assert largest_gap(network, queries, evidence, partial(pgmpy_posteriors, network.to_pgmpy())) < 1e-12
    assert largest_gap(network, queries, evidence, partial(pyagrum_posteriors, to_pyagrum(network))) < 1e-12


@pytest.mark.parametrize(
    "column", [list, pl.Series, pd.Series, pd.Categorical, lambda names: pl.Series(names, dtype=pl.Categorical)]
)
def test_states_are_read_from_any_column(column):
    assert TEST.encode("ill", column(["yes", None, "no", "yes"])).tolist() == [1, ABSENT, 0, 1]


def test_a_network_survives_the_trip_through_pgmpy():
    network = random_network(3)
    back = Network.from_pgmpy(network.to_pgmpy())
    assert (back.states, back.parents) == (network.states, network.parents)
    assert all(np.array_equal(back.tables[node], table) for node, table in network.tables.items())


def test_rows_may_be_taken_a_few_at_a_time(monkeypatch):
    network = random_network(1)
    evidence = hide(sample(network, 50), 0.5)
    whole = network.posteriors(["n0"], evidence)["n0"]
    monkeypatch.setattr(inference, "_CELLS_AT_ONCE", 100)
    np.testing.assert_allclose(network.posteriors(["n0"], evidence)["n0"], whole, rtol=1e-12)


def test_hundreds_of_unlikely_findings_do_not_underflow():
    signs = [f"sign{number}" for number in range(400)]
    rare = np.array([[1 - 1e-4, 1e-4], [1 - 1.01e-4, 1.01e-4]])
    network = Network(
        dict.fromkeys(["cause", *signs], ("no", "yes")),
        {"cause": (), **dict.fromkeys(signs, ("cause",))},
        {"cause": np.array([0.5, 0.5]), **dict.fromkeys(signs, rare)},
    )
    no, yes = network.posteriors(["cause"], {sign: [1] for sign in signs})["cause"][0]
    assert yes / no == pytest.approx(1.01**400)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: TEST.posteriors(["il"], {}), 'Did you mean "ill"'),
        (lambda: TEST.posteriors(["ill"], {"test": [2]}), "from 0 to 1"),
        (lambda: TEST.posteriors(["ill"], {"test": ["positive"]}), "state numbers"),
        (lambda: TEST.posteriors(["ill"], {"test": [0, 1], "ill": [0]}), "2 rows"),
        (lambda: TEST.encode("test", ["positiv"]), 'Did you mean "positive"'),
        (lambda: Network(TEST.states, {"ill": (), "test": ()}, TEST.tables), "shape"),
        (
            lambda: Network(TEST.states, {"ill": ("test",), "test": ("ill",)}, dict.fromkeys(TEST.states, np.eye(2))),
            "cycle",
        ),
    ],
)
def test_misuse_is_explained(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
