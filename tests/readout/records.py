"""Records whose flux is known: the paper's notch with no memory, under a sawtooth."""

import numpy as np

RATE = 1e4


def response(flux, swing=1.0, tone=0.2, beta=0.4):
    """The swing of f_r is in bandwidths, and the tone in swings from its middle."""
    cos = np.cos(2 * np.pi * flux)
    shift = (cos / (1 + beta * cos) * (1 - beta**2) + beta) / 2
    return 1 - 0.9 / (1 + 2j * swing * (tone - shift))


def sine(periods, cycles=1.0, phase=0.0):
    return lambda at: 0.7 * np.sin(2 * np.pi * cycles * at / periods + phase)


def record(signal, periods=40, points=32, quanta=1.0, reset=0.0, first=0.0, start=0.0, noise=0.0, **shape):
    """Every time that is given is in periods, and so is the argument of `signal`."""
    at = first + np.arange(round(periods * points)) / points
    within = (at - start + 1e-9) % 1 - 1e-9
    saw = np.minimum(within / (1 - reset), (1 - within) / max(reset, 1e-30))
    hiss = np.random.default_rng(1).normal(size=(at.size, 2)) @ [1, 1j]
    return at / RATE, response(quanta * saw + signal(at), **shape) + noise * hiss


def miss(result, signal):
    """Up to a constant."""
    error = result["flux"].values - signal(result["time"].values * RATE)
    return error - np.nanmedian(error)
