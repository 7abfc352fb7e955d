"""`python -m mumux_net.precompile [FOLDER]` compiles every solver now, and copies the machine code into FOLDER.

With `--steady` or `--ramps` it compiles only that half. It runs while the wheel is built, and so imports no library but
those that pyproject.toml lists for that.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

from mumux_net.circuit import Channel, Chip, small_signal, stimulus
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.chip import engine as chip_engine
from mumux_net.engines.compiled import kernel_cache
from mumux_net.engines.harmonic_balance.engine import SEARCH_HARMONICS, HarmonicBalance
from mumux_net.engines.registry import engine_named, solver
from mumux_net.parallel.workers import Workers

_CHANNEL = Channel(
    f0=5.6e9, c_c=50e-15, l_t=120e-12, l_s=46e-12, m_t=20e-12, beta_l=0.4, r_sg=2e3, c_jj=50e-15
)
_POWER, _TONE = stimulus.power_for(_CHANNEL, 0.5), small_signal.mode(_CHANNEL).frequency


def _steady() -> None:
    engine = solver(_CHANNEL, "hb")
    for branch in ("up", "all"):
        engine.states(0.25, _POWER, np.array([_TONE]), branch)
    engine.resonance(0.25, _POWER)
    engine.folds(0.25, _POWER)
    HarmonicBalance(_CHANNEL, 0.25, _POWER).outline(SEARCH_HARMONICS)


def _ramps() -> None:
    run = Run(frequency=_TONE, power=_POWER - 20, ramp=FluxRamp(rate=1e6), points=8)
    for name in ("hb", "exact"):  # the others have no kernel, and need libraries that the build lacks
        engine_named(name)(_CHANNEL, tolerance=1e-2).ramp(run, Workers(1))
    chip_engine.follow(Chip(channels=(_CHANNEL,)), ChipRun((run,), (0.0,)), 1e-2, Workers(1))


def main(arguments: list[str]) -> int:
    """The two halves share little, so each has a process."""
    halves, status = {"--steady": _steady, "--ramps": _ramps}, 0
    folders = [each for each in arguments if each not in halves]
    if asked := [halves[each] for each in arguments if each in halves]:
        for half in asked:
            half()
    else:
        with subprocess.Popen([sys.executable, "-m", __spec__.name, "--ramps", *folders]) as other:
            _steady()
        status = other.returncode
    for folder in folders:
        kernel_cache.copy_used(Path(folder))
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
