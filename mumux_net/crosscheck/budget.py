"""How good is the analytical model? Its error, taken apart by cause.

A chain of models leads from the paper as printed to the whole circuit, and each link removes one
approximation. The links add up to the whole error at every point, though their worst cases need not.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import Channel, incident_voltage
from mumux_net.circuit.channel import with_ideal_junction, without_ends
from mumux_net.crosscheck.checks import check_grid, solved_s21
from mumux_net.engines import single_mode
from mumux_net.engines.protocol import Engine
from mumux_net.engines.published.engine import PublishedModel
from mumux_net.engines.registry import solver
from mumux_net.engines.screening import screening
from mumux_net.engines.states import SOLVED, Resonance, Status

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
class ErrorBudget:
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


def budget(channel: Channel, power: float) -> ErrorBudget:
    """Where the paper's model does not apply, the chain starts with `exact`."""
    frequency, exact = check_grid(channel), solver(channel, "exact")
    # Each model stands under the cause that it removes.
    models = {"junction_rc": solver(channel, "hb", single_mode=True), "harmonics": solver(channel, "hb")}
    if channel.input_l:
        models = {"coil_harmonics": solver(with_ideal_junction(channel), "hb", single_mode=True)} | models
    chain = {cause: _solved(each, power, frequency) for cause, each in ({"exact": exact} | models).items()}
    ends = {"exact": chain["exact"], "hb": chain["harmonics"]}
    if not solver(channel, "published").refusal:
        matched = without_ends(channel)
        added = {"eq_6": matched.replace(input_l=None)} | ({"input_coil": matched} if channel.input_l else {})
        added |= {"feedline": channel} if channel.ends else {}
        before, whole = _of_paper(added["eq_6"], power, frequency), chain.pop("exact")
        for cause, each in added.items():
            before[cause] = whole if each == channel else _solved(solver(each, "exact"), power, frequency)
        chain = before | chain
        ends = {"published": chain["published"]} | ends
    return ErrorBudget(
        power=power,
        causes={cause: _error(chain[last], chain[cause]) for last, cause in itertools.pairwise(chain)},
        models={name: _error(ends[name], ends["hb"]) for name in list(ends)[:-1]},
        swing={name: float(np.ptp(f_r)) for name, (f_r, _) in ends.items()},
    )


def _solved(engine: Engine, power: float, frequency: Floats) -> tuple[Floats, Complexes]:
    """f_r and S21 over flux."""
    f_r = np.array([solved_f_r(engine.resonance(flux, power)) for flux in FLUXES])
    return f_r, np.array([solved_s21(engine.states(flux, power, frequency)) for flux in _S21_FLUXES])


def _of_paper(channel: Channel, power: float, frequency: Floats) -> dict[str, tuple[Floats, Complexes]]:
    """As printed, with the root of eq. 2 for f_r, and then also without Table 1."""
    voltage = incident_voltage(channel, power)

    def by_eq2(kind: type[PublishedModel]) -> Floats:
        models = (kind(channel, flux) for flux in FLUXES)
        return np.array(
            [
                single_mode.dip_frequency(x, x.screening(np.array([x.peak_per_volt * voltage])))[0]
                for x in models
            ]
        )

    printed = _solved(solver(channel, "published"), power, frequency)
    states = (
        single_mode.states(_WithoutTable1(channel, flux), voltage, frequency, "up") for flux in _S21_FLUXES
    )
    # The paper's S21 comes from eq. 2, which is not linearised, so the first link has no error in it.
    return {
        "published": printed,
        "linearisation": (by_eq2(PublishedModel), printed[1]),
        "table_1": (by_eq2(_WithoutTable1), np.array([*map(solved_s21, states)])),
    }


def _error(model: tuple[Floats, Complexes], better: tuple[Floats, Complexes]) -> Error:
    miss = model[0] - better[0]
    offset = float(np.trapezoid(miss) / (miss.size - 1))
    return Error(_extreme(miss), offset, _extreme(miss - offset), float(np.max(np.abs(model[1] - better[1]))))


def _extreme(values: Numbers) -> float:
    """The value of largest size, with its sign; NaN if any is."""
    return float(values[np.argmax(np.abs(values))])
