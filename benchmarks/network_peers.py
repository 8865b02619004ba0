"""The structure learners and inference, beside pgmpy and pyAgrum. Times are CPU seconds in one process.

Run: python benchmarks/network_peers.py [--quick]
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pgmpy.causal_discovery import PC, HillClimbSearch

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import networks
from support.network_evidence import invent_evidence
from tocsin.aggregator.stages import learn_network
from tocsin.aggregator.storage import read_aggregator
from tocsin.bayes import hill_climb, three_phase
from tocsin.schemas.network_settings import NetworkSettings

SAMPLES, SEEDS = 10_000, 10
ROWS, QUICK_ROWS, CHECKED_ROWS = 40_000, 2_000, 200
MISSING_SHARE = 0.3

OURS = {
    "three_phase": three_phase,
    "three_phase, as published": partial(three_phase, threshold=0.01, significance=1, mend=False),
    "hill_climb": hill_climb,
}
PEERS = {
    "pgmpy PC": lambda table: PC(variant="stable", ci_test="chi_square", show_progress=False).fit(table).causal_graph_,
    "pgmpy hill climb": lambda table: HillClimbSearch("bic-d", show_progress=False).fit(table).causal_graph_,
}


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return result, time.process_time() - start


def named(network, states):
    """A frame of the states' names, None where absent."""
    return pd.DataFrame({node: np.array([*network.states[node], None])[own] for node, own in states.items()})


def compare_learners():
    alarm = networks.example_network("alarm")
    tables = [named(alarm, networks.sample(alarm, SAMPLES, seed)).astype("category") for seed in range(SEEDS)]
    print(f"\n## {SAMPLES:,} samples of alarm\n")
    print(f"| Learner | Skeleton F1 | Seconds | F1 over {SEEDS} seeds |\n|---|---|---|---|")
    seconds = {}
    for name, learn in (OURS | PEERS).items():
        graph, seconds[name] = timed(learn, tables[0])
        graphs = [graph, *map(learn, tables[1:] if name in OURS else ())]
        scores = [networks.skeleton_f1(each.edges(), alarm.arcs) for each in graphs]
        spread = f"{min(scores):.3f} to {max(scores):.3f}" if name in OURS else ""
        print(f"| {name} | {scores[0]:.3f} | {seconds[name]:.2f} | {spread} |", flush=True)
    ratio = min(seconds[name] for name in PEERS) / seconds["three_phase"]
    print(f"\nthree_phase is {ratio:.0f} times as fast as the faster of pgmpy's.")


def compare_posteriors(cases):
    print(f"\n## Largest difference in a posterior, over {CHECKED_ROWS} rows\n")
    print("| Network | Evidence missing | pgmpy | pyAgrum |\n|---|---|---|---|")
    for name, (network, queries) in cases.items():
        peers = (
            partial(networks.pgmpy_posteriors, network.to_pgmpy()),
            partial(networks.pyagrum_posteriors, networks.to_pyagrum(network)),
        )
        for share in (0, MISSING_SHARE):
            evidence = evidence_of(network, queries, CHECKED_ROWS, share)
            gaps = " | ".join(f"{networks.largest_gap(network, queries, evidence, peer):.0e}" for peer in peers)
            print(f"| {name} | {share:.0%} | {gaps} |", flush=True)


def compare_speed(network, queries, peer_rows):
    def ask(frame):
        return network.posteriors(queries, {node: network.encode(node, frame[node]) for node in frame})

    numbered = evidence_of(network, queries, ROWS, 0)
    whole, gappy = named(network, numbered), named(network, evidence_of(network, queries, ROWS, MISSING_SHARE))
    ours, seconds = timed(ask, whole)
    theirs, peer_seconds = timed(network.to_pgmpy().predict_probability, whole[:peer_rows])
    peer_seconds *= ROWS / peer_rows
    gap = max(np.abs(theirs[f"{query}_yes"] - ours[query][:peer_rows, 1]).max() for query in queries)
    scaled = "" if peer_rows == ROWS else f", scaled from {peer_rows:,} rows"
    print(f"\n## {len(queries)} events in {ROWS:,} rows, on a network of {len(network.states)} nodes\n")
    print("| Method | Seconds | Times as fast |\n|---|---|---|")
    for name, taken in {
        f"pgmpy predict_probability{scaled}": peer_seconds,
        "posteriors, from the same frame of state names": seconds,
        f"posteriors, from a frame with {MISSING_SHARE:.0%} missing": timed(ask, gappy)[1],
        "posteriors, from state numbers": timed(network.posteriors, queries, numbered)[1],
    }.items():
        print(f"| {name} | {taken:.3f} | {peer_seconds / taken:,.0f} |")
    print(f"\nThe answers differ by at most {gap:.0e}.")


def evidence_of(network, queries, rows, missing_share):
    drawn = networks.sample(network, rows)
    return networks.hide({node: states for node, states in drawn.items() if node not in queries}, missing_share)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help=f"time pgmpy's inference on {QUICK_ROWS:,} rows and scale")
    quick = parser.parse_args().quick

    events = ["war", "coup"]
    evidence = invent_evidence(countries=200, targets=events, forecasters=4)
    learned = read_aggregator(learn_network(evidence, NetworkSettings()), 1).network
    compare_learners()
    alarm = networks.example_network("alarm"), ["HYPOVOLEMIA", "INTUBATION", "CATECHOL"]
    compare_posteriors({"learned": (learned, events), "alarm": alarm})
    compare_speed(learned, events, QUICK_ROWS if quick else ROWS)


if __name__ == "__main__":
    main()
