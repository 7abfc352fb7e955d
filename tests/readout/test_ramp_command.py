import csv
import io
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.design.files.bundled import bundled_designs

NIST = "ramp", "nist", "--freq", "5515.8MHz", "--engine", "exact"


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_rows_a_picture_and_the_way_back(mumux):
    Path("pulse.csv").write_text("time_s,flux_phi0\n0,0\n1e-4,0\n3e-4,0.3\n4e-4,0.3\n")
    ramp = "--rate", "20kHz", "--quanta", 2
    assert (
        mumux(*NIST, *ramp, "--signal", "pulse.csv", "--periods", 8, "-o", "iq.csv", "--plot", "iq.png")[0]
        == 0
    )
    rows = table(Path("iq.csv").read_text())
    assert list(rows[0]) == ["time_s", "flux_phi0", "s21_re", "s21_im", "status", "error_estimate"]
    assert len(rows) == 8 * 400
    assert Path("iq.png").stat().st_size > 10_000
    status, out, _ = mumux("demodulate", "iq.csv", *ramp)
    assert (status, float(table(out)[-1]["flux_phi0"])) == (0, pytest.approx(0.3, abs=1e-3))
    assert mumux(*NIST, *ramp, "--signal", "pulse.csv", "--periods", 8, "-o", "pulse.csv")[0] == 2


def test_the_design_gives_the_defaults_and_options_override_them(mumux):
    text = bundled_designs()["nist"].read_text(encoding="utf-8")
    Path("d.toml").write_text(
        text + '\n[ramp]\nrate = "50 kHz"\nquanta = 4\nreset_time = "4 us"\n', encoding="utf-8"
    )
    for more, rise in (((), 1.0), (("--quanta", 2), 0.5)):
        status, out, err = mumux("ramp", "d.toml", "--points", 5, *more)
        assert [float(row["flux_phi0"]) for row in table(out)] == pytest.approx(rise * np.arange(5))
        assert (status, "The tone that the ramp modulates most is 5,515," in err) == (0, True)


def test_tracking_says_what_it_saves_or_that_it_lost_its_lock(mumux):
    status, out, err = mumux(*NIST, "--rate", "4kHz", "--track")
    assert (status, "saves 1" in err) == (0, True)
    assert {"tone_hz", "tracked_phi0"} <= table(out)[0].keys()
    status, _, err = mumux(*NIST, "--rate", "40kHz", "--track", "--track-gain", 0.5, "--track-delay", "5us")
    assert (status, "lock_lost" in err, "saves" in err) == (1, True, False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "rate is missing"),
        ("--rate 1MHz --reset-time 1us", "reset_time: 1 µs must be shorter than the ramp's period"),
        ("--rate 1MHz --discard 2us", "discard: 2 µs must be shorter"),
        ("--rate 0", "rate: 0 Hz is unphysical"),
        ("--rate 1MHz --line-freq 4MHz", "needs both line_freq and line_q"),
        ("--rate 1MHz --periods 0", "periods: must be a whole number from 1"),
        ("--rate 1MHz --periods 1000000", "the limit is 20,000,000"),
        ("--rate 1MHz --periods 1000000 --points 1 --quanta 100", "the limit is 10,000,000"),
        ("--rate 0.01", "only --quasi-static"),
        ("--rate 1MHz --engine published", "has only steady states"),
        ("--rate 1MHz --signal back.csv", "back.csv: "),
        ("--rate 1MHz --signal amperes.csv", "m_in"),
        ("--rate 1MHz --track", "cannot follow 3 harmonics"),
        ("--rate 1kHz --track-gain 0.1", "give track as well"),
        ("--rate 1kHz --track --quasi-static", "needs the resonator's envelope"),
    ],
)
def test_bad_input(mumux, arguments, words):
    Path("back.csv").write_text("time_s,flux_phi0\n0,0\n2e-6,1\n1e-6,0\n")
    Path("amperes.csv").write_text("time_s,current_a\n0,0\n1e-6,1e-6\n")
    status, out, err = mumux(*NIST, *arguments.split())
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (([0, 0], [1, 2]), "the times must rise"),
        (([0, 1], [1j, 2]), "a pair of lists"),
        (lambda t: np.where(t > 5e-6, np.nan, 0), "must be a number"),
        (lambda t: "zero", "one real number"),
        (lambda t: np.random.default_rng(t.size).normal(size=t.size), "If it is random"),
    ],
)
def test_bad_signals_in_python(signal, words):
    with pytest.raises(mx.InputError, match=words):
        mx.ramp(mx.load("nist"), "exact", freq=5515.8e6, rate=1e5, signal=signal)


def test_a_signal_that_the_run_does_not_cover_is_warned_of():
    with pytest.warns(mx.MumuxWarning, match="100 periods would cover it"):
        mx.ramp(mx.load("nist"), "exact", freq=5515.8e6, rate=1e5, signal=([0, 1e-3], [0, 1]))
