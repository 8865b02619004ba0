"""The size of the report, the time that it takes to make, and the time that it takes to open.

    python benchmarks/report.py DATA [--thin] [--beside PAGE] [--lakes FOLDER]

DATA is a folder with outlook.toml and grid.toml. --thin forecasts counts and provinces at three origins and not at all
sixty. --beside names another page to time, such as an earlier release's. With --lakes the lakes are kept, and one that
is there already is measured as it stands. Opening needs Chromium on the PATH.
"""

import argparse
import shutil
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser, sync_playwright

import tocsin
from tocsin.schemas.config import load_config

FIRST, LAST = "2016-01", "2020-12"
OPENINGS = 7
DRAWN = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"


def five_years(data: Path, lake: Path, *, thin: bool) -> None:
    config = load_config(data / "outlook.toml")
    project = tocsin.Project(config, lake=lake)
    project.backfill("2020-11" if thin else FIRST, LAST, orchestrate=False)
    if thin:
        events = tuple(target for target in config.targets if (target.kind, target.level) == ("event", "country"))
        alone = tocsin.Project(config.model_copy(update={"targets": events}), lake=lake)
        alone.backfill(FIRST, "2020-10", orchestrate=False)
        # The last origin whose every horizon has an outcome.
        project.backfill("2017-12", "2017-12", orchestrate=False)


def make(project: tocsin.Project, page: Path) -> float:
    """CPU seconds, once the libraries are imported."""
    project.report(page)
    start = time.process_time()
    project.report(page)
    return time.process_time() - start


def open_once(browser: Browser, page: Path) -> tuple[float, float]:
    """Seconds until the page is drawn, by the clock and in CPU time of its process."""
    with browser.new_context(offline=True, viewport={"width": 1280, "height": 800}) as context:
        tab = context.new_page()
        tools = context.new_cdp_session(tab)
        tools.send("Performance.enable")
        tab.goto(page.resolve().as_uri())
        drawn = tab.evaluate(DRAWN) / 1000
        metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
        return drawn, metrics["ProcessTime"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--thin", action="store_true")
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--lakes", type=Path)
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        folder, pages = given.lakes or Path(scratch), {given.beside: ""} if given.beside else {}
        outlook, grid = (
            tocsin.Project(given.data / f"{name}.toml", lake=folder / name) for name in ("outlook", "grid")
        )
        if not outlook.record.runs:
            five_years(given.data, folder / "outlook", thin=given.thin)
        if not grid.record.runs:
            grid.backfill("2020-11", LAST, orchestrate=False)
        for name, project in (("outlook", outlook), ("grid", grid)):
            page = folder / f"{name}.html"
            pages[page] = f"{make(project, page):.1f}"

        with sync_playwright() as playwright:
            quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
            # In turns, so that other work on the machine falls on all alike.
            rounds = [{page: open_once(browser, page) for page in pages} for _ in range(OPENINGS)]
        print("| Page | MB | CPU seconds to make | Seconds to open | CPU seconds to open |\n|---|---|---|---|---|")
        for page, making in pages.items():
            clock, processor = (median(each[page][which] for each in rounds) for which in (0, 1))
            print(f"| {page.name} | {page.stat().st_size / 1e6:.1f} | {making} | {clock:.2f} | {processor:.2f} |")


if __name__ == "__main__":
    main()
