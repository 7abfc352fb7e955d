"""`readout` with the user's own pulse."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit.noise.detector import Detector
from mumux_net.readout_study import signals
from mumux_net.report.readout import verdict
from tests.detector.test_figures import PHI0, shape
from tests.detector.test_files import saved
from tests.readout.test_readout import M_IN, RAMP, WEAK

TIME = np.linspace(-1e-4, 2e-3, 2101)


def test_a_current_from_a_file_comes_back_under_its_name(mumux, tmp_path):
    name = saved(tmp_path / "a<b>.csv", TIME, 5e-6 - 3e-6 * shape(TIME, 5e-5))
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in RAMP.items()]
    code, out, _ = mumux("readout", mx.save(WEAK, "d.toml"), *flags, "--no-noise", "--pulse", name)
    section = json.loads((tmp_path / "readout/results.json").read_text("utf-8"))["sections"]["pulse"]
    height = -3e-6 * shape(TIME, 5e-5).max() * M_IN / PHI0
    assert (code, section["source"]) == (0, "given")
    assert min(section["output"]["flux_phi0"]) == pytest.approx(height, rel=0.02)
    assert 1e-5 < section["rms_error_phi0"] < 2e-3
    assert "Your pulse (a<b>.csv) of −0.158 Φ0 comes back" in out
    assert "(a&lt;b&gt;.csv)" in (tmp_path / "readout/report.html").read_text("utf-8")


def test_a_jump_that_would_pass_for_a_small_one_fails_the_report():
    result = mx.readout(WEAK, noise=False, jobs=1, pulse=(TIME, shape(TIME, 2e-6)), **RAMP)
    assert (result.passed, result.statuses["pulse_error_phi0"]) == (False, "slew_too_fast")
    assert "Your pulse of 0.945 Φ0 does not come back" in verdict.summary(result.to_dict())


def test_the_designs_pulse_is_the_default_and_a_current_needs_m_in(tmp_path):
    design = SimpleNamespace(detector=Detector(pulse=(TIME, 1e-6 * shape(TIME)), energy=1), m_in=M_IN)
    own = signals.own_pulse(design, None)
    assert (own.source, own.scale) == ("design", pytest.approx(M_IN / PHI0))
    assert signals.own_pulse(WEAK, None) is None
    saved(path := tmp_path / "p.csv", TIME, 1e-6 * shape(TIME))
    with pytest.raises(mx.InputError, match=r"p\.csv is a current, and the design has no m_in"):
        mx.readout(mx.load("lumped"), pulse=path)
