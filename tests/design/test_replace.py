import pytest

import mumux_net as mx
from mumux_net.circuit import BareResonator
from tests.support import reference


@pytest.mark.parametrize("channel", [mx.load("cpw"), mx.load("nist"), reference("lumped")])
def test_a_new_f_r_is_where_the_circuit_resonates_with_no_pull(channel):
    moved = channel.replace(f_r="5.25 GHz", beta_l=1e-9)
    assert mx.resonance(moved, "hb", flux=0, power=-120).f_r.item() == pytest.approx(5.25e9, abs=2)
    assert (moved.line and moved.line.cpw) == (channel.line and channel.line.cpw)


def test_a_new_length_keeps_the_cross_section_and_scales_f0():
    channel = mx.load("cpw")
    longer = channel.replace(length=1.25 * channel.line.length)
    assert longer.f0 == pytest.approx(channel.f0 / 1.25, rel=1e-12)
    assert (longer.z0, longer.line.cpw) == (channel.z0, channel.line.cpw)


@pytest.mark.parametrize(
    ("design", "changes", "message"),
    [
        ("wide", {"length": "5 mm"}, "no cross-section"),
        ("wide", {"f0": 5e9, "f_r": 5e9}, "two ways"),
        ("sampled_broad", {"f_r": 5e9}, "no value that tunes it"),
        ("wide", {"f_r": "900 GHz"}, "no line can reach it"),
    ],
)
def test_a_tuning_that_cannot_be_is_refused(design, changes, message):
    with pytest.raises(mx.InputError, match=message):
        reference(design).replace(**changes)


def test_a_chip_hands_a_change_to_each_member_that_has_the_value():
    chip = mx.Chip(channels=(reference("wide"), BareResonator(f0=6e9, c_c=5e-15)), positions=(0, 1e-3))
    changed = chip.replace(beta_l=0.25, q_line=1e4, pitch="2 mm", name="other")
    assert [each.q_line for each in changed.channels] == [1e4, 1e4]
    assert (changed.channels[0].beta_l, changed.channels[0].name) == (0.25, chip.channels[0].name)
    assert (changed.pitch, changed.positions, changed.name) == (2e-3, None, "other")
    with pytest.raises(mx.InputError, match="unknown parameter 'beta'"):
        chip.replace(beta=0.3)
