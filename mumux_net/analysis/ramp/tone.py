"""The fixed tone that a ramp modulates most."""

from functools import lru_cache

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run

_SLOW = 1 / 300  # bandwidths; the best tone of any slower ramp is the same


def modulation(s21: Complexes) -> float:
    """The amplitude of the fundamental of one even cycle, in the direction in which it is largest."""
    spectrum = np.abs(np.fft.fft(s21)) / s21.size
    return float(spectrum[1] + spectrum[-1])


@lru_cache(maxsize=64)
def best_tone(channel: Channel, power: float, speed: float) -> float:
    """In Hz, for an endless ramp of `speed` (Φ0/s). The single mode is near enough, since the maximum is flat."""
    from scipy import optimize  # it and Numba are slow to import

    from mumux_net.engines.envelope.refinement import periodic
    from mumux_net.engines.exact.envelope import SingleMode

    bandwidth = small_signal.mode(channel).bandwidth
    ramp = FluxRamp(rate=min(max(abs(speed), _SLOW * bandwidth), 0.3 * bandwidth))

    def weakness(offset: float) -> float:
        run = Run(frequency=low + offset, power=power, ramp=ramp)
        return -np.nan_to_num(modulation(periodic(channel, run, SingleMode(channel, run), 1e-3)))

    low, high = small_signal.tuning_range(channel, 0.75)
    offsets, spacing = np.linspace(0, high - low, 25, retstep=True)
    rough = offsets[np.argmin([weakness(each) for each in offsets])]
    best = optimize.minimize_scalar(
        weakness, bounds=(rough - spacing, rough + spacing), options={"xatol": bandwidth / 300}
    )
    return float(round(low + best.x, -int(np.floor(np.log10(bandwidth / 300)))))
