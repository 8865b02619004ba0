"""The reference circles and their features see nothing later than their origin."""

from dataclasses import replace

import numpy as np
import polars as pl

from tocsin.features import reference_circles
from tocsin.features.country_periods import CountryPeriods
from tocsin.features.event_map import POINTS, EventMap
from tocsin.features.panel import Panel
from tocsin.features.reference_circles import ReferenceCircles
from tocsin.features.site_features import SiteFeatures
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target


def test_later_events_change_neither_the_circles_of_an_origin_nor_their_features(monkeypatch):
    monkeypatch.setattr(reference_circles, "CIRCLES", 24)
    random, grid = np.random.default_rng(0), CountryPeriods(Calendar(), 24183, 24243)
    columns = {"period": random.integers(24183, 24244, 900), "country": "MLI", "variable": "target:war"}
    columns |= {
        "latitude": random.normal(15, 1, 900),
        "longitude": random.normal(-2, 1, 900),
        "value": random.gamma(1, 3, 900),
    }
    known = pl.DataFrame({"period": grid.periods, "country": "MLI", "variable": "target:war"})
    target = Target(name="war", source="log", column="deaths", at_least=1, level="site")
    whole = EventMap(target, grid, pl.DataFrame(columns).select(POINTS.names()).cast(POINTS), known)
    so_far = pl.col("period") <= 24221
    earlier = EventMap(target, replace(grid, last=24221), whole.table.filter(so_far).reverse(), known.filter(so_far))

    def seen(events):
        origins, no_countries = range(24221, 24222), Panel(np.int32([]), np.array([], str), (), np.empty((0, 0), "f4"))
        areas = [cohort.areas for cohort in ReferenceCircles(events).cohorts(origins)]
        values = np.concatenate([SiteFeatures(events, no_countries).of_areas(each, origins)[0] for each in areas])
        return [(id, shape.wkt) for each in areas for id, shape in zip(each.ids, each.shapes, strict=True)], values

    (circles, values), (same_circles, same_values) = seen(whole), seen(earlier)
    assert len(circles) == 24
    assert circles == same_circles
    np.testing.assert_array_equal(values, same_values)
    assert np.nanstd(values, axis=0).min() > 0
