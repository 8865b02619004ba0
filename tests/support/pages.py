"""Reading and working the report in a browser."""

import re

import pytest

MARKUP = """</script><img src=x onerror="console.log(1)"><b>{{ 7 * 7 }}'&amp;<!--"""
BROKEN = re.compile(r"NaN|undefined|(?<!not be )null|false(?! alarm)|Infinity|Invalid Date|\[object")


def choose(page, target, horizon):
    page.select_option("#target", target)
    page.select_option("#horizon", str(horizon))


def values(page, rows, key):
    """Each row's first figure, to its last digit, and as it is shown."""
    read = """(rows, key) => rows.map((row) => {
        const figure = row.querySelector("data");
        return [row.dataset[key], Number(figure.value), figure.innerText];
    })"""
    return {name: (value, text) for name, value, text in page.eval_on_selector_all(rows, read, key)}


def visit_everything(page):
    """Opens the first and last country in every view, and returns all the text that was shown."""
    seen = []
    for target in range(page.locator("#target option").count()):
        page.select_option("#target", index=target)
        for horizon in range(page.locator("#horizon option").count()):
            page.select_option("#horizon", index=horizon)
            seen += page.locator("section").all_text_contents()
            for end in ("first", "last"):
                page.dispatch_event(f"#table tbody tr:{end}-child button", "click")
                seen.append(page.text_content("#country"))
                page.dispatch_event("#close", "click")
    return "\n".join(seen)


def tab_to(page, selector):
    for _ in range(120):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"Tab never reaches {selector}")
