import io
import sys

import pytest

from faultloc.records.estimate import Estimate, Verdict
from faultloc.records.results import EventResult, RecordResult
from faultloc.reports import terminal


@pytest.mark.parametrize("on_terminal", [False, True])
def test_users_text_stays_text(capsys, monkeypatch, on_terminal):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: on_terminal)
    monkeypatch.setenv("COLUMNS", "200")
    name = "[/red]:smile:\x1b[2J\u202e\n"
    place = Estimate("m", "r", name, None, 1.0, 0.994, 1.004)
    terminal.print_events([EventResult("e", 0, Verdict("located", "r", place))])
    terminal.print_problems([RecordResult(name, "unreadable", "empty")])
    shown = capsys.readouterr().out
    assert shown.count("[/red]:smile:\\x1b[2J\\u202e\\n") == 2
    assert "0.99 to 1.01" in shown


def test_an_ordinary_event_fits_eighty_columns(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    place = Estimate("m", "r", "Birch-Cedar-1", None, 13.74, 12.86, 14.62)
    terminal.print_events([EventResult("20260315-0150", 0, Verdict("located", "r", place, "BG>BCG"))])
    assert len(capsys.readouterr().out.splitlines()) == 3


def test_a_narrow_code_page_does_not_stop_the_report(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", newline=""))
    terminal.say("São 站")
    assert sys.stdout.buffer.getvalue() == b"S\xe3o \\u7ad9\n"


def test_progress_is_a_few_plain_lines_in_a_log_and_a_bar_on_a_terminal(capsys, monkeypatch):
    def shown():
        with terminal.show_progress() as progress:
            for done in range(1001):
                progress("records read", done, 1000)
        return capsys.readouterr().err

    assert [line.split(" ", 2)[2] for line in shown().splitlines()] == [f"records read: {n} of 1000" for n in (0, 1000)]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "1000/1000" in shown()
