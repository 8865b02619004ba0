"""The edges that the UI is given, on a run of the pipeline's shape."""

import networkx as nx
import pytest

from tocsin.tasks.runtime.graph import TaskGraph


def drawn(tracks, refits, forecasters, origins):
    """What each task depends on, and what it is joined to. Every task is given all that came before it."""
    graph, needs, edges = TaskGraph(), nx.DiGraph(), nx.DiGraph()

    def submit(stage, inputs, awaited=()):
        task = stage, len(edges)
        parents = [*graph.parents(inputs, awaited), *awaited]
        graph.add(task, stage, [*inputs, *awaited], parents)
        edges.add_node(task)
        edges.add_edges_from((parent, task) for parent in parents)
        needs.add_edges_from((given, task) for given in (*inputs, *awaited))
        return task

    sources = [submit("ingest", []) for _ in range(3)]
    panels = [submit("join", sources, [submit("count", sources)]) for _ in range(tracks)]
    fits = {(p, r): [submit("fit", [p]) for _ in range(forecasters)] for p in panels for r in range(refits)}
    blocks = {key: [submit("base", [key[0], *own]) for _ in range(2)] for key, own in fits.items()}
    answers = []
    for panel in panels * origins:
        history = [*sources, panel, *(task for r in range(refits) for task in (*fits[panel, r], *blocks[panel, r]))]
        answers.append(submit("combine", history, [submit("network", history)]))
    submit("publish", [*sources, *answers])
    return needs, edges


def test_a_small_run_has_the_edges_that_no_others_imply_and_every_task_leads_to_the_end():
    needs, edges = drawn(tracks=2, refits=2, forecasters=3, origins=2)
    assert set(edges.edges) <= set(nx.transitive_reduction(needs).edges)
    assert [task[0] for task in edges if not edges.out_degree(task)] == ["publish"]


@pytest.mark.parametrize("shape", [(4, 9, 5, 1), (4, 3, 4, 12)])
def test_a_large_run_stays_under_the_limit_of_the_ui_with_every_stage_joined(shape):
    needs, edges = drawn(*shape)
    assert needs.number_of_edges() > 1000 and edges.number_of_edges() <= 500
    assert nx.is_weakly_connected(edges)
    reduced = nx.transitive_reduction(needs)
    for task in edges:
        assert {parent[0] for parent in edges.pred[task]} == {parent[0] for parent in reduced.pred[task]}
