import sys

import pytest

from tocsin.flows.progress import meanwhile, step
from tocsin.tasks.runtime.running import without_prefect


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")


def test_a_terminal_sees_work_without_steps_while_it_lasts(terminal, capsys):
    streams = sys.stdout, sys.stderr
    with meanwhile("Publishing"):
        assert "Publishing" in capsys.readouterr().err
        assert (sys.stdout, sys.stderr) == streams


def test_a_terminal_sees_a_bar(terminal, capsys):
    assert list(step("Fitting", "abc")) == ["a", "b", "c"]
    printed = capsys.readouterr()
    assert "100%" in printed.err
    assert printed.out == ""


def test_a_log_gets_one_plain_line_a_step(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    with without_prefect(1), meanwhile("Publishing"):
        list(step("Fitting", "abc"))
    assert capsys.readouterr() == ("", "Fitting (3)\n")
