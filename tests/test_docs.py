"""The manual's links lead somewhere, and its commands and examples parse."""

import ast
import re
import shlex
import tomllib
from itertools import takewhile
from pathlib import Path

import pytest
from cyclopts import CycloptsError

from tocsin.cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = [name for name in app if not name.startswith("-")]

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks(text, *languages):
    return [code for language, code in _BLOCK.findall(text) if language in languages]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """Each local link, as a file and an anchor."""
    addresses = [address for address in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in address]
    parts = [address.partition("#") for address in addresses]
    return [((page.parent / name).resolve() if name else page, anchor) for name, _, anchor in parts]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def shell_commands(text):
    lines = "\n".join(blocks(text, "sh", "bash")).replace("\\\n", " ").splitlines()
    lines += [
        line[2:] for block in blocks(text, "", "console", "text") for line in block.splitlines() if line[:2] == "$ "
    ]
    return [shlex.split(part, comments=True) for line in lines for part in re.split(r" (?:&&|\|) ", line)]


def faults(text):
    """What is wrong with a page's commands. Of a synopsis in running text, only the names are checked."""
    found = []
    for words in shell_commands(text):
        scripts = [word for word in words if re.fullmatch(r"(benchmarks|\.ci)/[\w.-]+", word)]
        found += [f"no file {script}" for script in scripts if not (ROOT / script).exists()]
        if "tocsin" in words[:-1] and "install" not in words:
            arguments = takewhile(lambda word: word not in (">", ">>", "2>", "&"), words[words.index("tocsin") + 1 :])
            try:
                app.parse_args(list(arguments), print_error=False, exit_on_error=False)
            except CycloptsError as error:
                found.append(f"{shlex.join(words)}: {error}")
    for command, rest in re.findall(r"`tocsin ([a-z]+)([^`]*)`", _BLOCK.sub("", text)):
        if command not in COMMANDS:
            found.append(f"no command {command}")
            continue
        known = {name for argument in app[command].assemble_argument_collection() for name in argument.names}
        found += [
            f"{command} has no {name}" for name in re.findall(r"--[a-z-]+", rest) if name not in {*known, "--help"}
        ]
    return found


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [
        (file, anchor) for file, anchor in links(page) if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_page_is_reached_from_the_readme_or_an_index():
    indexes = [page for page in PAGES if page.name == "README.md"]
    assert set(PAGES[1:]) - {file for index in indexes for file, _ in links(index)} == set()


@each_page
def test_commands_and_examples_parse(page):
    text = page.read_text(encoding="utf-8")
    assert faults(text) == []
    for code in blocks(text, "toml"):
        tomllib.loads(code)
    for code in blocks(text, "python"):
        ast.parse(code)


@pytest.mark.parametrize(
    "text",
    [
        "```sh\ncd here && uv run tocsin report --output a.html\n```",
        "```sh\ntocsin backfill \\\n  --from 2015\n```",
        "```console\n$ tocsin export nothing --out a.csv\n```",
        "```sh\npython benchmarks/missing.py\n```",
        "Use `tocsin run [--asof 2020-12]`.",
        "Use `tocsin forecast`.",
    ],
)
def test_a_wrong_command_is_caught(text):
    assert len(faults(text)) == 1


def test_every_command_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [command for command in COMMANDS if f"tocsin {command}" not in manual] == []
