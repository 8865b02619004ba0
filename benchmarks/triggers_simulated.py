"""Chooses a trigger's line on one history of a simulated world, and judges it on a long later one.

python benchmarks/triggers_simulated.py [--worlds 40]
"""

import argparse

import numpy as np

from tocsin.simulation.risks import risky_world
from tocsin.triggers.choosing import candidate_lines, line_for_costs, line_for_rate
from tocsin.triggers.episodes import episode_periods, episodes
from tocsin.triggers.firing import Occasions
from tocsin.triggers.scoring import score

PLACES, EARLIER_YEARS, LATER_YEARS = 190, 6, 200
RULES = {
    "one horizon, no cool-down": ({"horizons": (1,)}, 0),
    "three horizons, cool-down 6": ({"horizons": (1, 2, 3)}, 6),
    "the same, overconfident": ({"horizons": (1, 2, 3), "boldness": 1.4}, 6),
    "the same, timid": ({"horizons": (1, 2, 3), "boldness": 0.7}, 6),
}
RATES = (1, 5, 13, 40)
COST_RATIOS = (0.05, 0.1, 0.2, 0.3)


def savings(occasions, lines, ratio):
    fired = [occasions.fire(occasions.chances >= line) for line in lines]
    return np.array([occasions.is_hit[rows].sum() - ratio * len(rows) for rows in fired])


def best_on_the_record(occasions, ratio):
    lines = candidate_lines(occasions)
    return lines[savings(occasions, lines, ratio).argmax()]


WAYS = {"Tocsin": line_for_costs, "cost / loss": lambda _, ratio: ratio, "best on the record": best_on_the_record}


def main(worlds):
    for name, (world, cool_down) in RULES.items():

        def history(years, seed, world=world, cool_down=cool_down):
            questions = risky_world(PLACES, 12 * years, seed, **world)
            return questions, Occasions.of(questions, world["horizons"], cool_down)

        _, later = history(LATER_YEARS, 0)
        earlier = [history(EARLIER_YEARS, seed) for seed in range(1, worlds + 1)]
        print(f"\n{name}")
        for rate in RATES:
            lines = [line_for_rate(own, rate, 12) for _, own in earlier]
            kept = np.array([rate * LATER_YEARS / len(later.fire(later.chances >= line)) for line in lines])
            print(
                f"  {rate} a year: the later return period is {np.median(kept):.2f} of the wanted one (median), "
                f"and within a quarter in {np.mean(abs(kept - 1) <= 0.25):.0%} of worlds"
            )
        for ratio in COST_RATIOS:
            # Value is the saving beyond that of always or never acting.
            floor = max(savings(later, [0], ratio)[0], 0)
            best = savings(later, candidate_lines(later), ratio).max() - floor
            shares = {
                way: (savings(later, [choose(own, ratio) for _, own in earlier], ratio) - floor) / best
                for way, choose in WAYS.items()
            }
            shown = "; ".join(f"{way} {own.mean():.3f} ({np.mean(own >= 0.9):.0%})" for way, own in shares.items())
            print(f"  cost/loss {ratio}: mean share of the best value (worlds with 0.9 or more): {shown}")

        line = later.line_for(13 * LATER_YEARS)
        truth, held = later.is_hit[later.fire(later.chances >= line)].mean(), []
        for questions, own in earlier:
            fired = own.activations(line)
            got = score(own, line, fired, episodes(episode_periods(questions, 3), fired), 12)
            held.append(
                (
                    got.hit_rate_low <= truth <= got.hit_rate_high,
                    got.return_period_low <= 1 / 13 <= got.return_period_high,
                )
            )
        print("  90% intervals held the hit rate in {:.0%}, the return period in {:.0%}".format(*np.mean(held, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=40)
    main(parser.parse_args().worlds)
