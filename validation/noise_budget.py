"""The whole noise budget: what it costs beside the amplifier's alone, and how good its one-mode model is.

Run `python -m validation.noise_budget`. Times are CPU seconds, the least of several turns.
"""

import time
import warnings
from typing import Any

import numpy as np

import mumux_net as mx
from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.analysis.noise.roll_off import solved
from mumux_net.analysis.noise.study import Study
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.registry import solver
from validation.coil_campaign import coil_design
from validation.wide_designs import wide_design

EVERY_SOURCE: dict[str, Any] = {
    "tone_floor": -100,
    "tone_phase": -105,
    "chip_temperature": 0.1,
    "tls_level": 1e-19,
    "tls_power": -75,
    "flux_level": 2e-6,
    "tones": 900,
    "tone_band": 2e9,
    "iip3": -30,
}
_WAYS: dict[str, dict[str, Any]] = {
    "101 tones at a fixed flux, at 1 kHz": {"at": 1e3},
    "a spectrum at a fixed flux": {"freq": 5515.888e6, "spectrum": True},
    "a ramp with a reset": {"rate": 2e4, "quanta": 3, "reset_time": 1e-6, "discard": 5e-6},
    "a tracking tone": {"rate": 2e4, "quanta": 3, "track": True},
    "the least noise under a ramp": {"rate": 2e4, "best": True},
}
_PASSING = ("tone_floor", "tone_phase", "thermal")


def cost() -> None:
    alone = mx.load("nist").replace(temperature=4)
    for name, way in _WAYS.items():
        times = np.empty((4, 2))
        for turn, side in np.ndindex(times.shape):
            start = time.process_time()
            mx.noise(alone.replace(**EVERY_SOURCE) if side else alone, jobs=1, **way)
            times[turn, side] = time.process_time() - start
        amplifier, whole = times.min(axis=0)
        print(f"{name}: {amplifier:.2f} s and {whole:.2f} s, {whole / amplifier:.1f} times")


def one_mode(count: int = 60) -> None:
    """At a fixed flux, where the conversion matrix of the whole circuit is there to compare."""
    misses = []
    for seed in range(count):
        channel = coil_design(seed) if seed % 2 else wide_design(seed)
        channel = channel.replace(
            **EVERY_SOURCE, power=min(stimulus.readout_power(channel), stimulus.power_for(channel, 0.3))
        )
        mode = small_signal.mode(channel)
        sources = Sources(others=channel.noise, at=(mode.bandwidth / 30,))
        study, piece = (
            Study(solver(channel, "hb"), sources),
            (np.array([mode.frequency]), (0.3, stimulus.readout_power(channel))),
        )
        quick, whole = study.noise(*piece), solved(study, piece)
        if not whole.status[0]:
            found = [np.sqrt(quick.parts[name] / whole.parts[name]).item() for name in _PASSING]
            misses.append(
                np.abs(
                    [
                        *found,
                        np.sqrt(
                            sum(quick.parts[x] for x in _PASSING) / sum(whole.parts[x] for x in _PASSING)
                        ).item(),
                    ]
                    - np.ones(4)
                )
            )
    for name, column in zip((*_PASSING, "the three together"), np.transpose(misses), strict=True):
        median, most, worst = 100 * np.percentile(column, [50, 90, 100])
        print(
            f"{name}, {len(column)} designs: median {median:.1f} %, nine in ten {most:.1f} %, worst {worst:.0f} %"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mx.MumuxWarning)
    cost()
    one_mode()
