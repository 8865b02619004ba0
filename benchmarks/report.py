"""The size of the report, and the CPU time that building it takes.

python benchmarks/report.py [LAKE...]

Without a lake, it invents the record of 200 countries, five targets, four horizons and ten years.
"""

import sys
import tempfile
import time
from pathlib import Path

from tocsin import countries
from tocsin.data_lake import Lake
from tocsin.tasks.report import report_of

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.records import Record


def measure(name: str, lake: Lake) -> None:
    start = time.process_time()
    size = len(report_of(lake).encode())
    print(f"{name}: {size / 1e6:.1f} MB in {time.process_time() - start:.1f} CPU-seconds")


def main(lakes: list[str]) -> None:
    for location in lakes:
        measure(location, Lake(location))
    if not lakes:
        with tempfile.TemporaryDirectory() as folder:
            codes, forecasters = tuple(countries.table()["country"][:200]), tuple("uvwxyz")
            record = Record(
                "2010-01", countries=codes, targets=tuple("abcde"), horizons=(1, 3, 6, 12), forecasters=forecasters
            )
            record.publish(Lake(folder), scored=False)
            measure("200 countries, 5 targets, 4 horizons, 120 origins", Lake(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
