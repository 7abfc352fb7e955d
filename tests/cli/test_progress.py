import io
import re
import sys
import time

import pytest

from mumux_net import activity
from mumux_net.analysis import questions
from mumux_net.cli import terminal

SWEEP = ("sweep", "nist", "-e", "exact", "--freq", "5.5GHz", "--flux", "0")


def test_a_long_command_tells_a_pipe_how_far_it_is(mumux, monkeypatch):
    solve, heard = questions.swept, io.StringIO()

    def until(words):
        deadline = time.monotonic() + 20
        while words not in heard.getvalue():
            assert time.monotonic() < deadline, words
            time.sleep(0.01)

    def slow(*arguments):
        until("working")
        activity.current.compiling = True
        until("compiling")
        activity.current.compiling = False
        arguments[-1].progress(3, 7)
        until("3 of 7")
        return solve(*arguments)

    monkeypatch.setattr(questions, "swept", slow)
    monkeypatch.setattr(sys, "stderr", heard)
    for name in ("FIRST_LINE", "SHORTEST_PAUSE"):
        monkeypatch.setattr(terminal, name, 0.02)
    status, out, _ = mumux(*SWEEP)
    assert (status, len(out.splitlines())) == (0, 2)
    assert re.fullmatch(r"(sweep: [\w ]+, after \d+ s\n)+", heard.getvalue())


def test_a_quick_command_stays_quiet(mumux):
    assert mumux(*SWEEP)[2] == ""


def test_an_early_end_of_a_file_is_not_taken_for_the_user_s_abort(mumux, monkeypatch):
    def broken(*_, **__):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(questions, "swept", broken)
    with pytest.raises(RuntimeError, match="ended early: Ran out of input"):
        mumux(*SWEEP)
