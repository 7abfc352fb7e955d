"""How good is the analytical model? Its error, taken apart by cause.

A chain of six models leads from the paper as printed to the whole circuit, and each link removes one
approximation. The links add up to the whole error at every point, though their worst cases need not.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import Channel, incident_voltage
from mumux_net.crosscheck.checks import check_grid, solved_s21
from mumux_net.engines import single_mode
from mumux_net.engines.protocol import Engine
from mumux_net.engines.published.engine import PublishedModel
from mumux_net.engines.registry import solver
from mumux_net.engines.screening import screening
from mumux_net.engines.states import SOLVED, Resonance, Status

CAUSES = ("linearisation", "table_1", "eq_6", "junction_rc", "harmonics")
FLUXES = np.linspace(0, 0.5, 21)
_S21_FLUXES = FLUXES[::4]


@dataclass(frozen=True)
class Error:
    """A model minus a better one, at one power, over flux.

    `f_r` is the largest error in Hz, with its sign. `offset` is its mean over flux, which a fit absorbs
    into f_r,off, and `shape` is the largest part that is left. `s21` is the largest |ΔS21|.
    """

    f_r: float
    offset: float
    shape: float
    s21: float


@dataclass(frozen=True)
class Budget:
    """`causes` are the links of the chain. `models` are `published` and `exact`, each against `hb`."""

    power: float
    causes: dict[str, Error]
    models: dict[str, Error]
    swing: dict[str, float]


class _WithoutTable1(PublishedModel):
    def screening(self, amplitude: Floats) -> Floats:
        return screening(self.channel.beta_l, 2 * np.pi * self.flux, amplitude)


def trusted_f_r(resonance: Resonance) -> float:
    return resonance.frequency if resonance.status is Status.OK else np.nan


def solved_f_r(resonance: Resonance) -> float:
    return resonance.frequency if resonance.status in SOLVED else np.nan


def budget(channel: Channel, power: float) -> Budget:
    chain = list(zip(_frequencies(channel, power), _transmissions(channel, power), strict=True))
    ends = {"published": chain[0], "exact": chain[3], "hb": chain[-1]}
    return Budget(
        power=power,
        causes={cause: _error(*link) for cause, link in zip(CAUSES, itertools.pairwise(chain), strict=True)},
        models={name: _error(ends[name], ends["hb"]) for name in ("published", "exact")},
        swing={name: float(np.ptp(f_r)) for name, (f_r, _) in ends.items()},
    )


def _circuit_models(channel: Channel) -> list[Engine]:
    return [solver(channel, "exact"), solver(channel, "hb", single_mode=True), solver(channel, "hb")]


def _frequencies(channel: Channel, power: float) -> list[Floats]:
    def by_eq2(model: PublishedModel) -> float:
        amplitude = np.array([model.peak_per_volt * incident_voltage(channel, power)])
        return float(single_mode.dip_frequency(model, model.screening(amplitude))[0])

    def solved(engine: Engine) -> Floats:
        return np.array([solved_f_r(engine.resonance(flux, power)) for flux in FLUXES])

    unlinearised = [
        np.array([by_eq2(kind(channel, flux)) for flux in FLUXES])
        for kind in (PublishedModel, _WithoutTable1)
    ]
    return [solved(solver(channel, "published")), *unlinearised, *map(solved, _circuit_models(channel))]


def _transmissions(channel: Channel, power: float) -> list[Complexes]:
    frequency, voltage = check_grid(channel), incident_voltage(channel, power)
    printed, without_table = (
        np.array(
            [
                solved_s21(single_mode.states(kind(channel, flux), voltage, frequency, "up"))
                for flux in _S21_FLUXES
            ]
        )
        for kind in (PublishedModel, _WithoutTable1)
    )
    circuits = [
        np.array([solved_s21(engine.states(flux, power, frequency)) for flux in _S21_FLUXES])
        for engine in _circuit_models(channel)
    ]
    # The paper's S21 comes from eq. 2, which is not linearised, so the first link is zero.
    return [printed, printed, without_table, *circuits]


def _error(model: tuple[Floats, Complexes], better: tuple[Floats, Complexes]) -> Error:
    miss = model[0] - better[0]
    offset = float(np.trapezoid(miss) / (miss.size - 1))
    return Error(_extreme(miss), offset, _extreme(miss - offset), float(np.max(np.abs(model[1] - better[1]))))


def _extreme(values: Numbers) -> float:
    """The value of largest size, with its sign; NaN if any is."""
    return float(values[np.argmax(np.abs(values))])
