"""What a run prints when it ends."""

import re

from support.worlds import edit
from tocsin import Project
from tocsin.cli import main

NAME = "ethnic_religious_violence"


def test_the_track_record_fits_with_a_long_name_and_says_where_auto_lost(world, capsys):
    edit(world, "armed_violence", NAME)
    main(["backfill", "--from", "2019-01", "--to", "2019-02", "--config", str(world), "--no-orchestrate"])
    record = capsys.readouterr().out.partition("Outlook from")[0]
    assert f"Track record of {NAME}: Brier score" in record
    assert max(map(len, record.splitlines())) <= 80

    scores = Project(world).scores(target=NAME).filter(sample="shared", subset="all")
    for horizon in (1, 3):
        brier = dict(scores.filter(horizon=horizon).select("model", "brier").rows())
        assert re.search(rf"^ +{horizon} +16 +{brier['auto']:.4f} ", record, re.MULTILINE)
        for rival in ("persistence", "rate_12m", "mean"):
            said = re.search(rf"horizons? [\d, ]*{horizon}[\d, ]*: auto lost to {rival}\.", record)
            assert bool(said) == (brier[rival] < brier["auto"])
