"""Recovers a known channel from simulated data, and counts how often the 1σ intervals hold the truth.

    python -m validation.fit_recovery [REPEATS]

The data are by harmonic balance of the whole circuit on the paper's grid: −60 to 60 µA by 1 µA, and 11 powers 3 dB
apart that go past the null. Each repeat has new noise. The fit is given L_S alone. Exits with 1 if any repeat is
flagged or misses a limit, or if a coverage is more than three standard deviations from 68 %.
"""

import math
import sys

import numpy as np

import mumux_net as mx
from validation.fit_simulated import Simulated, simulate

NOISE = 0.02


def truths(data: Simulated) -> dict[str, tuple[float, float]]:
    """Each true value, and the most by which a fit may miss it."""
    channel = data.channel
    assert channel.m_mod
    return {
        "beta_l": (channel.beta_l, 0.005),
        "m_mod_h": (channel.m_mod, 0.003 * channel.m_mod),
        "attenuation_db": (data.attenuation, 0.3),
        "flux_offset_phi0": (channel.flux_offset, 0.003),
    }


def main(repeats: int = 40) -> int:
    data = simulate()
    fits = [
        mx.fit_channel(data.columns(NOISE, seed), l_s=data.channel.l_s).to_dict() for seed in range(repeats)
    ]
    passed = all(fit["status"] == "ok" for fit in fits)
    print(f"Simulated data, {repeats} repeats, {sum(fit['status'] == 'ok' for fit in fits)} ok")
    print(
        f"{'':18}{'truth':>10}{'limit':>10}{'worst':>10}{'rms':>10}{'mean σ':>10}{'covered':>9}{'staged bias':>13}"
    )
    for name, (truth, limit) in truths(data).items():
        misses, errors = np.array([(fit[name] - truth, fit[f"{name}_err"]) for fit in fits]).T
        covered, worst = float(np.mean(np.abs(misses) < errors)), float(np.abs(misses).max())
        staged = np.mean([fit["staged"][name] - truth for fit in fits])
        passed &= worst < limit and abs(covered - 0.683) < 3 * math.sqrt(0.683 * 0.317 / repeats)
        figures = "".join(
            f"{each:10.2g}" for each in (limit, worst, np.sqrt(np.mean(misses**2)), errors.mean())
        )
        print(f"{name:<18}{truth:10.3g}{figures}{covered:9.0%}{staged:13.2g}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
