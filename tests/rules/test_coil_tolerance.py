import math

import numpy as np
import pytest
from scipy import stats

import mumux_net as mx
from mumux_net.circuit import stimulus
from tests.support import reference

MMC = reference("mmc")


def small_signal_swing(channel):
    return np.ptp(mx.resonance(channel, "hb", flux=[0, 0.5], power=-150, jobs=1).f_r.values)


@pytest.mark.parametrize(
    ("spread", "key", "sigma"),
    [
        ("m_in=2%", "m_in", 3e-12),
        ("l=2%", "input_l", 26e-12),
        ("m_load=0.5pH", "m_load", 0.5e-12),
        ("squid.input.r_filter=5%", "r_filter", 0.2),
    ],
)
def test_a_spread_of_the_coil_moves_the_swing_as_harmonic_balance_says(spread, key, sigma):
    results = mx.tolerance(MMC, spread, samples=300, jobs=1).to_dict()
    below, above = (small_signal_swing(MMC.replace(**{key: getattr(MMC, key) + x * sigma})) for x in (-1, 1))
    (parameter,) = results["parameters"]
    assert parameter["name"] == key
    assert parameter["sensitivity"]["swing_hz"] == pytest.approx((above - below) / 2, rel=0.01)
    assert results["figures"]["swing_hz"]["std"] == pytest.approx(abs(above - below) / 2, rel=0.15)


def test_a_stray_coupling_can_scatter_about_none_and_about_a_negative_value():
    for m_load in (None, -4e-12):
        result = mx.tolerance(MMC.replace(m_load=m_load), "m_load=1pH", samples=400, jobs=1)
        swing = result.samples["swing_hz"]
        assert np.std(swing) / np.mean(swing) == pytest.approx(2 * 150 / 1300 / 5, rel=0.15)
    with pytest.raises(mx.InputError, match="like m_load=1pH"):
        mx.tolerance(MMC.replace(m_load=None), "m_load=5%")
    with pytest.raises(mx.InputError, match=r"cannot vary r_filter: the design has none$"):
        mx.tolerance(reference("nist"), "r_filter=5%")


def test_a_draw_with_a_coupling_of_1_or_more_is_unphysical():
    most = math.sqrt(46e-12 * 1.3e-9)
    design = MMC.replace(m_in=0.85 * most, m_load=None, m_t=2e-12, c_jj=0)
    results = mx.tolerance(design, "m_in=15%", samples=1000, jobs=1).to_dict()
    rules = {each["rule"]: each for each in results["rules"]}
    beyond, tight = (stats.norm.sf((each / 0.85 - 1) / 0.15) for each in (1, 0.9))
    assert rules["unphysical"]["error"] == pytest.approx(beyond, abs=0.025)
    assert rules["input_coupling"]["warning"] == pytest.approx(tight - beyond, abs=0.03)
    (limit,) = [each for each in results["limits"] if each["figure"] == "m_in_h"]
    assert (limit["rule"], limit["value"] / most) == ("input_coupling", pytest.approx(0.9))


@pytest.mark.parametrize("sources", [None, MMC.noise])
def test_a_sample_s_noise_is_that_of_its_own_circuit(sources):
    """At the design's flux and its own best tone. The tone's own noise makes that optimum sharp."""
    design = MMC.replace(noise=sources)
    flux = mx.noise(design, best=True, power=stimulus.readout_power(design), jobs=1).flux.item()
    result = mx.tolerance(design, "m_in=40%", samples=4, noise=True, jobs=1)
    m_in, noise = result.samples["m_in_h"].ravel(), result.samples["noise_phi0_rthz"].ravel()
    ends = [m_in.argmin(), m_in.argmax()]
    own = [
        mx.noise(each, best=True, flux=flux, power=stimulus.readout_power(each), jobs=1).noise.item()
        for each in (design.replace(m_in=x) for x in m_in[ends])
    ]
    assert noise[ends] == pytest.approx(own, rel=0.01)
    assert own[1] > (1.02 if sources else 1.05) * own[0]
