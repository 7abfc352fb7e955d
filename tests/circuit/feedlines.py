"""Feedlines that the tests share, from scikit-rf's parts alone."""

import numpy as np
import skrf
from scipy import constants

EVEN = np.linspace(1e7, 30e9, 1501)


def media(frequency, z0=50.0, gamma=None):
    return skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(frequency, unit="Hz"), z0_port=50, z0=z0, gamma=gamma
    )


def cable(frequency=EVEN, delay=4e-10, z0=57.0, decibels=1.0):
    """With a skin effect's loss, which is this much at 5 GHz."""
    gamma = 2j * np.pi * frequency * delay + decibels / 8.686 * np.sqrt(frequency / 5e9)
    return media(frequency, z0, gamma).line(1, "m")


def isolator(frequency=EVEN):
    """It reflects at both ports, and passes a tenth as much backward."""
    turn = np.exp(-2j * np.pi * frequency * 2e-10)[:, None, None]
    s = turn * np.array([[0.1, 0.07], [0.7, -0.25]])
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=s, z0=50)


def between(inner, bond, lead, before=None, after=None, eps_eff=6.2):
    """`before` and `after` give a network at any frequencies."""
    line = media(inner.f, gamma=2j * np.pi * inner.f * np.sqrt(eps_eff) / constants.c)
    whole = line.inductor(bond[0]) ** line.line(lead[0], "m") ** inner
    whole = whole ** line.line(lead[1], "m") ** line.inductor(bond[1])
    whole = before(inner.f) ** whole if before else whole
    return whole ** after(inner.f) if after else whole


def written(network, path):
    path.write_text(network.write_touchstone("any", return_string=True), encoding="ascii")
    return path
