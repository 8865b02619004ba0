"""A tiny world with provinces and cells, and quick forecasters."""

import json

from tocsin.simulation import write_world

_SETTINGS = """\
horizons = [1, 2]
archive_years = 1
countries = {countries}
forecasters = ["logistic", "neural"]
count_forecasters = ["own_record"]
forecaster_settings = {{ neural = {{ steps = 20 }}, local_neural = {{ steps = 50 }} }}
network = {{ most_places = 30, max_rounds = 1, compare_priors = false }}

"""
_TARGET = '\n[[targets]]\nname = "{level}_{kind}"\nlevel = "{level}"\nsource = "events"\ncolumn = "deaths"\n{keys}\n'
_KEYS = {"event": "at_least = 1", "count": 'kind = "count"'}
EVERY_TARGET = [(level, kind) for level in ("country", "province", "grid") for kind in _KEYS]


def place_world(folder, months=40, targets=EVERY_TARGET, countries=("BEN", "TGO"), own_outlines=False):
    """Benin and Togo from 2015-01, and events in Burkina Faso too. 40 months end in 2018-04."""
    path = write_world(folder, 1, ("BEN", "TGO", "BFA"), months, with_provinces=True)
    sources = "[[sources]]" + path.read_text().partition("[[sources]]")[2].partition("[[targets]]")[0]
    asked = "".join(_TARGET.format(level=level, kind=kind, keys=_KEYS[kind]) for level, kind in targets)
    outlines = '\n[provinces]\npath = "provinces.geojson"\n' * own_outlines
    path.write_text(_SETTINGS.format(countries=json.dumps(countries)) + sources + asked + outlines)
    return path
