import re
import subprocess

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.design.files.bundled import CIRCUITS
from mumux_net.export import netlist
from mumux_net.text.units import PHI0
from tests.support import HOSTILE_NAME, QUICK, reference


@pytest.fixture
def run(program, tmp_path):
    def batch(name):
        done = subprocess.run(
            [program("ngspice"), "-b", name], cwd=tmp_path, capture_output=True, text=True, timeout=300
        )
        return done.returncode, dict(re.findall(r"(?m)^(\w+) += +(\S+)", done.stdout))

    return batch


@pytest.mark.ngspice
@pytest.mark.parametrize(
    ("channel", "question"),
    [
        (QUICK.replace(name=HOSTILE_NAME), {"freq": small_signal.mode(QUICK).frequency, "flux": 0.4}),
        (reference("wide"), {"freq": 4967425818, "flux": 0.35, "power": -100}),
    ],
    ids=["quick", "wide"],
)
def test_ngspice_in_batch_mode_gives_the_engine_s_s21(tmp_path, run, channel, question):
    mx.export_netlist(channel, tmp_path / "a.cir", **question)
    status, printed = run("a.cir")
    expected = mx.sweep(channel, "spice", **question).squeeze()
    assert (status, printed["status"]) == (0, "ok")
    assert abs(complex(float(printed["s21_re"]), float(printed["s21_im"])) - expected.s21.item()) < 5e-4
    assert float(printed["phi_rf_phi0"]) == pytest.approx(expected.phi_rf.item(), rel=1e-3)
    assert [path.name for path in tmp_path.iterdir()] == ["a.cir"]


def test_a_name_stays_inside_one_comment_and_ngspice_is_not_needed(tmp_path, monkeypatch):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "none.so"))
    plain, hostile = (
        mx.export_netlist(QUICK.replace(name=name), tmp_path / "a.cir")
        .read_text(encoding="ascii")
        .splitlines()
        for name in ("plain", HOSTILE_NAME)
    )
    (different,) = [line for line, other in zip(hostile, plain, strict=True) if line != other]
    assert re.fullmatch(r"\* design: [^`${}]*[^\\]", different)


@pytest.mark.parametrize(("ring_times", "expected"), [(4, (0, "ok")), (0.3, (1, "not_settled"))])
def test_a_run_that_is_too_short_is_lengthened_or_says_so(tmp_path, run, monkeypatch, ring_times, expected):
    monkeypatch.setattr(netlist, "_LINEAR_RING_TIMES", ring_times)
    mx.export_netlist(QUICK.replace(c_c=14e-15, q_line=None), tmp_path / "a.cir", power=-120)
    status, printed = run("a.cir")
    assert (status, printed["status"]) == expected


def test_a_user_s_settings_are_undone_or_flagged(tmp_path, run):
    mx.export_netlist(QUICK, tmp_path / "a.cir", flux=0.4)
    clean = run("a.cir")
    assert clean[1]["status"] == "ok"
    for settings in (
        "set units=degrees",
        "option rshunt=1e7",
        "option xmu=0.4 maxord=1 method=gear reltol=1e-2\nset interp\nset ngbehavior=ltpsa\nlet pi=3",
    ):
        (tmp_path / ".spiceinit").write_text(settings + "\n")
        assert run("a.cir") == clean, settings
    (tmp_path / ".spiceinit").write_text("set cshunt_value=1e-18\n")
    status, printed = run("a.cir")
    assert (status, printed["status"]) == (1, "foreign_settings")


@pytest.mark.parametrize("settings", ["", "set units=degrees\noption rshunt=1e7\nset cshunt_value=1e-16\n"])
def test_the_junction_can_be_reused(tmp_path, run, settings):
    """Above I_c, a resistively shunted junction has the mean voltage R sqrt(I² − I_c²)."""
    (tmp_path / ".spiceinit").write_text(settings)
    (tmp_path / "rsj.cir").write_text(
        f"""rsj
{(CIRCUITS / "josephson.lib").read_text()}
I1 0 a 20u
X1 a 0 p jj ic=10u rsg=1
.options reltol=1e-7 vntol=1e-14 abstol=1e-16
.control
tran 0.5p 100n uic
let turned = v(p)[length(time) - 1]
print turned
quit
.endc
.end
"""
    )
    assert float(run("rsj.cir")[1]["turned"]) * PHI0 / (2 * np.pi * 100e-9) == pytest.approx(
        300**0.5 * 1e-6, rel=2e-3
    )
