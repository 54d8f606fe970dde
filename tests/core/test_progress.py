import io
import sys
from types import SimpleNamespace

import pytest

from symruin.core import progress as module
from symruin.core.progress import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setenv("TERM", "xterm")
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    return clock


@pytest.mark.parametrize(("kind", "seconds"), [(io.StringIO, 60), (Terminal, 0.5)])
def test_silent_and_without_rich_off_a_terminal_or_when_quick(clock, monkeypatch, kind, seconds):
    monkeypatch.setattr(sys, "stderr", kind())
    monkeypatch.setitem(sys.modules, "rich.progress", None)
    with progress("Work", 2) as advance:
        clock.now = seconds
        advance()
    assert sys.stderr.getvalue() == ""


def test_long_work_shows_a_bar_and_leaves_results_alone(clock, monkeypatch):
    screen, results = Terminal(), io.StringIO()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(sys, "stdout", results)
    with pytest.raises(KeyboardInterrupt), progress("Work [/b]", 10) as advance:
        advance(3)
        clock.now = 2
        advance()
        advance(3)
        print("row")
        raise KeyboardInterrupt
    assert "Work [/b]" in screen.getvalue()
    assert "70%" in screen.getvalue()
    assert results.getvalue() == "row\n"
    assert sys.stderr is screen
