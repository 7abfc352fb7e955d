import dataclasses
import re
import subprocess

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.engines.spice.ramps import refining
from tests.support import HOSTILE_NAME, QUICK

WITH_TABLE = dataclasses.replace(QUICK, ramp=Ramp(rate=2e7, quanta=1.4, reset_time=1e-8))


@pytest.fixture
def run(program, tmp_path):
    def batch():
        done = subprocess.run(
            [program("ngspice"), "-b", "a.cir"], cwd=tmp_path, capture_output=True, text=True, timeout=300
        )
        rows = np.array(re.findall(r"(?m)^\d+\t(\S+)\t(\S+)\t(\S+)", done.stdout), float)
        return done.returncode, re.findall(r"(?m)^status = (\w+)", done.stdout), rows

    return batch


def test_ngspice_in_batch_mode_gives_the_response_in_time(tmp_path, run):
    signal = [0, 2e-8, 4e-8, 1e-7], [0, 0, 0.2, 0.1]
    asked = {"freq": 5.048e9, "flux": 0.1, "line_freq": 8e7, "line_q": 2, "periods": 2, "points": 10}
    mx.export_netlist(WITH_TABLE.replace(name=HOSTILE_NAME), tmp_path / "a.cir", signal=signal, **asked)
    (tmp_path / ".spiceinit").write_text("set units=degrees\noption rshunt=1e7 method=gear\n")
    code, status, rows = run()
    expected = mx.ramp(WITH_TABLE, signal=signal, **asked)
    assert (code, status) == (0, ["ok"])
    assert rows[:, 0] == pytest.approx(expected.time.values, rel=1e-8, abs=0)
    assert np.abs(rows[:, 1] + 1j * rows[:, 2] - expected.s21.values).max() < 1e-2
    assert sorted(path.name for path in tmp_path.iterdir()) == [".spiceinit", "a.cir"]


def test_a_short_wait_and_a_foreign_setting_are_flagged(mumux, quick_file, tmp_path, run, monkeypatch):
    planned = refining.checked_transient

    def hasty(*given):
        transient = planned(*given)
        return dataclasses.replace(transient, wait=-2 * transient.ring_time)

    monkeypatch.setattr(refining, "checked_transient", hasty)
    asked = ("--rate", "50MHz", "--freq", "5.048GHz", "--points", 1)
    assert mumux("export", "netlist", quick_file, *asked, "-o", "a.cir")[0] == 0
    assert run()[:2] == (1, ["not_settled"])
    (tmp_path / ".spiceinit").write_text("set cshunt_value=1e-18\n")
    assert run()[:2] == (1, ["foreign_settings"])


def test_a_design_s_ramp_is_used_only_on_request(tmp_path):
    def text(channel, **asked):
        return mx.export_netlist(channel, tmp_path / "a.cir", freq=5.048e9, **asked).read_text(
            encoding="ascii"
        )

    assert text(WITH_TABLE) == text(QUICK)
    assert text(WITH_TABLE, ramp=True) == text(QUICK, rate=2e7, quanta=1.4, reset_time=1e-8) != text(QUICK)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"ramp": True}, "rate is missing"),
        ({"rate": 2e7, "branch": "down"}, "branch"),
        ({"rate": 100}, "steps for this ramp"),
        ({"rate": 1e9, "points": 10_000}, "closer together"),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, asked, words):
    with pytest.raises(mx.InputError, match=words):
        mx.export_netlist(QUICK, tmp_path / "a.cir", freq=5.048e9, **asked)
    assert not list(tmp_path.iterdir())
