"""Harmonic balance as one would first write it: NumPy, a dense Jacobian, and the last point as the start."""

import numpy as np

import mumux_net as mx
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.stimulus import incident_voltage
from mumux_net.text.units import PHI0


def sweep(channel: mx.Channel, flux: float, power: float, frequency: Floats, harmonics: int) -> Complexes:
    """S21 of a channel with an ideal junction."""
    k, count, voltage = np.arange(1, harmonics + 1), 4 * (harmonics + 1), incident_voltage(channel, power)
    angle = 2 * np.pi * np.arange(count)[:, None] / count * k
    to_time = np.hstack([np.ones((count, 1)), np.cos(angle), -np.sin(angle)])
    to_state = np.linalg.pinv(to_time)
    state, s21 = np.r_[2 * np.pi * flux, np.zeros(2 * harmonics)], []
    for each in frequency:
        omega, length = (
            2 * np.pi * each * k,
            np.pi / (4 * channel.q_line) + 0.5j * np.pi * each * k / channel.f0,
        )
        series, cosh, sinh = (
            channel.z_feed / 2 + 1 / (1j * omega * channel.c_c),
            np.cosh(length),
            np.sinh(length),
        )
        a, b = cosh + series * sinh / channel.z0, channel.z0 * sinh + series * cosh
        per_volt = 1 / (b + 1j * omega * channel.l_t * a)
        per_ampere = 1j * omega * channel.m_t * a * per_volt
        beta = channel.beta_l * (1 - channel.m_t / channel.l_s * per_ampere)
        embedding = np.diag(np.r_[channel.beta_l, beta.real, beta.real])
        embedding[k, k + harmonics], embedding[k + harmonics, k] = -beta.imag, beta.imag
        source, drive = np.zeros(state.size), 2 * np.pi * channel.m_t / PHI0 * per_volt[0] * voltage
        source[[0, 1, harmonics + 1]] = 2 * np.pi * flux, drive.real, drive.imag
        mixing = embedding @ to_state
        for _ in range(50):
            phase = to_time @ state
            jacobian = np.eye(state.size) + mixing @ (np.cos(phase)[:, None] * to_time)
            step = np.linalg.solve(jacobian, state + mixing @ np.sin(phase) - source)
            state = state - step
            if np.abs(step).max() < 1e-5:  # what is left is about its square
                break
        current = to_state @ np.sin(to_time @ state)
        loop = channel.i_c * complex(current[1], current[harmonics + 1])
        load = per_volt[0] * voltage + per_ampere[0] * loop
        across = 1j * omega[0] * (channel.l_t * load - channel.m_t * loop)
        s21.append(1 - channel.z_feed / 2 * (cosh[0] * load + sinh[0] * across / channel.z0) / voltage)
    return np.array(s21)
