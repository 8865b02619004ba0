"""Imports run one way, and the light commands stay light."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.records import Record
from tocsin.data_lake import Lake
from tocsin.schemas.kinds import KINDS
from tocsin.schemas.levels import LEVELS
from tocsin.simulation import write_world

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("tocsin", "flows", "tasks", "schemas", "data_lake")

MAY_IMPORT = {
    "cli": {"project", "flows", "tasks", "record", "data_lake", "library", "schemas", "prefect"},
    "legacy": {"project", "flows", "tasks", "record", "data_lake", "library", "schemas", "prefect"},
    "project": {"flows", "tasks", "record", "data_lake", "library", "schemas", "prefect"},
    "flows": {"tasks", "record", "data_lake", "library", "schemas", "prefect"},
    "tasks": {"record", "data_lake", "library", "schemas", "prefect"},
    "record": {"data_lake", "library", "schemas"},
    "data_lake": {"schemas"},
    "library": {"schemas"},
    "schemas": {"great_expectations"},
}


def layer_of(module):
    top, second, *_ = [*module.split("."), ""]
    if top.startswith("prefect"):
        return "prefect"
    if top == "great_expectations" or module.startswith(("tocsin.schemas.suites", "tocsin.schemas.validation")):
        return "great_expectations"
    if top != "tocsin" or second in ("", "__version__"):
        return None
    return "cli" if second == "__main__" else second if second in MAY_IMPORT else "library"


def forbidden_imports(module, source):
    """`module` ends in `.__init__` for a package. Imports inside functions count too."""
    own = "schemas" if module.startswith("tocsin.schemas.") else layer_of(module)
    own = {"tocsin.__init__": "project", "tocsin._moved": "legacy"}.get(module, own)
    allowed = {None, own, *MAY_IMPORT[own]} | ({"great_expectations"} if own in ("tasks", "flows", "legacy") else set())
    imported = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = module.split(".")[: -node.level] if node.level else []
            imported += [".".join([*package, *filter(None, [node.module]), alias.name]) for alias in node.names]
    # The four top-level folders import by their bare names in the checkout, and nowhere else.
    return [name for name in imported if layer_of(name) not in allowed or name.split(".")[0] in FOLDERS[1:]]


def test_imports_run_one_way():
    breaches = {}
    for folder in FOLDERS:
        for path in (ROOT / folder).rglob("*.py"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            module = module if folder == "tocsin" else f"tocsin.{module}"
            if found := forbidden_imports(module, path.read_text(encoding="utf-8")):
                breaches[module] = found
    assert breaches == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("tocsin.scores.brier", "def f():\n    import prefect"),
        ("tocsin.scores.brier", "from tocsin.schemas.suites import check"),
        ("tocsin.scores.__init__", "from ..data_lake import Lake"),
        ("tocsin.data_lake.lake", "from tocsin import scores"),
        ("tocsin.schemas.config", "from tocsin.countries import resolve"),
        ("tocsin.tasks.ingest", "import tocsin.flows.retrain"),
        ("tocsin.record.scores", "from tocsin.tasks.evaluate import Scored"),
        ("tocsin.report.page", "from tocsin.record import Record"),
        ("tocsin.flows.stages", "from tocsin.legacy.stages import History"),
        ("tocsin.flows.retrain", "from tocsin.cli import app"),
        ("tocsin.flows.retrain", "from tasks import ingest"),
    ],
)
def test_the_rule_catches_a_wrong_import(module, source):
    assert forbidden_imports(module, source)


def packages_loaded_by(arguments, folder):
    program = (
        "import sys\n"
        "from tocsin.cli import main\n"
        "main(sys.argv[1:])\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    done = subprocess.run([sys.executable, "-c", program, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "tocsin" in loaded
    return loaded


@pytest.mark.parametrize(
    "command",
    [
        "combine panel.csv --method mean --out out.csv",
        "compare panel.csv --cv 2",
        "ingest events.csv",
        "report",
    ],
)
def test_commands_outside_the_pipeline_do_not_wait_for_its_libraries(tmp_path, command):
    rows = [f"q{number},0.{number % 9 + 1},0.{number % 7 + 1},{number % 3 // 2}" for number in range(12)]
    (tmp_path / "panel.csv").write_text("\n".join(["question,ann,bo,outcome", *rows]))
    write_world(tmp_path, countries=2, months=3)
    Record().publish(Lake(tmp_path / "lake"), "2019-12")
    assert packages_loaded_by(command.split(), tmp_path) & {"prefect", "great_expectations"} == set()


def test_help_imports_nothing_heavy(tmp_path):
    heavy = {"prefect", "great_expectations", "polars", "numpy", "pydantic", "pandas"}
    assert packages_loaded_by(["--help"], tmp_path) & heavy == set()


def sources():
    for folder in FOLDERS:
        for path in (ROOT / folder).rglob("*.py"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            yield module if folder == "tocsin" else f"tocsin.{module}", ast.parse(path.read_text(encoding="utf-8"))


def test_no_two_modules_import_each_other():
    imported = {module: set() for module, _ in sources()}
    for module, tree in sources():
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            imported[module] |= {name if name in imported else node.module for name in named}
    assert [(a, b) for a, own in imported.items() for b in own if a < b and a in imported.get(b, ())] == []


def test_few_places_outside_the_seams_test_a_kind_or_a_level():
    def is_named(node):
        return any(
            (isinstance(part, ast.Constant) and part.value in (*KINDS, *LEVELS))
            or (isinstance(part, ast.Name) and part.id.lower() in (*KINDS, *LEVELS) and part.id.isupper())
            for part in ast.walk(node)
        )

    # A network's nodes and a source have kinds too, and the tables have a column `country`.
    of_a_target = re.compile(r"(target|type|outlook|track|definition|location)\b.*\b(kind|level)\b|^\(?level\b")
    seams = ("tocsin.kinds", "tocsin.levels", "tocsin.legacy", "tocsin.schemas.target_type")
    found = [
        f"{module}: {ast.unparse(node)}"
        for module, tree in sources()
        for node in ast.walk(tree)
        if not module.startswith(seams) and isinstance(node, ast.Compare) and of_a_target.search(ast.unparse(node.left))
        if any(map(is_named, node.comparators))
    ]
    assert len(found) <= 10, "\n".join(found)
