"""Every combiner on a folder of real panels, with the folds that each file gives.

Run: python benchmarks/combine_panels.py FOLDER [--methods auto,boosting]
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import logit
from sklearn.linear_model import LogisticRegressionCV

from tocsin.combine import METHODS
from tocsin.combine.validation import cross_validate, plan_validation
from tocsin.panels import PanelOptions, read_panel
from tocsin.scores import brier

PEER = "scikit-learn stack"


def peer_stack(validation):
    """What one would write without Tocsin: ridge logistic regression on the log odds, tuned in the training folds."""
    logits = np.nan_to_num(logit(np.clip(validation.panel.forecasts, 0.01, 0.99)))
    outcomes = validation.panel.outcomes
    chances = np.full(len(outcomes), np.nan)
    for train, test in validation.splits():
        model = LogisticRegressionCV(
            Cs=np.logspace(-4, 0, 5), l1_ratios=(0,), scoring="neg_log_loss", max_iter=1000, use_legacy_attributes=False
        )
        chances[test] = model.fit(logits[train], outcomes[train]).predict_proba(logits[test])[:, 1]
    return chances


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", default=",".join([*METHODS, PEER]))
    arguments = parser.parse_args()
    methods = list(dict.fromkeys(["mean", *arguments.methods.split(",")]))
    files = sorted(arguments.folder.glob("*.csv*"))
    briers = {name: [] for name in methods}
    for file in files:
        validation = plan_validation(read_panel(file, PanelOptions(fold="fold")), "fold")
        held_out = cross_validate(validation, [name for name in methods if name != PEER])
        for name in methods:
            chances = peer_stack(validation) if name == PEER else held_out[name].chances
            briers[name].append(brier(chances, validation.panel.outcomes))

    ratios = {name: np.array(found) / briers["mean"] for name, found in briers.items()}
    print("| Method | All |", " | ".join(file.name.partition(".")[0] for file in files), "|")
    print("|---" * (len(files) + 2) + "|")
    print("| Brier score of the mean | |", " | ".join(f"{score:.4f}" for score in briers["mean"]), "|")
    for name in sorted(methods, key=lambda name: np.log(ratios[name]).mean()):
        cells = " | ".join(f"{ratio:.3f}" for ratio in ratios[name])
        print(f"| {name} | {np.exp(np.log(ratios[name]).mean()):.3f} | {cells} |")
    if "auto" in ratios and len(files) > 1:
        best = int(ratios["auto"].argmin())
        rest = np.exp(np.log(np.delete(ratios["auto"], best)).mean())
        print(f"\nWithout its most favourable panel, {files[best].name}, auto stands at {rest:.3f}.")


if __name__ == "__main__":
    main()
