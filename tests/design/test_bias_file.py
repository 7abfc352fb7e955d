"""A measured bias line, held against the closed form of the pole pair that it was written from."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import skrf

from mumux_net import InputError, MumuxWarning
from mumux_net.circuit.ramps.bias_line import PolePair
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.design.files.bias_file import read_bias_line

PAIR = PolePair(4.528e6, 5.62)
LOG = np.geomspace(1e3, 1e8, 401)


def gain(frequency, pair=PAIR):
    return 1 / (1 + 1j * frequency / (pair.q * pair.frequency) - (frequency / pair.frequency) ** 2)


def written(path, frequency, s21):
    """With an S12 that is not S21."""
    rows = (
        f"{f / 1e6:.12g} 0 0 {s.real:.12g} {s.imag:.12g} 0.5 0 0 0\n"
        for f, s in zip(frequency, s21, strict=True)
    )
    path.write_text("# MHz S RI R 50\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    ("frequency", "rate", "reset", "factor", "delay", "noise", "within"),
    [
        (np.linspace(0, 1e8, 2001), 1e5, 0, 1, 0, 0, 1e-5),
        (np.linspace(3e5, 1e8, 1601), 100, 1e-6, -0.01, 3e-8, 0, 1e-5),
        (np.geomspace(9e3, 2e10, 801), 4e3, 0, 0.1, 1e-7, 0, 2e-5),
        (np.linspace(1e4, 2e7, 801), 1e5, 0, 1, 0, 0, 1e-3),
        (np.geomspace(1e3, 6e9, 1601), 4e3, 0, 1, 2e-8, 1e-3, 1e-3),
    ],
    ids=["from DC", "slow, inverted and from far above", "log grid with a cable", "ends early", "noisy"],
)
def test_a_pole_pair_in_a_file_filters_as_the_pole_pair(
    tmp_path, frequency, rate, reset, factor, delay, noise, within
):
    scatter = noise * np.random.default_rng(1).standard_normal((frequency.size, 2)) @ [1, 1j]
    s21 = factor * (gain(frequency) * np.exp(-2j * np.pi * frequency * delay) + scatter)
    with warnings.catch_warnings(action="error"):
        line = read_bias_line(written(tmp_path / "bias.s2p", frequency, s21))
        found, right = (
            FluxRamp(rate=rate, quanta=3, reset_time=reset, line=each).waveform for each in (line, PAIR)
        )
    time = np.r_[right.knots[:-1], np.arange(999) / (999 * rate)]
    assert np.abs(found.at((time + delay) % (1 / rate)) - right.at(time)).max() < 3 * within
    assert found.knots.size < 1.5 * right.knots.size
    assert (found.knots[0], found.knots[-1], found.corners.size) == (0, 1 / rate, 0)


def test_a_network_a_file_and_a_copy_are_one_line(tmp_path):
    path = written(tmp_path / "bias.s2p", LOG, gain(LOG))
    line = read_bias_line(path)
    assert str(path) in str(line)
    assert {line} == {pickle.loads(pickle.dumps(line))}
    assert line != read_bias_line(written(tmp_path / "other.s2p", LOG, gain(LOG * 1.01)))
    assert read_bias_line(skrf.Network(str(path))).gain(LOG) == pytest.approx(line.gain(LOG), abs=1e-9)


def blocked(frequency, corner):
    return gain(frequency) * 1j * frequency / (corner + 1j * frequency)


@pytest.mark.parametrize(
    ("frequency", "s21", "cause"),
    [
        (LOG, lambda f: blocked(f, 1e5), "DC block"),
        (LOG, lambda f: blocked(f, 1e3), "DC block"),
        (np.linspace(0, 1e8, 2001), lambda f: blocked(f, 100), "falls away .* DC block"),
        (np.linspace(1e7, 1e8, 201), gain, "not flat from 10 MHz"),
        (LOG[::8], gain, "too coarse near"),
        (LOG[::100], gain, "too few"),
        (np.linspace(1e3, 5e5, 101), gain, "ends at 500 kHz"),
        (np.linspace(1e3, 4e6, 101), gain, "part of a resonance"),
        (LOG, lambda f: 0 * gain(f), "S21 of zero"),
    ],
)
def test_a_file_that_cannot_give_the_answer_is_refused(tmp_path, frequency, s21, cause):
    with pytest.raises(InputError, match=rf"bias\.s2p: .*{cause}.*[Mm]easure"):
        _ = FluxRamp(
            rate=1e5, line=read_bias_line(written(tmp_path / "bias.s2p", frequency, s21(frequency)))
        ).waveform


@pytest.mark.parametrize(
    ("frequency", "s21", "doubt"),
    [
        (LOG[::4], gain, "too coarse near 4.467 MHz"),
        (np.linspace(1e4, 1e7, 201), gain, "ends at 10 MHz"),
        (LOG, lambda f: blocked(f, 30), "phase of S21"),
    ],
)
def test_a_doubtful_file_is_said_to_be(tmp_path, frequency, s21, doubt):
    with pytest.warns(MumuxWarning, match=rf"bias\.s2p: .*{doubt}"):
        _ = FluxRamp(
            rate=1e5, line=read_bias_line(written(tmp_path / "bias.s2p", frequency, s21(frequency)))
        ).waveform


def test_only_a_two_port_is_a_bias_line():
    with pytest.raises(InputError, match=r"sampled_broad\.s3p: has 3 ports"):
        read_bias_line(Path(__file__).parents[1] / "reference/sampled_broad.s3p")
