"""What was typed in afterwards never counts as said at the time."""

import numpy as np
import polars as pl

from tocsin.adjustments.history import ADJUSTMENTS, HISTORY, at_origins, updated


def table(*rows):
    """Each row is an origin and a factor, on one place and until period 20."""
    shared = {"until": 20, "country": "AZE", "target": "deaths", "author": "Ana", "reason": "Talks"}
    return pl.DataFrame([{"origin": origin, "factor": factor, **shared} for origin, factor in rows], ADJUSTMENTS)


def after(*runs, history=None):
    """Each run has the last period that is known, and its table."""
    history = HISTORY.to_frame() if history is None else history
    for known, current in runs:
        history = updated(history, current, {"deaths": known})
    return history


def factors(history, flag, origins=(10, 11, 12)):
    rows = at_origins(history, origins).with_columns(is_shown=True).filter(flag)
    return [rows.filter(at=origin)["factor"].to_list() for origin in origins]


def test_a_back_dated_row_is_shown_but_live_only_from_when_it_was_seen():
    history = after((11, table()), (12, table((10, 0.1))))
    assert factors(history, "is_shown") == [[0.1], [0.1], [0.1]]
    assert factors(history, "is_live") == [[], [], [0.1]]


def test_a_row_that_is_added_before_anything_new_is_known_is_live():
    assert factors(after((10, table()), (10, table((10, 0.1)))), "is_live") == [[0.1]] * 3


def test_an_edit_leaves_past_origins_as_they_were():
    history = after((10, table((10, 0.1))), (11, table((10, 0.1))), (12, table((10, 5))))
    assert factors(history, "is_shown") == factors(history, "is_live") == [[0.1], [0.1], [5]]


def test_an_edit_before_anything_new_is_known_is_a_correction():
    history = after((10, table((10, 0.1))), (10, table((10, 5))))
    assert factors(history, "is_shown") == factors(history, "is_live") == [[5], [5], [5]]


def test_a_removed_row_stands_where_it_stood():
    history = after((10, table((10, 0.1))), (11, table()), (12, table((10, 0.1))))
    assert factors(history, "is_live") == [[0.1], [], [0.1]]


def test_nothing_that_is_done_later_changes_what_is_live_at_a_past_origin():
    random = np.random.default_rng(0)
    for _ in range(10):
        settled, known = {}, 10
        history = None
        for _ in range(8):
            rows = {(int(random.integers(9, 15)), float(random.choice([0.1, 2]))) for _ in range(random.integers(3))}
            history = after((known, table(*rows)), history=history)
            assert factors(history, "is_live", list(settled)) == list(settled.values())
            if random.random() < 0.6:
                settled[known] = factors(history, "is_live", [known])[0]
                known += 1
