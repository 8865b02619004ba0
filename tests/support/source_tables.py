"""Readable views of what a source gave."""

from tocsin.schemas.periods import Calendar

label = Calendar().label


def values_of(data, variable):
    rows = data.values.filter(variable=variable).select("country", "month", "value").rows()
    return {(country, label(month)): value for country, month, value in rows}


def coverage_of(data):
    return [(country, label(first), label(last)) for country, first, last in data.coverage.rows()]


def assert_same(data, reference):
    assert data.values.rows() == reference.values.rows()
    assert data.coverage.rows() == reference.coverage.rows()
    assert data.set_aside["reason"].to_list() == reference.set_aside["reason"].to_list()
