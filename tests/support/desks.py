"""A world of invented forecasts, with triggers and adjustments."""

import json
from dataclasses import dataclass, field

from support.invented_runs import FIRST, World, label
from tocsin.cli import main

RULE = {"name": "alarm", "target": "war", "horizons": [1, 2], "threshold": 0.7, "readiness": 0.5, "cool_down": 1}
HEADER = "origin,until,country,place,target,factor,author,reason"


@dataclass
class Desk(World):
    targets: tuple = ("war",)
    rules: list = field(default_factory=lambda: [dict(RULE)])
    adjustments: list | None = None
    """The lines of their table."""

    @property
    def project(self):
        project, path = super().project, self.folder / "tocsin.toml"
        text = path.read_text()
        for rule in self.rules:
            text += "\n[[triggers]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in rule.items())
        if self.adjustments is not None:
            (self.folder / "adjustments.csv").write_text("\n".join([HEADER, *self.adjustments, ""]))
            text = f'adjustments = "adjustments.csv"\n{text}'
        path.write_text(text)
        return project

    def backfill(self, first=FIRST + 2, last=None, **options):
        return self.project.backfill(label(first), label(last or self.last), orchestrate=False, **options)

    def command(self, capsys, *arguments):
        """What it prints, with single spaces."""
        assert self.project
        capsys.readouterr()
        main([*arguments, "--config", str(self.folder / "tocsin.toml")])
        return "\n".join(" ".join(line.split()) for line in "".join(capsys.readouterr()).splitlines())
