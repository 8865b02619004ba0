"""Each publisher's file, saved again in every ordinary form, gives the same table."""

import pytest

from support import publishers
from support.resaving import FORMS, HEADED_FORMS

FILES = {
    "ucdp": publishers.ucdp(
        {"id": 1, "date_end": "2024-03-14", "best": 1200}, {"id": 2, "date_end": "2024-04-01", "type_of_violence": 3}
    ),
    "acled": publishers.acled(
        {"event_id_cnty": "CIV1", "country": "Côte d'Ivoire", "fatalities": 1200},
        {"event_id_cnty": "X1", "country": "Red Sea", "iso": 0},
    ),
    "icews": publishers.icews({"event_id": 1, "cameo_code": "019"}, {"event_id": 2, "cameo_code": "13y"}),
    "polecat": publishers.polecat({"event_id": "a"}, {"event_id": "b", "country": "NAM", "event_type": "PROTEST"}),
    "world bank": publishers.world_bank({"MLI": (19.5, ""), "CIV": (1.234, 1200)}, (2019, 2020))[4:],
    "gdelt 1": publishers.gdelt({"id": 1, "code": "019"}, {"id": 2, "fips": "NG"}, {"id": 3, "code": "0311"}),
    "gdelt 2": publishers.gdelt({"id": 1, "code": "019"}, {"id": 2, "fips": "NG"}, width=61),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_table(ingest, name):
    def read(content):
        table, set_aside = ingest(content)
        return table.rows(), [fault[1:] for fault in set_aside]

    clean = read(FILES[name])
    forms = FORMS if name.startswith("gdelt") else HEADED_FORMS
    assert {form: read(save(FILES[name])) for form, save in forms.items()} == dict.fromkeys(forms, clean)
