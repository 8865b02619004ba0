import polars as pl
import pytest

from support.resaving import as_text
from support.web import serving
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources import load_source
from tocsin.sources.inspection import Inspection
from tocsin.sources.parsing.files import options_of


@pytest.fixture
def save(tmp_path):
    """Writes rows, text or bytes under a name."""

    def write(name, content):
        content = as_text(content) if isinstance(content, list) else content
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(save):
    """Loads one file, or several given as a dict by name, as the source "s" with at most one target, "t"."""

    def load_files(kind, files, target=None, **settings):
        files = files if isinstance(files, dict) else {"a.csv": files}
        targets = [Target(name="t", source="s", **target)] if target else []
        source = Source(name="s", kind=kind, path="unused", **settings)
        return load_source(source, [save(name, content) for name, content in files.items()], targets)

    return load_files


@pytest.fixture
def ingest(save, tmp_path):
    """The normalised table and the rows set aside, as (line, reason, value), of one file or a dict of files."""

    def read(files, **settings):
        files = files if isinstance(files, dict) else {"a.csv": files}
        source = Source(name="s", kind="events", path="unused", **settings)
        inspection = Inspection([save(*file) for file in files.items()], source, options_of(source))
        table = pl.concat(inspection)
        return table, inspection.findings[0].ledger.set_aside().drop("file").rows()

    return read


@pytest.fixture
def publisher(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with serving() as server:
        yield server
