"""How soon `auto` learns what an outside team is worth, on simulated archives whose true chances are known.

Run: python benchmarks/outside_team.py [--seeds 10] [--first-seed 100]

Each country's log odds are the sum of two slow processes. Our forecasters see one. A team, which starts five years into
the archive, may see the other. Scores are expected Brier scores, so luck in the scored months plays no part.
"""

import argparse

import numpy as np
import polars as pl
from comparing import print_table
from scipy.special import expit, logit

from tocsin.ensemble.events.blend import blend
from tocsin.schemas.evidence import ROW_KEY, Evidence

HORIZONS = (1, 6)
JOINS, YEARS = 60, 3
OURS = ("first", "second", "third")
INFORMED = ("knows all", "knows only the secret", "knows all, overconfident", "knows the secret a month ahead only")
USELESS = ("noise", "noise that lasts", "a noisy copy of ours")


def simulate(countries: int, seed: int) -> pl.DataFrame:
    """An archive with a column for each team, the `truth`, and the best forecast that could be made with each."""
    random, months = np.random.default_rng(seed), JOINS + 12 * YEARS + max(HORIZONS)

    def slow(memory: float) -> np.ndarray:
        series = random.normal(size=(months, countries))
        for month in range(1, months):
            series[month] = memory * series[month - 1] + np.sqrt(1 - memory**2) * series[month]
        return series

    seen, secret, prejudice = -2.5 + 2 * slow(0.97), 1.2 * slow(0.8), -2.5 + 2 * slow(0.97)
    truth = expit(seen + secret)
    happened = random.random(truth.shape) < truth
    nodes, shares = np.polynomial.hermite_e.hermegauss(15)
    unaided = expit(seen[..., None] + 1.2 * nodes) @ shares / shares.sum()
    frames = []
    for horizon in HORIZONS:
        errors = random.normal(size=(5, *truth.shape))
        teams = [truth, expit(-1.6 + 0.6 * secret), expit(1.7 * logit(truth) + 1), truth if horizon == 1 else unaided]
        teams += [expit(-2.5 + 2 * errors[3]), expit(prejudice), expit(logit(unaided) + errors[4])]
        columns = {"outcome": happened.astype(np.int8), "truth": truth, "unaided": unaided}
        columns |= {name: expit(logit(unaided) + 0.2 * error) for name, error in zip(OURS, errors, strict=False)}
        columns |= dict(zip((*INFORMED, *USELESS), teams, strict=True))
        keys = {
            "origin": np.repeat(np.arange(months, dtype=np.int32) - horizon, countries),
            "country": np.tile([f"{number:03}" for number in range(countries)], months),
        }
        frame = pl.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})
        frames.append(frame.with_columns(horizon=pl.lit(horizon, pl.Int32), target=pl.lit("war")))
    joined = (pl.when(pl.col("origin") >= JOINS).then(team) for team in (*INFORMED, *USELESS))
    return pl.concat(frames).filter(pl.col("origin") >= 0).with_columns(joined).sort(ROW_KEY)


def answers(archive: pl.DataFrame, origin: int, team: str | None) -> pl.DataFrame:
    known = pl.when(pl.col("origin") + pl.col("horizon") <= origin).then("outcome")
    rows, teams = archive.filter(pl.col("origin") <= origin).with_columns(outcome=known), (team,) if team else ()
    return blend(Evidence(origin, 12, rows, (*OURS, *teams), rows.select("origin", "country"), outside=teams)).forecasts


def scores(countries: int, seed: int) -> list[dict[str, object]]:
    archive, rows = simulate(countries, seed), []
    for origin in range(JOINS + 2, JOINS + 12 * YEARS, 6):
        now = archive.filter(origin=origin)

        def brier(said: pl.Series, truth: pl.Series = now["truth"]) -> float:
            return float(((said - truth) ** 2 + truth * (1 - truth)).mean())

        alone = brier(answers(archive, origin, None)["auto"])
        for team in (*INFORMED, *USELESS):
            said, best = answers(archive, origin, team), now[team if team == INFORMED[-1] else "truth"]
            found = {"alone": alone, "auto": brier(said["auto"]), "mean": brier(said["mean"]), "best": brier(best)}
            rows.append({"countries": countries, "team": team, "year": (origin - JOINS) // 12 + 1, **found})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    rows = pl.DataFrame([row for countries in (30, 150) for seed in seeds for row in scores(countries, seed)])
    means = rows.group_by("team", "countries", "year", maintain_order=True).mean()
    headings = ["Team", "Countries", *(f"Year {year + 1}" for year in range(YEARS)), f"`mean`, year {YEARS}"]

    def show(title: str, teams: tuple[str, ...], measure, form: str) -> None:
        parts = (part for team in teams for part in means.filter(team=team).partition_by("countries"))
        lines = (
            [*part.row(0)[:2], *(format(x, form) for x in (*measure(part, "auto"), measure(part, "mean")[-1]))]
            for part in parts
        )
        print_table(title, headings, lines)

    show("Share of the possible gain", INFORMED, lambda p, m: (p["alone"] - p[m]) / (p["alone"] - p["best"]), ".0%")
    show("Change in the Brier score", USELESS, lambda p, m: p[m] / p["alone"] - 1, "+.2%")


if __name__ == "__main__":
    main()
