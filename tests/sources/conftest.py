import pytest

from support.resaving import as_text
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources import load_source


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
