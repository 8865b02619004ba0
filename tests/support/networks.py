"""Networks and samples for testing structure learners and inference."""

import gzip
from importlib.resources import files

import numpy as np

from tocsin.bayes import ABSENT, Network
from tocsin.bayes.graph import parents_first


def random_network(seed, nodes=8):
    random = np.random.default_rng(seed)
    names = [f"n{number}" for number in random.permutation(nodes)]
    states = {name: tuple("zyxw"[: random.integers(2, 5)]) for name in names}
    parents = {
        name: tuple(names[i] for i in random.permutation(place)[: random.integers(0, 4)])
        for place, name in enumerate(names)
    }
    tables = {
        name: random.dirichlet(np.ones(len(states[name])), [len(states[parent]) for parent in parents[name]])
        for name in names
    }
    return Network(states, parents, tables)


def example_network(name):
    """One of the well-known networks that ship with pgmpy."""
    from pgmpy.readwrite import BIFReader

    packed = (files("pgmpy") / "utils" / "example_models" / f"{name}.bif.gz").read_bytes()
    network = Network.from_pgmpy(BIFReader(string=gzip.decompress(packed).decode()).get_model())
    # The file writes a third as 0.3333333, and each library makes something else of rows that do not sum to 1.
    tables = {node: table / table.sum(axis=-1, keepdims=True) for node, table in network.tables.items()}
    return Network(network.states, network.parents, tables)


def skeleton_f1(arcs, true_arcs):
    found, true = ({frozenset(arc) for arc in each} for each in (arcs, true_arcs))
    return 2 * len(found & true) / (len(found) + len(true))


def sample(network, rows, seed=0):
    random, drawn = np.random.default_rng(seed), {}
    for node in parents_first(network.parents):
        chances = network.tables[node][tuple(drawn[parent] for parent in network.parents[node])]
        drawn[node] = (random.random((rows, 1)) > chances.cumsum(axis=-1)[..., :-1]).sum(axis=1)
    return {node: drawn[node] for node in network.states}


def hide(states, share, seed=0):
    random = np.random.default_rng(seed)
    return {node: np.where(random.random(own.size) < share, ABSENT, own) for node, own in states.items()}


def named_row(network, evidence, row):
    return {node: network.states[node][states[row]] for node, states in evidence.items() if states[row] != ABSENT}


def to_pyagrum(network):
    import pyagrum

    peer = pyagrum.BayesNet()
    for node, states in network.states.items():
        peer.add(pyagrum.LabelizedVariable(node, node, list(states)))
    for node, parents in network.parents.items():
        # pyAgrum fills a table with the node's own state fastest, and then its first parent's.
        for parent in reversed(parents):
            peer.addArc(parent, node)
        peer.cpt(node).fillWith(network.tables[node].ravel().tolist())
    return peer


def pyagrum_posteriors(peer, queries, findings):
    import pyagrum

    engine = pyagrum.LazyPropagation(peer)
    engine.setNumberOfThreads(1)
    engine.setEvidence(findings)
    return {query: engine.posterior(query).toarray() for query in queries}


def pgmpy_posteriors(peer, queries, findings):
    from pgmpy.inference import VariableElimination

    factors = VariableElimination(peer).query(queries, findings, joint=False, show_progress=False)
    return {query: factors[query].values for query in queries}


def largest_gap(network, queries, evidence, ask_peer):
    """The most that any posterior differs from `ask_peer(queries, findings)`, which is asked row by row."""
    ours = network.posteriors(queries, evidence)
    theirs = [ask_peer(queries, named_row(network, evidence, row)) for row in range(len(ours[queries[0]]))]
    return np.max([np.abs(ours[query] - [row[query] for row in theirs]).max() for query in queries])
