import ntpath
import posixpath
from types import SimpleNamespace

import pytest

from tocsin.cli import hints


@pytest.mark.parametrize(
    ("system", "path", "shown"),
    [
        (posixpath, "my work/tocsin.toml", "'my work/tocsin.toml'"),
        (ntpath, r"C:\sahel\tocsin.toml", r"C:\sahel\tocsin.toml"),
        (ntpath, r"R&D work\tocsin.toml", r'"R&D work\tocsin.toml"'),
    ],
)
def test_a_path_is_quoted_for_the_system_s_shell(monkeypatch, system, path, shown):
    monkeypatch.setattr(hints, "os", SimpleNamespace(path=system))
    assert hints.quoted(path) == shown


def test_a_path_on_another_drive_is_given_whole(monkeypatch):
    monkeypatch.setattr(hints, "os", SimpleNamespace(path=ntpath))
    monkeypatch.setattr(ntpath, "abspath", lambda path: ntpath.join(r"C:\work", path))
    assert hints.seen_from("sahel", r"acled\*.csv") == "../acled/*.csv"
    assert hints.seen_from(r"D:\sahel", r"acled\*.csv") == "C:/work/acled/*.csv"
