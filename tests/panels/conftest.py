import pytest

from tocsin.panels import PanelOptions, read_panel


@pytest.fixture
def read(tmp_path):
    """Reads panels, and perhaps a file of outcomes, given as text with "/" for a line break."""

    def saved(name, text):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    def read(*texts, outcomes=None, **options):
        files = [saved(f"panel{number or ''}.csv", text) for number, text in enumerate(texts)]
        return read_panel(files, PanelOptions(outcomes=outcomes and saved("outcomes.csv", outcomes), **options))

    return read
