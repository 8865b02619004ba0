"""Outside teams under their names, a toll's amounts, and a what-if that goes the wrong way."""

import math

import numpy as np
import polars as pl
import pytest
from scipy.special import logit

from tocsin.drivers import teams, telling
from tocsin.drivers.scales import SCALES
from tocsin.drivers.suppositions import Changed, WhatIf
from tocsin.drivers.tables import interpolated, unit
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

EVENT = Target(name="war", source="s", column="deaths", at_least=25)
TOLL = Target(name="toll", source="s", column="deaths", kind="count")
DECEMBER = 2020 * 12 + 11


def rows(column, *values, model="auto"):
    return pl.DataFrame({"horizon": 1, "country": ["AZE", "MLI"][: len(values)], "model": model, column: values})


def effects(target, published, unaided, **said):
    theirs = pl.concat(rows("probability", chance, model=name) for name, chance in said.items())
    heard = teams.Heard(EVENT, published, theirs, rows("probability", 0.6, 0.9), dict.fromkeys(said, 0.4))
    return teams.effects(target, published, unaided, [heard.pulls(DECEMBER, Calendar())])


def test_a_teams_effect_goes_under_its_name_on_the_toll_too():
    found = effects(TOLL, rows("mean", 9.0, 50.0), rows("mean", 299.0, 50.0), desk=0.003)
    assert found["country", "driver", "text", "contribution"].rows() == [
        (
            "AZE",
            "forecast by desk",
            'The outside forecaster "desk" gave 0.3% for 25 or more deaths in January 2021, where the models alone '
            "gave 60.0%.",
            pytest.approx(math.log(10 / 300), abs=1e-4),
        )
    ]


def test_teams_that_disagree_share_the_move_and_each_keeps_its_direction():
    found = effects(EVENT, rows("probability", 0.4, 0.9), rows("probability", 0.6, 0.9), dove=0.05, hawk=0.8)
    assert found["contribution"].sum() == pytest.approx(logit(0.4) - logit(0.6), abs=1e-3)
    assert dict(found.select("driver", pl.col("contribution").sign()).rows()) == {
        "forecast by dove": -1,
        "forecast by hawk": 1,
    }


def test_a_teams_first_and_last_effects_are_changes_under_its_name():
    found = effects(EVENT, rows("probability", 0.01), rows("probability", 0.6), desk=0.003)
    found = found.select("horizon", unit(found).alias("unit"), "driver", "text", "contribution")
    first, last = teams.moves(found, found.clear()), teams.moves(found.clear(), found)
    assert first["contribution"].to_list() == found["contribution"].to_list() == (-last["contribution"]).to_list()
    assert first["text"].item().endswith("In the last outlook it had no effect.")
    assert "no effect on this outlook. In the last outlook it gave 0.3% for" in last["text"].item()


def test_a_tolls_amounts_lead_to_the_toll_as_it_is_written():
    random, scale = np.random.default_rng(0), SCALES["count"]
    for _ in range(200):
        start, parts = random.uniform(0.01, 3), random.normal(0.5, 1, 5).tolist()
        if start + sum(parts) < 0.01:
            continue
        sizes = [
            float((size or "0").replace("\N{MINUS SIGN}", "-").replace(",", "")) for size in scale.sizes(start, parts)
        ]
        first, last = (float(scale.written_total(total).replace(",", "")) for total in (start, start + sum(parts)))
        step = 1 if max(first, last) >= 10 else 0.1 if max(first, last) >= 1 else 0.01
        assert first + sum(sizes) == pytest.approx(last, abs=0.51 * step)
        assert all(size * part >= 0 for size, part in zip(sizes, parts, strict=True))


@pytest.mark.parametrize(("supposed", "is_own", "is_said"), [(0, True, True), (50, True, False), (0, False, False)])
def test_a_what_if_that_goes_against_the_figure_says_so(supposed, is_own, is_said):
    found = WhatIf(math.log(328 / 298), [Changed("deaths", "Deaths", 27, supposed, is_own=is_own)], ())
    passage = telling.what_if(found, [], SCALES["count"], math.log(298), "expected number")
    assert passage.lines == ["The expected number would be 327 instead of 297, with these figures:"]
    assert any("goes against the figures supposed" in text for _, text in passage.items) == is_said


def test_between_anchors_the_sentence_points_as_the_contribution_does():
    stored = pl.DataFrame({"horizon": [1, 12], "text": ["Up.", "Down."], "contribution": [0.01, -2.0]})
    stored = stored.with_columns(country=pl.lit("MLI"), place=None, driver=pl.lit("neighbours"))
    assert interpolated(stored, [1, 12], 2)["text"].to_list() == ["Down."]
