import os
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pgmpy.base import DAG
from pgmpy.structure_score import BIC
from scipy.stats import chi2_contingency

from support.networks import example_network, hide, random_network, sample, skeleton_f1
from tocsin.bayes import hill_climb, three_phase
from tocsin.bayes.samples import Samples
from tocsin.schemas.errors import InputError

LEARNERS = pytest.mark.parametrize("learn", [three_phase, hill_climb])


def flip(states, chance, random):
    return states ^ (random.random(states.size) < chance)


@pytest.fixture(scope="module")
def garden():
    """rain -> wet <- hose, wet -> slip, and a coin that has nothing to do with them."""
    random = np.random.default_rng(0)
    rain, hose, coin = random.random((3, 4000)) < 0.3
    wet = flip(rain | hose, 0.05, random)
    return {"rain": rain, "hose": hose, "wet": wet, "slip": flip(wet, 0.2, random), "coin": coin}


@LEARNERS
def test_a_collider_directs_its_arcs_and_those_below(learn, garden):
    graph = learn(garden)
    assert isinstance(graph, DAG)
    assert list(graph.nodes) == list(garden)
    assert set(graph.edges) == {("rain", "wet"), ("hose", "wet"), ("wet", "slip")}


@LEARNERS
def test_frames_with_text_and_nulls_give_the_same_graph(learn, garden):
    columns = {name: ["yes" if state else "no" for state in states] for name, states in garden.items()}
    columns["wet"][::7] = [None] * len(columns["wet"][::7])
    for table in (columns, pl.DataFrame(columns), pd.DataFrame(columns), pd.DataFrame(columns, dtype="category")):
        assert set(learn(table).edges) == set(learn(garden).edges)


@LEARNERS
def test_a_variable_can_be_left_out(learn, garden):
    assert set(learn(garden, leave_out=["wet"], forbidden=[("wet", "slip")]).edges) == {
        ("rain", "slip"),
        ("hose", "slip"),
    }


@LEARNERS
@pytest.mark.parametrize("seed", range(15))
def test_constraints_hold_and_the_graph_is_acyclic(learn, seed):
    network = random_network(seed)
    pairs = list(permutations(network.states, 2))
    shuffled = [pairs[place] for place in np.random.default_rng(seed).permutation(len(pairs))]
    required, forbidden = [arc for arc in shuffled[:4] if arc[0] < arc[1]][:2], shuffled[4:24]
    graph = learn(sample(network, 1500, seed), required=required, forbidden=forbidden, max_parents=2)
    assert nx.is_directed_acyclic_graph(graph)
    assert set(required) <= set(graph.edges)
    assert not set(forbidden) & set(graph.edges)
    assert max(count for _, count in graph.in_degree) <= 2


def test_three_phases_recover_the_alarm_network():
    alarm = example_network("alarm")
    table = sample(alarm, 10_000)
    unmended = skeleton_f1(three_phase(table, mend=False).edges, alarm.arcs)
    assert skeleton_f1(three_phase(table).edges, alarm.arcs) > max(unmended, 0.95)
    assert unmended > 0.9


def test_mending_adds_nothing_to_a_true_skeleton_whose_arcs_point_astray():
    sachs = example_network("sachs")
    assert skeleton_f1(three_phase(sample(sachs, 5000)).edges, sachs.arcs) == 1


def test_thinning_removes_a_link_that_the_draft_wrongly_made():
    # The ends of two noisy parallel paths say more about each other than any one step does.
    random = np.random.default_rng(0)
    start = random.random(20_000) < 0.5
    paths = {f"path{number}": flip(start, 0.2, random) for number in range(2)}
    table = {
        "start": start,
        **paths,
        "end": 2 * flip(paths["path0"], 0.05, random) + flip(paths["path1"], 0.05, random),
    }
    true = [("start", path) for path in paths] + [(path, "end") for path in paths]
    assert skeleton_f1(three_phase(table, significance=1, threshold=0.005, mend=False).edges, true) == 1


def test_the_g_statistic_equals_scipy_with_absent_states_skipped():
    network = random_network(2)
    states = hide(sample(network, 3000), 0.1)
    samples = Samples(states, {node: len(own) for node, own in network.states.items()})
    frame = pd.DataFrame(states)[["n0", "n1", "n2"]].query("n0 >= 0 and n1 >= 0 and n2 >= 0")
    tests = [
        chi2_contingency(pd.crosstab(rows["n0"], rows["n1"]), correction=False, lambda_="log-likelihood")
        for _, rows in frame.groupby("n2")
    ]
    expected = (sum(test.statistic for test in tests), len(frame), sum(test.dof for test in tests))
    assert samples.dependence("n0", "n1", ["n2"]) == pytest.approx(expected)


def test_the_score_equals_the_gain_in_pgmpy_bic():
    network = random_network(4)
    states = sample(network, 3000)
    peer = BIC(pd.DataFrame(states).astype("category"))
    samples = Samples(states, {node: len(own) for node, own in network.states.items()})
    assert samples.score("n0", ("n1", "n2")) == pytest.approx(
        peer.local_score("n0", ("n1", "n2")) - peer.local_score("n0", ())
    )


@LEARNERS
@pytest.mark.parametrize("table", [{"a": [], "b": []}, {"a": [1], "b": [None]}, {"a": [1] * 99, "b": [0, 1, 2] * 33}])
def test_no_information_gives_no_arcs(learn, table):
    assert not learn(table).edges


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"required": [("rian", "wet")]}, 'Did you mean "rain"'),
        ({"leave_out": ["coins"]}, 'Did you mean "coin"'),
        ({"required": [("rain", "wet")], "forbidden": [("rain", "wet")]}, "both required and forbidden"),
        ({"required": [("rain", "wet"), ("wet", "rain")]}, "cycle"),
        ({"table": {"depth": np.arange(1000.0)}}, "bins first"),
        ({"table": {"a": [1], "b": [1, 2]}}, "one length"),
        ({"significance": 0}, "significance"),
    ],
)
def test_misuse_is_explained(garden, arguments, message):
    with pytest.raises(InputError, match=message):
        three_phase(**{"table": garden, **arguments})


FINGERPRINT = """
import hashlib, sys
from support.network_evidence import invent_evidence
from support.networks import random_network, sample
from tocsin.bayes.dependency_analysis import analyse
from tocsin.bayes.graph import Constraints
from tocsin.bayes.samples import Samples
from tocsin.bayes.score_search import climb
from tocsin.aggregator.stages import learn_network
from tocsin.schemas.network_settings import NetworkSettings

for seed in range(4):
    network = random_network(seed, nodes=12)
    samples = Samples(sample(network, 2000), {node: len(own) for node, own in network.states.items()})
    print(analyse(samples, Constraints()), climb(samples, Constraints()))
for name, table in learn_network(invent_evidence(200, targets=("a", "b", "c")), NetworkSettings()).items():
    print(name, hashlib.sha256(repr(table.rows()).encode()).hexdigest())
assert "pgmpy" not in sys.modules
"""


def test_graphs_and_forecasts_repeat_in_every_process():
    def run(number):
        varied = dict.fromkeys(("PYTHONHASHSEED", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), str(number))
        command = [sys.executable, "-c", FINGERPRINT]
        return subprocess.check_output(command, cwd=Path(__file__).parents[1], env=os.environ | varied, text=True)

    assert run(1) == run(2) != ""
