import dataclasses
import json

import numpy as np
import pytest

from mumux_net.circuit import stimulus
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.crosscheck import ramp, transient
from mumux_net.engines.states import RampResponse, Status
from mumux_net.report.validation import ramp as words
from tests.support import QUICK, QUICK_LUMPED


@pytest.mark.ngspice
@pytest.mark.usefixtures("sparse_curves")
def test_ngspice_confirms_hb_under_a_ramp_and_the_simpler_models_miss(
    mumux, quick_file, tmp_path, monkeypatch
):
    monkeypatch.setattr(transient, "_POINTS", transient._POINTS[-1:])
    code, out, _ = mumux("validate", quick_file, "--rate", "20MHz", "-o", "out")
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    found, check = results["ramp"], results["checks"][-1]
    assert (code, check["name"], check["passed"], found["rate_hz"]) == (0, "spice_vs_hb_ramp", True, 2e7)
    s21 = {name: np.array(each["re"]) + 1j * np.array(each["im"]) for name, each in found["s21"].items()}
    assert check["value"] == pytest.approx(np.abs(s21["spice"] - s21["hb"]).max())
    misses = found["model_error"]
    assert (
        0
        < 5 * check["value"]
        < misses["exact"]
        < 0.1
        < misses["hb_quasi_static"]
        < misses["published_quasi_static"]
    )
    assert "Under a ramp of 1 Φ0 at 20 MHz" in " ".join(out.split())
    assert "one period of the ramp" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def without_ngspice():
    run = ramp.planned(QUICK_LUMPED, Ramp(), stimulus.readout_power(QUICK_LUMPED))
    return ramp.compare(QUICK_LUMPED, dataclasses.replace(run, points=20), None)


def test_a_transient_that_was_not_run_is_no_pass(without_ngspice):
    assert (without_ngspice.check.passed, without_ngspice.check.status) == (False, "not_run")
    assert list(without_ngspice.misses) == ["exact", "hb_quasi_static"]  # the paper has no lumped resonator
    assert without_ngspice.to_dict()["s21"]["spice"] is None
    assert "not confirmed" in words.sentences(without_ngspice)[0]


@pytest.mark.parametrize(
    ("side", "offset", "status", "passed"),
    [
        ("spice", 0.009, Status.OK, True),
        ("spice", 0.011, Status.OK, False),
        ("spice", 0, Status.STEP_NOT_CONVERGED, False),
        ("hb", 0, Status.BEYOND_ENVELOPE, False),
    ],
)
def test_one_bad_sample_of_either_side_fails(without_ngspice, side, offset, status, passed):
    hb = without_ngspice.hb
    changed = RampResponse(hb.s21.copy(), hb.phi_rf, hb.error, hb.status.copy())
    changed.s21[7] += offset
    changed.status[7] = status
    compared = dataclasses.replace(without_ngspice, **{"spice": hb, side: changed})
    assert (compared.check.passed, compared.check.status) == (passed, status.label)


def test_the_usual_ramp_moves_the_flux_at_half_a_bandwidth():
    channel = QUICK.replace(freq=5.048e9)
    rates = [ramp.planned(channel, Ramp(**x), -70).ramp.rate for x in ({}, {"quanta": 5}, {"rate": 1e6})]
    assert rates == [1.1e7, 2.1e6, 1e6]
