import io
import re
import sys
import time

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.ramp import validity
from mumux_net.analysis.steady import questions
from mumux_net.cli import terminal
from mumux_net.engines.harmonic_balance.ramp import envelope
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers
from mumux_net.text import activity

SWEEP = ("sweep", "nist", "-e", "exact", "--freq", "5.5GHz", "--flux", "0")
RAMP = ("--rate", "100kHz", "--points", 20, "--freq", "5515.888MHz")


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


@pytest.fixture
def shown(monkeypatch):
    """What the progress line would say as each flux is tested for stability."""
    lines = []

    def stability(*_, **__):
        lines.append(terminal._doing(activity.current))
        return Status.OK

    monkeypatch.setattr(validity, "stability_at", stability)
    return lines


def test_a_ramp_near_hysteresis_says_first_that_it_is_long_and_counts_what_is_long(
    mumux, shown, monkeypatch, tmp_path
):
    def follow(channel, run, *rest):
        terminal.say("started")
        return real(channel.replace(beta_l=0.3), run, *rest)

    real = envelope.respond
    monkeypatch.setattr(envelope, "respond", follow)
    path = mx.save(mx.load("nist").replace(beta_l=0.99), tmp_path / "steep.toml")
    status, _, err = mumux("ramp", path, *RAMP, "--jobs", 1)
    assert (status, err.count("many minutes")) == (0, 1)
    assert re.match("ramp: this may take many minutes: .*\nstarted\n", err)
    assert len(shown) > 30
    assert shown[1:] == [
        f"testing the stability, {done} of {len(shown)} done" for done in range(1, len(shown))
    ]
    assert "minutes" not in mumux("ramp", path, *RAMP, "--power", -110)[2]
    assert "minutes" not in mumux("ramp", "nist", *RAMP)[2]


@pytest.mark.parametrize("more", [{}, {"engine": "exact", "quasi_static": True}])
def test_a_ramp_s_count_never_falls_and_is_complete_only_at_its_end(shown, more):
    calls = []

    def progress(done, total):
        calls.append((done, total, len(shown)))

    mx.ramp(
        mx.load("nist").replace(beta_l=0.85),
        freq=5515.888e6,
        rate=1e6,
        points=20,
        jobs=1,
        progress=progress,
        **more,
    )
    done, total, tested = np.transpose(calls)
    assert np.all(np.diff(done) >= 0) and np.all(done[:-1] < total[:-1])
    assert (done[-1], tested[-1]) == (total[-1], len(shown)) and done[-1] > len(shown) > 30


def test_a_complete_count_is_not_shown_while_the_work_goes_on():
    assert [terminal._doing(activity.Activity(pieces=(done, 2))) for done in (1, 2)] == [
        "1 of 2 done",
        "working",
    ]


def test_many_transients_are_announced_before_the_first(monkeypatch):
    said = []
    monkeypatch.setattr(activity, "current", activity.Activity(say=said.append))
    for count in (5, 1000):
        with Workers(1).kept(lambda *_: {}, range(count), str):
            assert said == ["this will take long: 1,000 transients, of seconds to minutes each"] * (count > 5)


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_shows_the_count_beside_its_bar(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    with terminal.progress_lines(lambda: "sweep"):
        with terminal.progress_bar("sweep") as progress:
            progress(3, 7)
            assert activity.current.quiet
        assert not activity.current.quiet
    assert re.search("sweep .+ 3 of 7 done", screen.getvalue())
