"""RealBoost against scikit-learn's AdaBoost, and how `auto` grows with the questions. CPU seconds on one thread.

Run: python benchmarks/combine_speed.py [--rounds 70]
Nearly all the time is scikit-learn's, so `--rounds 20` takes under a third as long.
"""

import argparse
import time

import numpy as np
from scipy.special import expit
from sklearn.ensemble import AdaBoostClassifier
from threadpoolctl import threadpool_limits

from tocsin.combine import AutoCombiner, Boosting, Extremised, RealBoost, Stacking


def simulated(questions, forecasters):
    random = np.random.default_rng(0)
    truth = random.normal(-0.5, 1.8, questions)
    seen = truth[:, None] + random.normal(size=(questions, forecasters)) * random.uniform(0.7, 3, forecasters)
    return expit(0.6 * seen), (random.random(questions) < expit(truth)).astype(int)


def seconds(model, panel, repeats=3):
    """The quickest of some fits."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        model.fit(*panel)
        times.append(time.process_time() - start)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=70)
    rounds = parser.parse_args().rounds

    for questions, forecasters in (1000, 30), (10_000, 30), (1000, 300):
        few = seconds(AutoCombiner(), simulated(questions, forecasters))
        many = seconds(AutoCombiner(), simulated(10 * questions, forecasters), repeats=2)
        print(
            f"auto, {forecasters} forecasters: {few:.2f} s on {questions:,} questions, "
            f"{many:.2f} s on {10 * questions:,}, {many / few:.1f} times as long"
        )
    for kind in Extremised, Stacking, Boosting:
        print(f"{kind.__name__}, 50,000 × 5: {seconds(kind(), simulated(50_000, 5)):.3f} s")

    panel, peer = simulated(100_000, 300), AdaBoostClassifier(n_estimators=rounds, random_state=0)
    ours, theirs = seconds(RealBoost(rounds), panel), seconds(peer, panel, repeats=1)
    print(
        f"100,000 × 300: RealBoost {ours:.2f} s for {rounds} rounds, scikit-learn's AdaBoost {theirs:.1f} s for "
        f"{len(peer.estimators_)}, {theirs / ours:.0f} times as long"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
