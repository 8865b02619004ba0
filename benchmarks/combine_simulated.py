"""Combiners on simulated panels of many kinds, where the true chances are known.

Run: python benchmarks/combine_simulated.py [--seeds 4] [--methods auto,boosting]
"""

import argparse

import numpy as np
from scipy.special import expit, ndtr

from tocsin.combine import METHODS

TEST_QUESTIONS = 1000


def _sparse(random, forecasts, share):
    """Some forecasters answer far more often than others, and every question keeps an answer."""
    keenness = random.beta(1, 1 / share - 1, forecasts.shape[1])
    answered = random.random(forecasts.shape) < keenness
    answered[np.arange(len(forecasts)), random.integers(forecasts.shape[1], size=len(forecasts))] = True
    return np.where(answered, forecasts, np.nan)


def _people(random, truth, count, shared=0.7):
    """Unequal skill, boldness and bias; an error that all share; answers in steps of 5%."""
    seen = truth + random.normal(0, shared, len(truth))
    skill = np.clip(random.normal(random.uniform(0.4, 0.9), 0.3, count), -0.2, 1.5)
    noise = random.lognormal(0, 0.35, count) * random.normal(size=(len(truth), count))
    bias = random.normal(random.normal(0, 0.3), 0.4, count)
    return np.round(expit(random.lognormal(0, 0.3, count) * (seen[:, None] * skill + noise) + bias) * 20) / 20


def crowd(random, rows):
    truth = random.normal(random.normal(-0.4, 0.5), 2, rows)
    return _people(random, truth, random.choice([30, 100, 300])), expit(truth)


def sparse_crowd(random, rows):
    truth = random.normal(random.normal(-0.4, 0.5), 2, rows)
    return _sparse(random, _people(random, truth, random.choice([60, 200])), 0.12), expit(truth)


def experts_in_a_crowd(random, rows):
    """A tenth of the crowd is free of the error that misleads the rest."""
    truth = random.normal(0, 2.5, rows)
    forecasts = np.hstack([_people(random, truth, 72, shared=2), _people(random, truth, 8, shared=0.2)])
    return _sparse(random, forecasts, 0.6), expit(truth)


def private_information(random, rows):
    """Each is calibrated on its own part of the evidence, so the pool is too timid."""
    count = random.choice([3, 6, 20])
    pieces = random.normal(size=(rows, 30)) / np.sqrt(30)
    known = random.random((30, count)) < random.uniform(0.1, 0.6, count)
    known[-6:] = False
    shift = random.normal(-0.3, 0.4)
    forecasts = ndtr((pieces @ known + shift) / np.sqrt(1 - known.mean(axis=0)))
    return forecasts, ndtr((pieces[:, :-6].sum(axis=1) + shift) / np.sqrt(6 / 30))


def mean_is_right(random, rows):
    """Nothing can be gained, so this measures the price of trying."""
    signal = random.normal(-0.5, 1.3, rows)
    forecasts = expit(signal[:, None] + random.normal(0, 0.7, (rows, random.choice([4, 10, 40]))))
    return forecasts, forecasts.mean(axis=1)


def similar_models(random, rows):
    truth, count = random.normal(random.normal(-0.7, 0.7), 1.6, rows), random.choice([3, 5, 10])
    seen = truth[:, None] + random.normal(size=(rows, count)) * random.uniform(0.3, 1.2, count)
    return expit(seen * random.lognormal(-0.1, 0.25, count) + random.normal(0, 0.4, count)), expit(truth)


def one_good_model(random, rows):
    truth, count = random.normal(-0.5, 2, rows), random.choice([3, 8, 25])
    others = 0.4 * (truth + random.normal(0, 2, rows))[:, None] + random.normal(0, 0.7, (rows, count))
    return expit(np.column_stack([others, truth + random.normal(0, 0.3, rows)])), expit(truth)


def copies(random, rows):
    """Many near-copies of one middling model, beside a few independent ones."""
    truth = random.normal(-0.3, 1.8, rows)
    seen = 0.7 * (truth[:, None] + random.normal(0, 1.3, (rows, 4)))
    return expit(np.hstack([seen, seen[:, :1] + random.normal(0, 0.1, (rows, 12))])), expit(truth)


def contest_with_junk(random, rows):
    """A weak signal; some entries are constant, some random, and some only ever say 0 or 1."""
    truth = random.normal(-1.2, 0.9, rows)
    models = expit(-1.2 + 0.7 * (truth[:, None] + 1.2 + random.normal(0, 0.7, (rows, 30))))
    constants = np.broadcast_to(random.choice([0, 0.25, 0.25, 1], 8), (rows, 8))
    return np.hstack([models[:, :22], models[:, 22:] > 0.35, constants, random.random((rows, 4))]), expit(truth)


def rare_events(random, rows):
    truth = random.normal(-5, 2.7, rows)
    seen = truth[:, None] + random.normal(size=(rows, 5)) * random.uniform(0.5, 2.5, 5)
    return expit(seen * random.lognormal(0, 0.35, 5) + random.normal(0.3, 0.8, 5)), expit(truth)


def overconfident(random, rows):
    truth = random.normal(0, 1.2, rows)
    seen = (truth + random.normal(0, 0.8, rows))[:, None] + random.normal(0, 0.8, (rows, random.choice([5, 15])))
    return _sparse(random, np.round(expit(2 * seen), 2), 0.75), expit(truth)


def turnover(random, rows):
    """A survey whose members come and go."""
    truth = random.normal(-1.8, 1.4, rows)
    forecasts = _people(random, truth + 1.8, 120)
    forecasts = np.round(forecasts / (forecasts + 5 * (1 - forecasts)), 2)
    distance = (random.random(rows)[:, None] - np.linspace(0, 1, 120)) % 1
    return np.where(distance < random.uniform(0.03, 0.25, 120), forecasts, np.nan), expit(truth)


def warped_models(random, rows):
    """Each model is miscalibrated along a curve: too sure or too timid in the tails, and not in the middle."""
    truth, count = random.normal(random.normal(-1.5, 1), 2.2, rows), random.choice([3, 5, 10])
    seen = truth[:, None] + random.normal(size=(rows, count)) * random.uniform(0.4, 2.5, count)
    return expit(np.sign(seen) * np.abs(seen) ** random.uniform(0.5, 2, count)), expit(truth)


def blunders(random, rows):
    """Now and then somebody answers the opposite of what they mean, or at random."""
    truth = random.normal(-0.5, 2.3, rows)
    forecasts = _people(random, truth, random.choice([8, 40]), shared=0.4)
    slips = random.random(forecasts.shape) < random.beta(1, 6, forecasts.shape[1])
    return np.where(slips, random.choice([0, 0.5, 1], forecasts.shape), forecasts), expit(truth)


def unmarked_runs(random, rows):
    """Rows come in runs, such as a country's months, that share their errors, and nobody says so."""
    count, run = random.choice([3, 6, 15]), np.arange(rows) // random.choice([6, 12, 24])
    truth = random.normal(-1, 2.2, rows)[run] + random.normal(0, 0.5, rows)
    errors = random.normal(size=(rows, count))[run] * random.uniform(0.5, 2, count) + random.normal(
        0, 0.3, (rows, count)
    )
    seen = (truth + random.normal(0, 1.2, rows)[run])[:, None] + errors
    return expit(seen * random.lognormal(-0.2, 0.3, count) + random.normal(0, 0.5, count)), expit(truth)


def drift(random, rows):
    """The forecasters' skill, boldness and bias have partly changed by the time of the test."""
    truth, count = random.normal(-0.7, 2, rows), random.choice([3, 8, 30])
    traits = random.normal(size=(3, 1, count))
    changed = 0.8 * traits + 0.6 * random.normal(size=traits.shape)
    noise, boldness, bias = np.where((np.arange(rows) < rows - TEST_QUESTIONS)[:, None], traits, changed)
    seen = (truth + random.normal(0, 0.7, rows))[:, None] + random.normal(size=(rows, count)) * np.exp(0.6 * noise)
    return expit(seen * np.exp(0.3 * boldness - 0.3) + 0.5 * bias), expit(truth)


KINDS = [
    crowd,
    sparse_crowd,
    experts_in_a_crowd,
    turnover,
    private_information,
    similar_models,
    one_good_model,
    copies,
    contest_with_junk,
    rare_events,
    overconfident,
    mean_is_right,
    warped_models,
    blunders,
    unmarked_runs,
    drift,
]
SIZES = (20, 60, 200, 800)


def draw(kind, questions, seed):
    """Training forecasts and outcomes, then test forecasts and their true chances."""
    random = np.random.default_rng([seed, questions, KINDS.index(kind)])
    forecasts, truth = kind(random, questions + TEST_QUESTIONS)
    outcomes = (random.random(questions) < truth[:questions]).astype(float)
    return forecasts[:questions], outcomes, forecasts[questions:], truth[questions:]


def expected_brier(forecast, truth):
    return float(np.mean((forecast - truth) ** 2 + truth * (1 - truth)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=100, help="The defaults were chosen on seeds below 100.")
    parser.add_argument("--methods", default="auto,aggregator,boosting,stacking,skill-weighted,extremised,ebma")
    arguments = parser.parse_args()
    methods = arguments.methods.split(",")
    log_ratios = np.empty((len(KINDS), len(SIZES), arguments.seeds, len(methods)))
    for kind, size, seed in np.ndindex(log_ratios.shape[:3]):
        past, outcomes, new, truth = draw(KINDS[kind], SIZES[size], arguments.first_seed + seed)
        fitted = [METHODS[name]().fit(past, outcomes) for name in ["mean", *methods]]
        briers = np.array([expected_brier(combiner.predict_proba(new)[:, 1], truth) for combiner in fitted])
        log_ratios[kind, size, seed] = np.log(briers[1:] / briers[0])

    rows = {"all": log_ratios}
    rows |= {f"{questions} training questions": log_ratios[:, size] for size, questions in enumerate(SIZES)}
    rows |= {kind.__name__.replace("_", " "): part for kind, part in zip(KINDS, log_ratios, strict=True)}
    print("| Panels |", " | ".join(methods), "|")
    print("|---" * (len(methods) + 1) + "|")
    for label, part in rows.items():
        print(
            f"| {label} |", " | ".join(f"{ratio:.3f}" for ratio in np.exp(part.reshape(-1, len(methods)).mean(0))), "|"
        )


if __name__ == "__main__":
    main()
