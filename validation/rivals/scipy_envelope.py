"""A single-mode envelope as one would write it with SciPy: the pole of a Lorentzian, pulled by the SQUID."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import RectBivariateSpline

import mumux_net as mx
from mumux_net.circuit import incident_voltage, small_signal
from mumux_net.circuit.channel import with_ideal_junction


def solver(channel: mx.Channel, frequency: float, power: float) -> Callable[..., np.ndarray]:
    """The function gives S21 at rising times, for a flux (Φ0) against time. It starts from rest at `start`."""
    mode = small_signal.mode(with_ideal_junction(channel))
    peak = mode.phi_rf_per_volt * incident_voltage(channel, power)
    # The fundamental of the SQUID's own flux over the rf flux, by Fourier's integral.
    sizes, fluxes = np.linspace(1e-4, 1.2, 25) * peak, np.linspace(0, 0.5, 65)
    wave = np.cos((np.arange(64) + 0.5) * np.pi / 64)
    applied = 2 * np.pi * (fluxes[:, None] + sizes[:, None, None] * wave)
    own = applied - channel.junction.total_phase(applied, channel.beta_l)
    screening = RectBivariateSpline(
        sizes / peak, fluxes, (own * wave).mean(axis=-1) / (np.pi * sizes[:, None])
    )
    detuning, pull, half_width = mode.frequency - frequency, mode.pull, mode.bandwidth / 2

    def solve(flux: Callable[[float], float], start: float, times: np.ndarray) -> np.ndarray:
        def rate(time: float, state: np.ndarray) -> list[complex]:
            now = flux(time)
            shift = detuning + pull * screening.ev(abs(state[0]), abs(now - round(now)))
            return [2 * np.pi * (half_width + (1j * shift - half_width) * state[0])]

        found = solve_ivp(rate, (start, times[-1]), [0j], t_eval=times, max_step=20e-9, rtol=1e-5, atol=1e-7)
        return 1 - mode.coupling_width / mode.bandwidth * found.y[0]

    return solve
