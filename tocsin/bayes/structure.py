"""The structure learners, for any table of discrete observations."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

from tocsin.bayes.binning import Integers
from tocsin.bayes.dependency_analysis import SIGNIFICANCE, THRESHOLD, analyse
from tocsin.bayes.graph import Arc, Constraints, Parents, arcs_of
from tocsin.bayes.samples import Samples, number_states
from tocsin.bayes.score_search import climb
from tocsin.schemas.errors import InputError, suggest

if TYPE_CHECKING:
    from pgmpy.base import DAG

_MOST_STATES = 256


def three_phase(
    table: Any,
    *,
    required: Iterable[Arc] = (),
    forbidden: Iterable[Arc] = (),
    leave_out: Collection[str] = (),
    max_parents: int | None = None,
    threshold: float = THRESHOLD,
    significance: float = SIGNIFICANCE,
    mend: bool = True,
) -> "DAG":
    """Learn a graph by Cheng's three-phase dependency analysis.

    `table` is a polars or pandas frame, or a mapping, with a column of states for each variable. A test skips the rows
    in which one of its variables is null. An arc is a parent and a child.

    Two variables depend on each other if their mutual information, given others, is over `threshold` nats and is more
    than chance gives at the level `significance`. `mend` adds the arcs that the finished graph shows to be missing.
    With `significance=1` and `mend=False` this is the published method, in which the threshold alone decides.

    >>> table = {"drought": ["yes", "no"] * 100, "famine": ["yes", "no"] * 100, "season": [1, 1, 2, 2] * 50}
    >>> list(three_phase(table, forbidden=[("famine", "drought")]).edges)
    [('drought', 'famine')]
    """
    if not 0 < significance <= 1 or not threshold >= 0:
        raise InputError("significance must be over 0 and at most 1, and threshold at least 0.")
    constraints = _constraints(required, forbidden, leave_out, max_parents)
    return _to_pgmpy(analyse(_samples(table, leave_out), constraints, threshold, significance, mend))


def hill_climb(
    table: Any,
    *,
    required: Iterable[Arc] = (),
    forbidden: Iterable[Arc] = (),
    leave_out: Collection[str] = (),
    max_parents: int | None = None,
) -> "DAG":
    """Learn a graph by greedy search on the Bayesian information criterion. The arguments are as in `three_phase`.

    >>> table = {"drought": ["yes", "no"] * 100, "famine": ["yes", "no"] * 100, "season": [1, 1, 2, 2] * 50}
    >>> list(hill_climb(table, forbidden=[("famine", "drought")]).edges)
    [('drought', 'famine')]
    """
    return _to_pgmpy(climb(_samples(table, leave_out), _constraints(required, forbidden, leave_out, max_parents)))


def _constraints(
    required: Iterable[Arc], forbidden: Iterable[Arc], leave_out: Collection[str], max_parents: int | None
) -> Constraints:
    return Constraints(
        [(parent, child) for parent, child in required],
        {(parent, child) for parent, child in forbidden if parent not in leave_out and child not in leave_out},
        max_parents,
    )


def _samples(table: Any, leave_out: Collection[str]) -> Samples:
    names = list(getattr(table, "columns", table))
    for name in leave_out:
        if name not in names:
            raise InputError(f'There is no variable "{name}" to leave out. {suggest(name, names)}')
    if not all(isinstance(name, str) for name in names):
        raise InputError("Every column needs a name that is text.")
    states = {name: _states_of(name, table[name]) for name in names if name not in leave_out}
    if len({column.size for column in states.values()}) != 1:
        raise InputError("The table needs one or more columns, all of one length.")
    return Samples(states, {name: int(column.max(initial=0)) + 1 for name, column in states.items()})


def _states_of(name: str, column: Any) -> Integers:
    numbers, states = number_states(column)
    if len(states) > _MOST_STATES:
        raise InputError(f'The variable "{name}" has {len(states)} different values. Put them in bins first.')
    return numbers


def _to_pgmpy(parents: Parents) -> "DAG":
    from pgmpy.base import DAG

    graph = DAG()
    graph.add_nodes_from(parents)
    graph.add_edges_from(arcs_of(parents))
    return graph
