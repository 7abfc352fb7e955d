import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.steady.swing import readout_swing
from tests.support import verdicts_of
from validation.coil_rules import over_flux, targets

TARGETS = {"f_r": 5e9, "bandwidth": 1e6}
COIL = {
    "m_in": 150e-12,
    "input_l": 1.3e-9,
    "m_load": 4e-12,
    "r_filter": 4,
    "input_c": 5e-14,
    "l_series": 2e-9,
}


def assert_meets(channel, f_r, swing):
    no_pull = mx.resonance(channel, "hb", flux=0.25 + channel.beta_dc / (2 * np.pi), power=-150, jobs=1)
    assert no_pull.f_r.item() == pytest.approx(f_r, abs=1e3)
    assert f_r / no_pull.q_l.item() == pytest.approx(1e6, rel=1e-3)
    assert np.ptp(over_flux(channel).f_r.values) == pytest.approx(swing, rel=2e-3)


@pytest.mark.parametrize("seed", [0, 3, 8])
def test_a_channel_with_a_random_coil_meets_its_targets(seed):
    assert_meets(mx.synthesise(**targets(seed)), 5e9, targets(seed)["swing"])


@pytest.mark.parametrize(
    "changes",
    [
        {"m_load": 60e-12, "r_filter": 0.3},  # a weak m_t would give this swing too
        {"m_load": 400e-12, "r_filter": 0.002},  # a weak m_t is unphysical
        {"m_load": -20e-12, "r_filter": 1},
        {"lumped": True},
        {
            "input_c": 1e-12,
            "r_filter": 150,
            "beta_l": 0.7,
            "swing": 0.3e6,
        },  # the extremes lie between the ends
    ],
)
def test_the_direct_coupling_is_chosen_to_outweigh_the_stray_one(changes):
    channel = mx.synthesise(**TARGETS, **COIL | changes)
    assert_meets(channel, 5e9, changes.get("swing", 1e6))
    assert channel.loop.inductances(5e9).mutual.real > 0


def test_a_comb_meets_its_swing_at_the_readout_power():
    chip = mx.synthesise_chip(band="5GHz:5.2GHz", spacing=2e8, bandwidth=1e6, readout_swing=4e5, **COIL)
    assert [readout_swing(each) for each in chip.channels] == pytest.approx([4e5] * 2, rel=2e-4)


def test_the_command_takes_the_coil(mumux, tmp_path):
    coil = "--m-in 230pH --input-l 4nH --m-load -6pH --r-filter 2 --input-c 20fF --l-series 60nH --r-series 10mohm"
    status, _, _ = mumux(
        "design", "--f-r", "5GHz", "--bandwidth", "1MHz", *coil.split(), "-o", str(tmp_path / "a.toml")
    )
    channel = mx.load(tmp_path / "a.toml")
    values = [
        channel.input_l,
        channel.m_load,
        channel.r_filter,
        channel.input_c,
        channel.l_series,
        channel.r_series,
    ]
    assert (status, values) == (0, pytest.approx([4e-9, -6e-12, 2, 2e-14, 6e-8, 0.01], abs=0, rel=1e-12))
    assert_meets(channel, 5e9, 1e6)


def test_the_least_noise_keeps_the_coil_and_the_targets():
    design = mx.synthesise(**TARGETS, **COIL | {"m_load": 400e-12, "r_filter": 0.002}, power=-78)
    quiet = mx.quietest(design, beta_l=0.4, swing=8e5, rate=1e5)
    assert (quiet.m_load, quiet.beta_l) == (400e-12, 0.4)
    assert_meets(quiet, 5e9, 8e5)
    assert verdicts_of(quiet).passed


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"m_load": -80e-12, "r_filter": 0.1}, "the least m_t already gives a swing of"),
        ({"m_load": 100e-12, "r_filter": 40}, "losses alone.*smaller m_load"),
        ({"swing": 3e8, "r_filter": 0.002}, "what the coil leaves of"),
        ({"beta_l": 1.2}, "β_L at DC is 1.02"),
        ({"input_c": 1.3e-12, "r_filter": None}, "input circuit's resonance across it"),
        ({"m_in": 2.3e-9}, "not positive definite"),
        ({"m_load": 4e-9}, "m_load: 4 nH is unphysical"),
        ({"m_in": None}, "m_in is missing"),
        ({"input_l": None}, "input_l"),
    ],
)
def test_an_impossible_target_gets_its_reason(changes, reason):
    with pytest.raises(mx.InputError, match=reason):
        mx.synthesise(**TARGETS, **COIL | changes)
