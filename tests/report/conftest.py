from contextlib import ExitStack

import pytest

from tocsin.data_lake import Lake
from tocsin.tasks.report import report_of


@pytest.fixture
def lake(tmp_path):
    return Lake(tmp_path / "lake")


@pytest.fixture
def open_page(browser, tmp_path):
    """Opens a lake's report, or a file, with the network off. Any error, warning or request fails the test."""
    faults = []

    def open_(source, address="", width=1280, **options):
        file = source
        if isinstance(source, Lake):
            file = tmp_path / "report.html"
            file.write_text(report_of(source), encoding="utf-8")
        context = contexts.enter_context(
            browser.new_context(offline=True, viewport={"width": width, "height": 800}, **options)
        )
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith(file.as_uri()) or faults.append(request.url))
        page.goto(f"{file.as_uri()}#{address}")
        return page

    with ExitStack() as contexts:
        yield open_
    assert faults == []
