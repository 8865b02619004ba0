"""Writes known totals, indicators and panels as people do, and counts how often each is read back as it was."""

import argparse
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.written_tables import verdict

VERDICTS = ("truth", "refusal", "wrong")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--refusals", action="store_true", help="Print each refusal too.")
    options = parser.parse_args()
    tally: Counter[tuple[str, str]] = Counter()
    with TemporaryDirectory() as folder:
        for seed in range(options.first, options.first + options.draws):
            result, written, sign = verdict(seed, Path(folder, "table.csv"))
            tally[written.kind, result] += 1
            if result == "wrong" or (result == "refusal" and options.refusals):
                print(f"Seed {seed}, {result}, {written.kind} ({', '.join(written.ways)}): {sign}", flush=True)
    print("| Table | " + " | ".join(VERDICTS) + " |\n|---|---|---|---|")
    for kind in sorted({kind for kind, _ in tally}):
        print(f"| {kind} | " + " | ".join(f"{tally[kind, result]:,}" for result in VERDICTS) + " |")
    sys.exit(any(result == "wrong" for _, result in tally))


if __name__ == "__main__":
    main()
