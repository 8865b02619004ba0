"""The trigger of `triggers.toml` on real data: against a plain calculation, beside the baseline, and timed.

python benchmarks/triggers.py ../shared/data/triggers.toml LAKE

It backfills 2011-01 to 2020-09 first, if the lake is empty.
"""

import argparse
import resource
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import polars as pl

from tocsin import Project
from tocsin.record.trigger_lines import Trial
from tocsin.record.triggers import TriggerRecord

RATES = (5, 10, 15, 20, 25, 30, 35, 40)


def by_hand(exported, trigger, threshold):
    """Activations and verdicts from the rows of `export distributions`, with none of the trigger's code."""
    rows = exported.filter(pl.col("horizon").is_in(trigger.horizons), model="auto").sort("country", "origin", "horizon")
    fired, last = [], {}
    for (country, origin), group in groupby(rows.to_dicts(), lambda row: (row["country"], row["origin"])):
        own, month = list(group), int(origin[:4]) * 12 + int(origin[5:])
        if max(row["escalation"] or 0 for row in own) >= threshold and month - last.get(country, 0) > trigger.cool_down:
            last[country] = month
            came = [None if row["outcome"] is None else row["outcome"] >= row["escalation_at"] for row in own]
            fired.append((country, origin, "hit" if any(came) else "pending" if None in came else "false alarm"))
    return fired


def cpu_seconds(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "tocsin", *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(config, lake):
    project = Project(config, lake)
    if not project.record.runs:
        project.backfill("2011-01", "2020-09", orchestrate=False, target="deaths")
    (trigger,), exported, table = project.config.triggers, project.distributions(), project.activations()
    for stage, threshold in trigger.stages.items():
        ours = table.filter(stage=stage).select("country", "origin", "verdict").sort("country", "origin").rows()
        print(
            f"{stage}: {len(ours)} activations, equal to a plain loop: {ours == by_hand(exported, trigger, threshold)}"
        )

    rule = TriggerRecord(project.record, project.config, trigger)
    occasions, trial = rule.occasions(), Trial(rule)
    print("\na year, threshold, hit rate of auto, of last_12m; with the line from the earlier years, a year later on")
    for rate in RATES:
        line = occasions.line_for(round(rate * len(occasions.origins) / 12))
        auto, baseline = rule.scores_of(occasions.activations(line), line).values()
        later, usual = trial.scores(trial.for_rate(rate), trial.later).values()
        print(
            f"{rate:3} {line:.3f} {auto.hit_rate:.0%} {baseline.hit_rate:.0%}; "
            f"{1 / later.return_period:.1f} a year, {later.hit_rate:.0%} {usual.hit_rate:.0%}"
        )

    taken = [(cpu_seconds("--help"), cpu_seconds("trigger", "--config", config, "--lake", lake)) for _ in range(5)]
    helping, answering = map(min, zip(*taken, strict=True))
    print(f"\nCPU seconds: --help {helping:.2f}, trigger {answering:.2f}, ratio {answering / helping:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("lake")
    main(**vars(parser.parse_args()))
