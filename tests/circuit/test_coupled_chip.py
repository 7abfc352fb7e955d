"""Chips between wire bonds, and direct coupling between neighbouring loads."""

import re

import numpy as np
import pytest
from scipy import constants

import mumux_net as mx
from mumux_net.analysis.chip.crosstalk import crosstalk as at_fixed_flux
from mumux_net.analysis.chip.loading import dips_in_comb
from mumux_net.circuit import BareResonator, small_signal
from mumux_net.circuit.channel import without_ends
from mumux_net.engines.screening import ideal_squid
from tests.circuit.feedlines import between, cable, isolator
from tests.support import REFERENCE, reference, rows, s21_of

COMB = mx.load_chip(REFERENCE / "comb.toml")


def nodal(chip, frequency, screenings):
    """S between the outer taps and the loads' currents for a volt into port 1, from one dense system of the whole chip."""
    order = np.argsort(chip.positions)
    members, gaps, count = (
        [chip.channels[each] for each in order],
        np.diff(np.sort(chip.positions)),
        order.size,
    )
    omega, admittance = 2 * np.pi * frequency, np.zeros((count, count), complex)
    for place, angle in enumerate(omega * gaps * np.sqrt(chip.eps_eff) / constants.c):
        pair = np.ix_([place, place + 1], [place, place + 1])
        admittance[pair] += np.array([[np.cos(angle), -1], [-1, np.cos(angle)]]) / (50j * np.sin(angle))
    admittance[[0, -1], [0, -1]] += 1 / 50
    own = [
        x.loop.load(frequency, screenings[i]) if isinstance(x, mx.Channel) else x.l_t
        for i, x in zip(order, members, strict=True)
    ]
    has_load = np.array([each.l_t > 0 for each in members])
    links = chip.m_neighbour * (np.eye(count, k=1) + np.eye(count, k=-1)) * np.outer(has_load, has_load)
    loads = 1j * omega * (np.diag(own) + links)
    a, b, c, d = (
        np.diag(each) for each in np.transpose([each.resonator.ports(frequency) for each in members])
    )
    system = np.block([[admittance, c @ loads + d], [-np.eye(count), a @ loads + b]])
    found = np.linalg.solve(system, 2 / 50 * np.eye(2 * count)[:, [0, count - 1]])
    return found[[0, count - 1]] - np.eye(2), found[count:, 0][np.argsort(order)]


def at_rest(chip, fluxes):
    return small_signal.screening_of(mx.circuit.Bank.of(chip.channels).josephson(fluxes))


def mixed_chip(seed, **feedline):
    """Lines, a lumped resonator, a coil and two bare resonators, a few bandwidths apart and in no order."""
    random, line = np.random.default_rng(seed), without_ends(reference("bonded"))
    kinds = line, line, mx.load("lumped"), reference("mmc")
    channels = [
        x.replace(f_r=5.2e9 + 4e6 * n, name=str(n), power=None, noise=None) for n, x in enumerate(kinds)
    ]
    bare = [
        BareResonator(f0=x, c_c=9e-15, l_t=l_t, q_line=1e5, name=str(x))
        for x, l_t in ((5.24e9, 0), (5.59e9, 1.5e-10))
    ]
    places, mutual = random.uniform(0, 0.01, 6), random.uniform(1e-13, 6e-13) * (-1) ** seed
    return mx.Chip(channels=(*channels, *bare), positions=places, m_neighbour=mutual, **feedline)


def test_network_meets_the_reference():
    table = rows("comb_states")
    found = mx.sweep(COMB, "network", flux=0.3, power=-160, freq=[row["freq_hz"] for row in table])
    assert (found.status == "ok").all()
    assert found.s21.values.ravel() == pytest.approx([s21_of(row) for row in table], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_mixed_chip_is_its_nodal_analysis_in_a_cascade(seed):
    inner, at = mixed_chip(seed), np.linspace(5.185e9, 5.22e9, 36)
    network = mx.to_network(inner, flux=0.2, freq=at)
    assert network.s == pytest.approx(
        np.array([nodal(inner, x, at_rest(inner, 0.2))[0] for x in at]), abs=1e-8
    )
    assert network.is_passive() and network.is_reciprocal()
    ends = {"bond": (1e-9, 4e-10), "lead": (1e-3 * seed, 7e-3)}
    whole = mx.to_network(inner.replace(**ends, before=isolator(), after=cable()), flux=0.2, freq=at)
    assert whole.s == pytest.approx(between(network, before=isolator, after=cable, **ends).s, abs=2e-5)


def test_a_strong_tone_has_the_state_that_plain_iteration_finds():
    chip, at, power = mixed_chip(1), np.linspace(5.198e9, 5.21e9, 13), -82
    found, volts = (
        mx.sweep(chip, "network", flux=0.5, power=power, freq=at),
        np.sqrt(0.1 * 10 ** (power / 10)),
    )
    for frequency, s21 in zip(at, found.s21.values.ravel(), strict=True):
        screenings = at_rest(chip, 0.5)
        for _ in range(40):
            s, currents = nodal(chip, frequency, screenings)
            for index, channel in enumerate(chip.channels[:4]):
                squid, phase = (
                    ideal_squid(channel),
                    channel.m_t * volts * abs(currents[index]) * 2 * constants.e / constants.hbar,
                )
                screenings[index] = squid.screening(
                    np.pi, np.array([phase / abs(squid.load_flux(frequency, screenings[index]))])
                )[0]
        assert s21 == pytest.approx(s[1, 0], abs=1e-6)
    assert np.abs(found.s21.values.ravel() - mx.to_network(chip, flux=0.5, freq=at).s[:, 1, 0]).max() > 0.02


def test_the_two_solvers_meet_as_the_coupling_vanishes():
    """One is a ladder of shunts at the taps, and the other works at the loads."""
    sampled = mx.load("sampled").replace(name="sampled")
    f_r = small_signal.mode(sampled).frequency
    others = [mx.synthesise(f_r=f_r + x, bandwidth=1e6, name=str(x)) for x in (-9e6, 12e6)]
    ends = {"bond": (1e-9, 2e-9), "lead": 3e-3, "before": cable(), "after": isolator()}
    chips = [
        mx.Chip(channels=(others[0], sampled, others[1]), pitch=1e-3, m_neighbour=x, **ends)
        for x in (0, 1e-22)
    ]
    ladder, coupled = (
        mx.sweep(each, "network", flux=0.4, freq=f_r + np.linspace(-11e6, 13e6, 25)) for each in chips
    )
    assert coupled.s21.values == pytest.approx(ladder.s21.values, abs=1e-7)
    assert at_fixed_flux(chips[1]) == pytest.approx(at_fixed_flux(chips[0]), rel=1e-5)
    ladder, coupled = (mx.crosstalk(each, rate=2e4, jobs=1) for each in chips)
    assert (ladder.status == "ok").all()
    assert coupled.error.values == pytest.approx(ladder.error.values, rel=0.02)


def pair(mutual, apart=2e6, bandwidth=1e4):
    channels = (
        mx.synthesise(f_r=5e9 + x, bandwidth=bandwidth, q_line=1e8, l_t=5e-12, beta_l=0.05, name=str(x))
        for x in (0, apart)
    )
    return mx.Chip(channels=tuple(channels), pitch=0, m_neighbour=mutual)


@pytest.mark.parametrize(("mutual", "apart"), [(39e-15, 2e6), (-60e-15, 6e6)])
def test_one_of_a_pair_follows_the_other_by_chi(mutual, apart):
    chip, chi = pair(mutual, apart), 16 * 5e9**4 * mutual**2 / (50 * apart) ** 2
    moved = chip.replace(channels=(chip.channels[0], chip.channels[1].replace(f_r=5e9 + 1.01 * apart)))
    own, other = (dips_in_comb(moved).poles - dips_in_comb(chip).poles).real
    assert own / other == pytest.approx(chi, rel=0.03)
    # With equal swings, a faint tone reads that share of its neighbour's signal.
    found = mx.crosstalk(chip, rate=20, power=-130, jobs=1)
    assert (found.status == "ok").all()
    assert found.slope.values == pytest.approx([chi, chi], rel=0.02)


def test_resonators_that_share_their_modes_are_too_close():
    found = mx.crosstalk(pair(2.5e-13), rate=20, power=-130, method="estimate", jobs=1)
    assert (found.status == "too_close").all() and found.error.max() < 0.02


@pytest.mark.parametrize("sign", [1, -1])
def test_the_error_under_a_slow_ramp_is_that_of_the_nodal_analysis(sign):
    """The direct coupling and that through the feedline add in amplitude."""
    chip = COMB.replace(
        channels=COMB.channels[::2], positions=(0, 3e-3), bond=None, lead=None, m_neighbour=sign * 3e-13
    )
    turns, phases = np.arange(16) / 16, []
    for offset in turns:
        s21 = np.array(
            [nodal(chip, chip.channels[0].freq, at_rest(chip, [x, x + offset]))[0][1, 0] for x in turns]
        )
        both = np.fft.fft(np.c_[s21.real, s21.imag], axis=0)[1]
        phases.append(np.angle(both @ both) / (4 * np.pi))
    found = mx.crosstalk(chip, rate=20, power=-130, jobs=1)
    assert found.error.values[0] == pytest.approx(np.abs(phases - np.mean(phases)).max(), rel=0.01)


def test_a_neighbour_in_space_is_found_however_far_it_is_in_frequency():
    comb = mx.synthesise_chip(band="5 GHz:5.19 GHz", spacing="10 MHz", bandwidth="50 kHz", q_line=1e6)
    chip = comb.replace(channels=[comb.channels[x] for x in (0, 19, *range(1, 19))], m_neighbour=2e-12)
    assert mx.crosstalk(chip, method="estimate", jobs=1).source.sel(channel="1").item() == "20"


def test_the_crosstalk_at_a_fixed_flux_is_that_of_the_nodal_analysis():
    chip = mixed_chip(2)
    ladder = mx.engines.chip.ladder.Ladder.of(chip)
    f_r = small_signal.modes(ladder.bank).frequency
    tone = (f_r + ladder.direct_shifts(f_r))[np.argsort(ladder.order)][1]
    top, bottom = at_rest(chip, 0.0), at_rest(chip, 0.5)
    s21 = np.array(
        [
            [nodal(chip, tone, [source, own, *top[2:]])[0][1, 0] for source in (top[0], bottom[0])]
            for own in (top[1], 0, bottom[1])
        ]
    )
    signal = np.abs(s21[:, :1] - s21[:, 0]).max()
    assert at_fixed_flux(chip)[1, 0] == pytest.approx(np.abs(np.diff(s21)).max() / signal, rel=1e-6)


@pytest.mark.parametrize("mutual", [0, 3e-13])
def test_check_gives_the_q_c_and_asymmetry_that_a_fit_of_the_comb_finds(mutual):
    chip = mx.synthesise_chip(
        band="5 GHz:5.04 GHz", spacing="20 MHz", bandwidth="200 kHz", swing="100 Hz", pitch=4e-3
    )
    chip = chip.replace(bond=(1.5e-9, 1e-9), lead=(2e-3, 5e-3), m_neighbour=mutual)
    channels = mx.check(chip, jobs=1).channels.values()
    for own in channels:
        at = own["f_r_in_comb_hz"] + own["bandwidth_in_comb_hz"] * np.linspace(-5, 5, 401)
        fit = mx.fit_trace(mx.to_network(chip, flux=0.25, freq=at))
        assert own["q_c_in_comb"] == pytest.approx(fit.q_c, rel=3e-3)
        assert own["asymmetry_in_comb_rad"] == pytest.approx(fit.asymmetry_rad, abs=3e-3)
    assert np.ptp([each["asymmetry_in_comb_rad"] for each in channels]) > 0.3


def test_a_channel_of_a_bonded_chip_keeps_its_place():
    assert COMB.channel(2).lead == pytest.approx((2.25e-3, 3.75e-3))
    moved = COMB.replace(positions=(3e-3, -1e-3, 0), bond="1 nH")
    assert [each.lead for each in moved.channels] == [
        pytest.approx(x) for x in [(6e-3, 3.5e-3), (2e-3, 7.5e-3), (3e-3, 6.5e-3)]
    ]
    assert moved.channel(1).bond == (1e-9, 1e-9)
    assert COMB.replace(bond=None, lead=None).channel(1).ends is None
    with pytest.raises(mx.InputError, match="share one feedline, so give bond"):
        mx.Chip(channels=COMB.channels)


def test_a_chip_is_saved_with_its_feedline(tmp_path):
    assert mx.load_chip(mx.save(COMB, tmp_path / "comb.toml")) == COMB
    assert mx.load(mx.save(COMB.channel(3), tmp_path / "one.toml")) == COMB.channel(3)


def test_a_coupling_that_no_inductors_have_is_refused():
    """Three equal loads, each with its loop shorted, allow 1/√2 of their inductance."""
    most = (152e-12 - 8e-12**2 / 46e-12) / np.sqrt(2)
    assert COMB.replace(m_neighbour=-0.999 * most).m_neighbour < 0
    with pytest.raises(mx.InputError, match=r"not positive definite; .* below 106\.5 pH"):
        COMB.replace(m_neighbour=-1.001 * most)


def crosstalk_findings(chip):
    return [
        each for each in mx.check(chip, jobs=1).findings if each.rule == "crosstalk" and each.level != "ok"
    ]


def test_check_advises_interleaving_where_direct_coupling_breaks_the_limit():
    targets = {"band": "5 GHz:5.014 GHz", "spacing": "2 MHz", "bandwidth": "100 kHz", "m_neighbour": "150 fH"}
    plain, mixed = (mx.synthesise_chip(**targets, interleave=each) for each in (False, True))
    assert [each.name for each in mixed.channels] == list("51627384")
    before, after = (mx.crosstalk(each, jobs=1).slope.max().item() for each in (plain, mixed))
    assert before > plain.limits.max_crosstalk > after
    worst = crosstalk_findings(plain)[0]
    assert worst.value == pytest.approx(before, rel=0.02)
    promised = re.search(r"Interleave .* order 5, 1, 6, 2, 7, 3, .* is then (\S+)\.$", worst.message)
    assert float(promised[1]) == pytest.approx(after, rel=0.05)
    assert not crosstalk_findings(mixed)


@pytest.mark.parametrize(
    ("spacing", "mutual", "words"), [(0.6e6, 1e-16, "Keep it about"), (2e6, 1e-12, "does not take enough")]
)
def test_check_does_not_advise_interleaving_where_it_would_not_help(spacing, mutual, words):
    chip = mx.synthesise_chip(
        band=(5e9, 5e9 + 3 * spacing), spacing=spacing, bandwidth=1e5, m_neighbour=mutual
    )
    message = crosstalk_findings(chip)[0].message
    assert words in message and "Interleave" not in message


def test_the_commands_interleave_a_comb_and_show_each_dip(mumux, tmp_path):
    targets = (
        "--band 5GHz:5.03GHz --spacing 10MHz --bandwidth 200kHz --m-neighbour 39fH --interleave -o comb.toml"
    )
    assert mumux("design", *targets.split())[0] == 0
    chip = mx.load_chip(tmp_path / "comb.toml")
    assert ([each.name for each in chip.channels], chip.m_neighbour) == (list("3142"), 39e-15)
    own = mx.check(COMB, jobs=1).channels["2"]
    out = mumux("check", str(REFERENCE / "comb.toml"), "--jobs", "1")[1]
    assert re.search(
        rf"Channel 2 .* GHz +{own['q_c_in_comb']:,.0f} +.{abs(own['asymmetry_in_comb_rad']):.3f}\n", out
    )
    status, _, err = mumux("design", "--f-r", "5GHz", "--bandwidth", "1MHz", "--interleave")
    assert status == 2 and "--interleave is for a comb" in err
