"""The experiments of Mahoney, Comstock, deBlois and Darcy, on the ICEWS ground truth with past labels hidden.

Everything is learned by the end of the training years and then frozen, as in the paper.

Run: python benchmarks/network_paper.py DATA/icews.toml [--out scores.csv]
"""

import argparse
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np
import polars as pl

import tocsin
from tocsin.aggregator import stages
from tocsin.aggregator.cases import cases_of
from tocsin.aggregator.storage import read_aggregator
from tocsin.ensemble.events.gather import EvidenceRules, gather_evidence
from tocsin.forecasters import BASELINES
from tocsin.forecasters.events.archive import fit_forecaster, forecast_origins
from tocsin.forecasters.schedule import Schedule
from tocsin.schemas.config import load_config
from tocsin.schemas.evidence import ROW_KEY, Evidence
from tocsin.schemas.network_settings import Binning, NetworkSettings, Prior
from tocsin.scores import score_all
from tocsin.tables import write_table

SPLITS = {"quarter": ("2004", "2006"), "month": ("2007", "2009")}
"""The last year of training, and of testing."""
FORMS = {"naive": "as published", "weighted": "weighted"}
FORECASTERS = ("logistic", "bayes_events", "spatial", "trees")
"""The paper's three families, and boosted trees."""
FOLDS = 10
MEASURES = ("accuracy", "recall", "precision", "precision_recall_product", "brier")


@dataclass(frozen=True)
class Experiment:
    evidence: Evidence
    """All rows, with their outcomes. Its origin is the last period of training, and the first to be tested."""
    baselines: pl.DataFrame

    @property
    def training(self):
        return self.evidence.forecasts.select(pl.col("origin") < self.evidence.origin).to_series()

    def hiding(self, rows):
        """The evidence without the outcomes of some rows."""
        hidden = self.evidence.forecasts.with_columns(outcome=pl.when(~rows).then("outcome"))
        return replace(self.evidence, forecasts=hidden)

    def forecast(self, tables):
        """The archive, with a network's forecast of each row as `probability`."""
        cases, network = cases_of(self.evidence)[0], read_aggregator(tables, 1)
        countries = np.array(cases.countries)[cases.values[cases.country.node].astype(int)]
        said = network.forecast(cases)
        frames = [
            pl.DataFrame({"origin": cases.origins, "country": countries, "probability": said[event.node]}).with_columns(
                pl.col("origin").cast(pl.Int32), target=pl.lit(event.name)
            )
            for event in network.events
        ]
        return self.evidence.forecasts.join(
            pl.concat(frames), ("origin", "target", "country"), "left", maintain_order="left"
        )


def prepare(config, period):
    targets = tuple(target.model_copy(update={"use_history": False}) for target in config.targets)
    config = config.model_copy(update={"period": period, "horizons": (1,), "targets": targets})
    trained, tested = (config.calendar.last_of(year) for year in SPLITS[period])
    with TemporaryDirectory() as lake:
        project = tocsin.Project(config, lake=lake)
        problems = {target.name: project.problem(target.name, SPLITS[period][1]) for target in targets}
    panel = problems[targets[0].name].panel

    def forecasts(target, refit, end):
        fitted = {name: fit_forecaster(name, problems[target].at(refit)) for name in (*BASELINES, *FORECASTERS)}
        return forecast_origins(problems[target], fitted, range(refit, end))

    # The network learns from the out-of-sample forecasts of the yearly refits. One last fit forecasts the test years.
    ends = {(target, b.refit): b.last + 1 for b in Schedule(config, panel).blocks(trained) for target in b.targets}
    archive = [forecasts(target, refit, min(end, trained)) for (target, refit), end in ends.items() if refit < trained]
    archive += [forecasts(target, trained, tested) for target in problems]
    evidence = gather_evidence(panel, archive, EvidenceRules.of(config))
    return Experiment(replace(evidence, origin=trained), pl.concat(archive).select(*ROW_KEY, *BASELINES))


def score_tests(experiment):
    """A row for each method and target: the network in every form, binning and prior, and then its rivals."""
    tested, forecasters = ~experiment.training, experiment.evidence.forecasters
    known = experiment.hiding(tested)
    structure = stages.learn_structure(known, stages.discretize(known, NetworkSettings()), NetworkSettings())
    methods = {}
    for form, binning in product(FORMS, get_args(Binning)):
        settings = NetworkSettings(evidence=form, binning=binning, compare_priors=False)
        bins = stages.discretize(known, settings)
        for prior in get_args(Prior):
            tables = stages.learn_parameters(known, bins, structure, settings.model_copy(update={"prior": prior}))
            methods["network", form, binning, prior] = experiment.forecast(tables)
    rivals = experiment.evidence.forecasts.join(experiment.baselines, ROW_KEY, "left", maintain_order="left")
    for name in ("mean", *forecasters, *BASELINES):
        said = pl.mean_horizontal(forecasters) if name == "mean" else pl.col(name)
        methods[name, None, None, None] = rivals.with_columns(probability=said)

    scores = []
    for method, table in methods.items():
        for (target,), rows in table.filter(tested).drop_nulls("outcome").group_by("target", maintain_order=True):
            found = score_all(rows["probability"], rows["outcome"])
            scores.append((*method, target, rows.height, rows["outcome"].sum(), *(found[name] for name in MEASURES)))
    columns = ["model", "evidence", "binning", "prior", "target", "rows", "events", *MEASURES]
    return pl.DataFrame(scores, columns, orient="row", infer_schema_length=None)


def cross_validate(experiment, form):
    """The error in each of ten random folds of the training rows. Cuts, arcs and tables are learned without it."""
    # A fold takes all the events of a country and period, since one event would give away another.
    place = experiment.evidence.forecasts.select(pl.struct("origin", "country").rank("dense") - 1).to_series()
    folds = pl.Series(np.random.default_rng(0).permutation(place.max() + 1) % FOLDS).gather(place)
    settings, errors = NetworkSettings(evidence=form, compare_priors=False), []
    for fold in range(FOLDS):
        held_out = experiment.training & (folds == fold)
        tables = stages.learn_network(experiment.hiding(held_out | ~experiment.training), settings)
        rows = experiment.forecast(tables).filter(held_out).drop_nulls("outcome")
        errors.append(rows.group_by("target").agg(error=((pl.col("probability") > 0.5) != pl.col("outcome")).mean()))
    return pl.concat(errors).group_by("target").agg(mean=pl.mean("error"), deviation=pl.std("error"))


def print_table(title, targets, rows):
    print(f"\n### {title}\n\n| | {' | '.join(targets)} |\n|{'---|' * (len(targets) + 1)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells[target] for target in targets)} |")


def print_results(period, targets, scores, errors):
    def cells(measures, digits=2, **method):
        rows = scores.filter(**method).select("target", *measures).rows()
        return {target: " / ".join(write(value, digits) for value in values) for target, *values in rows}

    def write(value, digits):
        return "none" if value is None else f"{value:.{digits}f}".removeprefix("0")

    default = {"binning": "averages4", "prior": "context"}
    networks = {f"network, {words}": {"evidence": form, **default} for form, words in FORMS.items()}
    models = networks | {name: {"model": name} for name in scores["model"].unique(maintain_order=True)[1:]}
    variants = {
        f"{choice}, {words}": {"evidence": form, **default, key: choice}
        for key, choices in (("binning", Binning), ("prior", Prior))
        for (form, words), choice in product(FORMS.items(), get_args(choices))
    }
    sizes = {target: f"{events} of {rows:,}" for target, rows, events in scores["target", "rows", "events"].rows()}
    print(f"\n## By {period}: trained to {SPLITS[period][0]}, tested to {SPLITS[period][1]}")
    print_table("Test rows", targets, {"events": sizes})
    for title, methods, measures, digits in (
        ("Accuracy / recall / precision", models, MEASURES[:3], 2),
        ("Precision × recall", models, MEASURES[3:4], 2),
        ("Brier score", models, MEASURES[4:], 4),
        ("Accuracy / recall / precision, by binning and by prior", variants, MEASURES[:3], 2),
        ("Precision × recall, by binning and by prior", variants, MEASURES[3:4], 2),
        ("Brier score, by binning and by prior", variants, MEASURES[4:], 4),
    ):
        print_table(title, targets, {name: cells(measures, digits, **method) for name, method in methods.items()})
    folded = {
        f"network, {FORMS[form]}": {target: f"{write(mean, 3)} ± {write(sd, 3)}" for target, mean, sd in table.rows()}
        for form, table in errors.items()
    }
    print_table(f"{FOLDS}-fold error on the training years, with its standard deviation", targets, folded)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", type=Path, help="a configuration whose labels cover 2001 to 2009")
    parser.add_argument("--out", type=Path, help="write every measure of every form, binning and prior to this file")
    arguments = parser.parse_args()

    config, every_score = load_config(arguments.config), []
    for period in SPLITS:
        experiment = prepare(config, period)
        scores = score_tests(experiment)
        errors = {form: cross_validate(experiment, form) for form in FORMS}
        print_results(period, [target.name for target in config.targets], scores, errors)
        every_score.append(scores.select(pl.lit(period).alias("period"), pl.all()))
    if arguments.out:
        write_table(pl.concat(every_score), arguments.out)


if __name__ == "__main__":
    main()
