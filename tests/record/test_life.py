"""Whatever happens to a project, in whatever order, the record keeps what was published and scores it rightly.

`TOCSIN_LIVES` sets how many seeded lives are tried.
"""

import copy
import os
import random
import re
import shutil
from contextlib import suppress

import polars as pl
import pytest

from support.invented_runs import COUNTRIES, FIRST, label
from tocsin import Project
from tocsin.data_lake.layout import file_of_part, files_of
from tocsin.data_lake.losses import lost_files
from tocsin.data_lake.pruning import prune
from tocsin.schemas.errors import InputError, LakeError
from tocsin.schemas.periods import Calendar

STEPS = 9
QUESTION = ("origin", "horizon", "country", "place")


class Life:
    """A project, and a plain account of what its record should hold."""

    def __init__(self, world, seed):
        self.world, self.random, self.steps = world, random.Random(seed), []
        self.project = Project(world.folder / "tocsin.toml")
        self.published = {}
        """By run, the world as it then was, and each answer with the file that holds it."""
        self.note(world.run())

    def note(self, run):
        answers = {}
        for entry in run.origins:
            for part in (part for part in entry.parts if part.table in ("forecasts", "distributions")):
                file = file_of_part(entry, part)
                rows = file.frame(self.project.lake.store).filter(pl.col("target").is_in(part.targets), model="auto")
                for row in rows.iter_rows(named=True):
                    asked = row["target"], self.world.at_least if row["target"] == "war" else 25
                    answers[*asked, *map(row.get, QUESTION)] = row.get("probability", row.get("mean")), file.name
        self.published[run.run_id] = copy.deepcopy(self.world), answers

    def next_month(self):
        self.world.last += 1
        self.world.lag = self.random.choice([0, self.world.lag, self.world.lag + 1])
        self.note(self.world.run())

    def rerun(self):
        self.note(self.world.run(self.world.last - self.random.choice([0, 0, 1])))

    def revise(self):
        where = self.random.choice(COUNTRIES), self.world.last - self.random.randrange(3)
        self.world.revised[where] = self.random.choice([0, 90])
        self.rerun()

    def edit(self):
        choices = {
            "at_least": [10, 25, 40],
            "horizons": [(1,), (1, 2), (2, 3)],
            "countries": [COUNTRIES, COUNTRIES[:2], COUNTRIES[1:]],
            "covers": [COUNTRIES, COUNTRIES[1:]],
            "targets": [("war", "late_war", "late_toll", "local"), ("war", "late_toll"), ("war", "late_war", "local")],
        }
        key = self.random.choice(list(choices))
        setattr(self.world, key, self.random.choice([c for c in choices[key] if c != getattr(self.world, key)]))
        self.steps.append(f"{key}={getattr(self.world, key)}")
        self.rerun()

    def lose_a_file(self):
        names = sorted({file.name for run in self.project.lake.runs() for file in files_of(run)})
        read_often = [
            name for name in names if re.search("forecasts|distributions|scores|outcomes|places|outlines", name)
        ]
        path = self.world.folder / "lake" / self.random.choice(self.random.choice([names, read_often]))
        self.steps.append(path.name)
        path.unlink(missing_ok=True) if self.random.random() < 0.5 else path.write_bytes(b"rot")
        if self.random.random() < 0.5:
            shutil.rmtree(self.world.folder / "lake" / "cache" / "combine", ignore_errors=True)

    def withdraw(self):
        if len(runs := self.project.lake.runs()) > 1:
            run = self.random.choice(runs)
            self.steps.append(f"run {run.number}")
            (self.world.folder / "lake" / "manifests" / f"{run.number:06d}.json").unlink()
            del self.published[run.run_id]

    def prune(self):
        prune(self.project.lake, superseded=self.random.random() < 0.5)

    def read_everything(self):
        project = self.project
        for table in ("forecasts", "scores", "distributions", "count_scores", "weights", "places", "score_history"):
            project.table(table)
        project.revisions(), project.vintages(), project.lake.newest("forecasts")
        with suppress(InputError):
            project.diff()
        if project.record.has_places:
            project.geojson()

    def check(self):
        try:
            self.read_everything()
        except LakeError as error:
            first, last = re.search(r"tocsin backfill --from (\S+) --to (\S+)", str(error)).groups()
            self.steps.append("mended")
            self.note(self.world.project.backfill(first, last, orchestrate=False))
            self.read_everything()
        lost, expected = lost_files(self.project.lake.store), {}
        for _, answers in self.published.values():
            expected |= {question: answer for question, (answer, file) in answers.items() if file not in lost}
        known, found = list(self.published.values())[-1][0], {}
        for target in self.project.record.targets:
            kind = target.type.kind
            rows = self.project.table(kind.forecast_table, model="auto").filter(target=target.label)
            at_least = 25 if target.name == "late_toll" else target.definition.at_least
            for row in rows.iter_rows(named=True):
                found[target.name, at_least, *map(row.get, QUESTION)] = row[kind.figure]
                assert row["outcome"] == outcome_of(row, known, target.name, at_least), row
            assert_scored(rows.drop_nulls("outcome"), self.project.table(kind.score_table), target.label)
        assert found == expected


def outcome_of(row, world, name, at_least):
    period = Calendar().last_of(row["period"])
    if not FIRST <= period <= world.last_of(name) or row["country"] not in world.covers:
        return None
    deaths = 0 if (row.get("place") or "").endswith("-2") else world.deaths(row["country"], period)
    return deaths if name == "late_toll" else int(deaths >= at_least)


def assert_scored(rows, scores, target):
    own = scores.filter(target=target, model="auto", subset="all") if scores.height else pl.DataFrame({"rows": [0]})
    assert own["rows"].sum() == rows.height
    if "probability" in rows.columns and rows.height:
        squares = (rows["probability"] - rows["outcome"]) ** 2
        assert (own["brier"] * own["rows"]).sum() == pytest.approx(squares.sum())


@pytest.mark.parametrize("seed", range(int(os.environ.get("TOCSIN_LIVES", "3"))))
def test_nothing_is_lost_each_forecast_has_its_own_outcome_and_every_remedy_works(world, seed):
    life = Life(world, seed)
    events = [Life.next_month, Life.rerun, Life.revise, Life.edit, Life.lose_a_file, Life.withdraw, Life.prune]
    further = life.random.choices([*events, Life.next_month, Life.edit, Life.lose_a_file], k=STEPS - len(events))
    for event in [Life.next_month, *life.random.sample(events + further, STEPS)]:
        life.steps.append(event.__name__)
        try:
            event(life)
            life.check()
        except Exception as error:
            error.add_note(f"At {label(world.last)}, after: {', '.join(life.steps)}")
            raise
