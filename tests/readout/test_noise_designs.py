import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from tests.readout.test_noise import FAINT, faint_noise


def test_the_noise_of_a_faint_squid_spreads_as_its_current_and_the_limit_cuts_the_yield():
    limit = 1.05 * faint_noise(0.3)
    study = mx.tolerance(FAINT, {"i_c": "5%", "z_feed": "0.01%"}, samples=60, max_noise=limit, jobs=1)
    noise, results = study.samples["noise_phi0_rthz"], study.to_dict()
    assert noise == pytest.approx(faint_noise(0.3) * 0.002 / study.samples["beta_l"], rel=3e-3)
    assert 0.6 < study.yield_ == results["noise"]["yield"] == np.mean(noise <= limit) < 1
    first = results["parameters"][0]
    assert (first["name"], first["yield_cost"]) == ("i_c", pytest.approx(1 - study.yield_))
    assert first["sensitivity"]["noise_phi0_rthz"] == pytest.approx(-0.05 * faint_noise(0.3), rel=0.01)


def test_under_a_ramp_each_samples_tone_follows_its_resonance(mumux, tmp_path):
    channel = mx.synthesise(f_r=5e9, bandwidth=1e6, m_in=230e-12).replace(rate=200e3)
    mx.save(channel, tmp_path / "fast.toml")
    options = ("--vary", "f0=1%", "--samples", 4, "--max-noise", "20 pA/√Hz", "--json", "--jobs", 1)
    status, out, _ = mumux("tolerance", "fast.toml", *options)
    results, best = json.loads(out), mx.noise(channel, best=True, power=stimulus.readout_power(channel))
    figure = results["figures"]["noise_phi0_rthz"]
    assert (status, results["noise"]["yield"]) == (0, 1)
    assert figure["nominal"] == pytest.approx(best.noise.item(), rel=0.01)
    assert 0 < figure["std"] < 0.03 * figure["nominal"]
    assert results["limits"][-1]["value"] == pytest.approx(20e-12 * 230e-12 / 2.0678e-15, rel=1e-4)
    assert "Flux noise" in (tmp_path / "tolerance" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"max_noise": "20 pA"}, "m_in"),
        ({"max_noise": 0.5}, "0.5 uPhi0"),
        ({"noise": True, "samples": 10**5}, "50,000"),
    ],
)
def test_a_bad_limit_is_refused(asked, said):
    with pytest.raises(mx.InputError, match=said):
        mx.tolerance(FAINT, **asked)


def test_the_quietest_design_keeps_its_targets_and_beats_its_neighbours(mumux, tmp_path):
    targets = ("--f-r", "5GHz", "--bandwidth", "1MHz", "--swing", "1MHz", "--rate", "50kHz")
    status, _, err = mumux("design", *targets, "--least-noise", "--temperature", "2K", "-o", "quiet.toml")
    found = mx.load(tmp_path / "quiet.toml")
    rest, least = small_signal.mode(found), mx.noise(found).noise.item()
    assert status == 0
    assert f"{1e6 * least:.3g} µΦ0/√Hz at 2 K" in err
    swing = np.ptp(small_signal.tuning_range(found))
    assert (rest.frequency, rest.bandwidth, swing) == pytest.approx((5e9, 1e6, 1e6), rel=1e-4)
    for change in (-0.12, 0.12):
        other = mx.synthesise(f_r=5e9, bandwidth=1e6, beta_l=found.beta_l + change)
        grid = {"freq": found.freq + np.linspace(-1e5, 1e5, 11), "power": found.power + np.linspace(-3, 3, 7)}
        rival = mx.noise(other, temperature=2, rate=50e3, quasi_static=True, **grid).noise.min()
        assert mx.noise(found, quasi_static=True).noise.item() < rival < 1.2 * least


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--least-noise",), "--rate"),
        (("--rate", "1kHz", "--discard", "2ms"), "discard"),
        (("--least-noise", "--rate", "1kHz", "--readout-swing", "1MHz"), "leave out"),
    ],
)
def test_a_bad_target_is_refused(mumux, options, said):
    status, out, err = mumux("design", "--f-r", "5GHz", "--bandwidth", "1MHz", *options)
    assert (status, out) == (2, "")
    assert said in err
