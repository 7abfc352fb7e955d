"""`Ramp` and `Tracking`, their keywords and flags, and where the work runs."""

import dataclasses
import inspect
from concurrent.futures import Executor, Future

import pytest
import xarray as xr

import mumux_net as mx
from mumux_net.analysis.crosstalk import leaks
from mumux_net.text.ramp_keywords import RampKeywords, TrackingKeywords
from tests.support import QUICK, ROOT, run_example

NIST = mx.load("nist")
LINE = ROOT / "tests" / "released" / "18596ae" / "line.s2p"
TAKERS = ["ramp", "noise", "readout", "check", "crosstalk", "quietest", "validate", "export_netlist"]


def record(**options):
    return mx.ramp(NIST, "exact", freq=5515.888e6, points=32, **options)


@pytest.mark.parametrize("kind", [mx.Ramp, mx.Tracking])
def test_the_examples_give_what_they_show(kind):
    run_example(kind)


def test_every_value_has_a_keyword():
    of_ramp, of_loop = ([each.name for each in dataclasses.fields(kind)] for kind in (mx.Ramp, mx.Tracking))
    assert list(RampKeywords.__annotations__) == of_ramp
    assert [each.removeprefix("track_") for each in TrackingKeywords.__annotations__] == of_ramp + of_loop


def test_a_keyword_overrides_a_ramp_and_that_overrides_the_design():
    design = NIST.replace(rate="10 kHz", quanta=2, discard="1 us")
    found = mx.ramp(
        design, "exact", freq=5515.888e6, points=8, ramp=mx.Ramp(rate="20 kHz", quanta=3), quanta=4
    )
    assert [found.attrs[key] for key in ("discard", "rate", "quanta")] == [1e-6, 2e4, 4]


def test_the_values_give_what_their_keywords_give():
    found = record(ramp=mx.Ramp(rate="20 kHz"), track=mx.Tracking(gain=0.02, delay="2 us"), track_gain=0.01)
    xr.testing.assert_identical(found, record(rate=2e4, track=True, track_gain=0.01, track_delay=2e-6))
    assert (found.attrs["track_gain"], found.attrs["track_delay"]) == (0.01, 2e-6)
    smurf = record(track=mx.Tracking(smurf={"reset_rate_khz": 10, "lms_freq_hz": 2e4})).attrs
    assert (smurf["rate"], smurf["quanta"], smurf["track_delay"]) == (1e4, 2, 8.8e-6)


def test_a_ramp_s_measured_line_is_read_from_its_file():
    ramp = mx.Ramp(rate="20 kHz", line=LINE)
    assert "line.s2p" in record(ramp=ramp).attrs["line"]
    with pytest.raises(mx.InputError, match="give this ramp to a function"):
        ramp.ramp()


def test_the_other_functions_take_a_ramp_too(tmp_path):
    ramp = mx.Ramp(rate="20 kHz", quanta=2)
    assert mx.noise(NIST, "exact", freq=5515.888e6, ramp=ramp).attrs["quanta"] == 2
    assert mx.demodulate(record(ramp=ramp, periods=3).s21.values, ramp=ramp, sample_rate=64e4).quanta == 2
    netlist = mx.export_netlist(QUICK.replace(rate=2e7), tmp_path / "a.cir", freq=5e9, ramp=mx.Ramp())
    assert "under a flux ramp" in netlist.read_text()


@pytest.mark.parametrize("name", [*TAKERS, "demodulate"])
def test_a_misspelt_keyword_or_a_wrong_kind_of_ramp_is_refused(name, tmp_path):
    function, arguments = getattr(mx, name), (NIST, tmp_path / "a.cir")[: 1 + (name == "export_netlist")]
    foreign = {"quantum", "track_gain", "line"} - inspect.signature(function).parameters.keys()
    for keyword in foreign:
        with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument '{keyword}'$"):
            function(*arguments, **{keyword: None})
    with pytest.raises(mx.InputError, match="ramp: expected a mumux_net.Ramp, not a dict"):
        function(*arguments, ramp={"rate": 1e4})


def test_a_bad_value_is_refused_at_once():
    with pytest.raises(mx.InputError, match="^rate: "):
        mx.Ramp(rate="4 pF")
    with pytest.raises(mx.InputError, match="track_harmonics: must be a whole number"):
        mx.Tracking(harmonics=2.5)
    with pytest.raises(mx.InputError, match="track: expected a mumux_net.Tracking, not a Ramp"):
        record(rate=2e4, track=mx.Ramp(rate=2e4))


class Elsewhere(Executor):
    """It is no pool of threads, so its work comes pickled."""

    tasks = 0

    def submit(self, work, *arguments):
        self.tasks += 1
        future = Future()
        future.set_result(work(*arguments))
        return future


@pytest.mark.parametrize("function", [mx.ramp, mx.noise])
def test_an_executor_gives_the_same_result(function):
    asked, executor = {"freq": 5515.888e6, "rate": 2e4, "quasi_static": True}, Elsewhere()
    found = function(NIST, "exact", executor=executor, **asked)
    xr.testing.assert_identical(found, function(NIST, "exact", **asked))
    assert executor.tasks


def test_readout_sends_its_work_to_an_executor():
    class Lost(Executor):
        def submit(self, *_):
            raise ConnectionError

    with pytest.raises(ConnectionError):
        mx.readout(NIST, executor=Lost())


def test_crosstalk_shares_out_its_victims_and_counts_them(monkeypatch):
    chip = mx.synthesise_chip(band="5 GHz:5.09 GHz", spacing="10 MHz", bandwidth="1 MHz")
    whole, executor, counts = mx.crosstalk(chip, jobs=1), Elsewhere(), []
    monkeypatch.setattr(leaks, "_SAMPLES_AT_ONCE", 1)  # so that ten victims are two groups
    for where in ({"jobs": 2}, {"executor": executor, "progress": lambda *pair: counts.append(pair)}):
        xr.testing.assert_allclose(mx.crosstalk(chip, **where), whole, rtol=1e-6, atol=0)
    assert executor.tasks >= 4  # a fine and a coarse pass of each
    assert counts == sorted(counts)
    assert counts[-1] == (executor.tasks + 1,) * 2
