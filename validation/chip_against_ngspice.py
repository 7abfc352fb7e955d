"""A two-channel chip's cascade and crosstalk against ngspice's small-signal analysis.

    python validation/chip_against_ngspice.py

The netlist holds the junctions themselves: ngspice finds each SQUID's operating point and linearises it.
Exits with 1 if an S-parameter differs by more than 1e-4, or a crosstalk by more than that share of itself.
"""

import itertools
import math
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import constants

import mumux_net as mx
from mumux_net.analysis.chip.crosstalk import crosstalk
from mumux_net.arrays import Complexes, Floats
from mumux_net.text.units import PHI0

LIMIT = 1e-4
TONES = (5.000e9, 5.005e9)


def two_channels() -> mx.Chip:
    """Unlike in every value, five bandwidths apart, and about an eighth of a wave apart on the feedline."""
    first = mx.synthesise(f_r=TONES[0], bandwidth=1e6, beta_l=0.4, r_sg=2e3, c_jj=50e-15, name="a")
    second = mx.synthesise(
        f_r=TONES[1],
        bandwidth=0.7e6,
        swing=1e6,
        beta_l=0.6,
        l_s=30e-12,
        l_t=90e-12,
        z0=62,
        q_line=5e4,
        name="b",
    )
    return mx.Chip(channels=(first, second), pitch=3.1e-3)


def channel_lines(n: int, channel: mx.Channel, flux: float) -> list[str]:
    loss, radians = math.pi / (4 * channel.q_line), 2 * math.pi / PHI0
    phase = f"{radians * channel.l_s!r}*i(Vs{n})+{radians * channel.m_t!r}*i(Vt{n})"
    return [
        f"Cc{n} tap{n} top{n} {channel.c_c!r}",
        f"Ra{n} top{n} 0 {channel.z0 / math.tanh(loss / 2)!r}",
        f"Rb{n} top{n} pad{n} {channel.z0 * math.sinh(loss)!r}",
        f"Rc{n} pad{n} 0 {channel.z0 / math.tanh(loss / 2)!r}",
        f"T{n} pad{n} 0 end{n} 0 z0={channel.z0!r} td={1 / (4 * channel.f0)!r}",
        f"Vt{n} end{n} t{n} 0",
        f"Lt{n} t{n} 0 {channel.l_t!r}",
        f"Vs{n} loop{n} s{n} 0",
        f"Ls{n} s{n} 0 {channel.l_s!r}",
        f"K{n} Lt{n} Ls{n} {channel.m_t / math.sqrt(channel.l_s * channel.l_t)!r}",
        f"Iflux{n} 0 loop{n} dc {flux * PHI0 / channel.l_s!r}",
        f"Bj{n} loop{n} 0 i={channel.i_c!r}*sin({phase})",
        f"Rj{n} loop{n} 0 {min(channel.r_sg, 1e30)!r}",
        f"Cj{n} loop{n} 0 {channel.c_jj!r}",
    ]


def by_ngspice(chip: mx.Chip, fluxes: Sequence[float], frequency: Floats, port: int = 0) -> Complexes:
    """The waves that leave by the two ports for a unit wave into one, at evenly spaced frequencies."""
    assert chip.pitch is not None
    delay = chip.pitch * math.sqrt(chip.eps_eff) / constants.c
    lines = ["two channels", f"Tfeed tap0 0 tap1 0 z0={chip.z_feed!r} td={delay!r}"]
    for n, flux in enumerate(fluxes):
        lines += [f"Vp{n} port{n} 0 dc 0 ac {2 * (n == port)}", f"Rp{n} port{n} tap{n} {chip.z_feed!r}"]
        lines += channel_lines(n, chip.channel(n + 1), flux)
    lines += [
        ".options reltol=1e-9 abstol=1e-18 vntol=1e-15 gmin=1e-20",
        ".control",
        "set numdgt=15",
        f"ac lin {frequency.size} {frequency[0]:.17g} {frequency[-1]:.17g}",
        "wrdata waves.txt v(tap0) v(tap1)",
        "quit",
        ".endc",
        ".end",
    ]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "chip.cir").write_text("\n".join(lines) + "\n", encoding="ascii")
        subprocess.run(["ngspice", "-b", "chip.cir"], cwd=folder, capture_output=True, check=True, timeout=60)
        table = np.loadtxt(Path(folder) / "waves.txt")
    np.testing.assert_allclose(table[:, 0], frequency, rtol=1e-13)
    return table[:, [1, 4]] + 1j * table[:, [2, 5]] - np.eye(2)[port]


def cascade_miss(chip: mx.Chip) -> float:
    """The largest difference in any of the four S-parameters."""
    frequency = np.linspace(TONES[0] - 3e6, TONES[1] + 3e6, 441)
    return max(
        float(np.abs(by_ngspice(chip, (flux, flux), frequency, port) - ours[:, :, port]).max())
        for flux in (0.0, 0.2, 0.4, 0.5)
        for ours in [mx.to_network(chip, flux=flux, freq=frequency).s]
        for port in (0, 1)
    )


def crosstalk_by_ngspice(chip: mx.Chip, victim: int) -> float:
    def s21(own: float, other: float) -> complex:
        fluxes = (other, own) if victim else (own, other)
        return complex(by_ngspice(chip, fluxes, np.linspace(*TONES, 3))[2 * victim, 1])

    states = (0.0, 0.25 + chip.channel(victim + 1).beta_l / (2 * math.pi), 0.5)
    quiet, moved = ([s21(own, other) for own in states] for other in (0.0, 0.5))
    signal = max(abs(one - other) for one, other in itertools.combinations(quiet, 2))
    return float(np.abs(np.subtract(moved, quiet)).max()) / signal


def main() -> int:
    chip = two_channels()
    misses = [cascade_miss(chip)]
    print(f"S-parameters differ by at most {misses[0]:.1e}")
    for victim in (0, 1):
        ours, theirs = crosstalk(chip)[victim, 1 - victim], crosstalk_by_ngspice(chip, victim)
        misses.append(abs(ours / theirs - 1))
        print(
            f"crosstalk into channel {victim + 1}: {ours:.8f}, ngspice {theirs:.8f}, ratio out by {misses[-1]:.1e}"
        )
    return 0 if all(each <= LIMIT for each in misses) else 1


if __name__ == "__main__":
    sys.exit(main())
