"""The coupled modes of a chip, as the numbers that the kernel takes.

Resonator k has the state x_k, and tone k is e_k, of size 1. Both turn at their true frequencies. With j over the
neighbours within reach,

    dx_k/dt − 2πi f_k x_k = source_k e_k − detuning_k x_k + pull_k χ_k A_k + Σ (from_tone_kj e_j − from_mode_kj x_j).

Channel k's wave is w_k = x_k + through_k e_k, and its receiver gets emission_k w_k + Σ to_receiver_kj w_j.

Each resonator keeps the time at which the incident wave passes its tap, so a wave that runs forward has no delay. A
factor between two resonators is taken at the frequency of most of what it passes. Then each resonator's own four
factors are set so that, with no SQUID's pull, the equations give the exact network at its tone.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.chip.network import LoadEquations, ToneNetwork, of_own_load

# Adams and Bashforth's weights of the last four rates, the newest first.
ADAMS = np.array([55.0, -59.0, 37.0, -9.0]) / 24
_CHORD = 0.25  # of a bandwidth, over which slopes are taken
_SAFETY = 1.5  # for what distant resonators do by way of a third
_FILTER_RIPPLE = 5e-5
_ENTRIES_AT_ONCE = 2_000_000


class Band(NamedTuple):
    """The network with the loads within reach taken off. The first four have a column for each of `shifts`.

    At tone k, they are the neighbour's open voltage, its mutual impedance from load k, its way to port 2, and its
    mutual impedance back to load k.
    `slope` is that of the own impedance (1/Hz), and `delays` are complex, from port 1 and to port 2 (s).
    """

    source: Complexes
    mutual: Complexes
    to_output: Complexes
    mutual_back: Complexes
    shifts: Integers
    own: LoadEquations
    slope: Complexes
    delays: Complexes

    @classmethod
    def of(cls, network: ToneNetwork, reach: float) -> "Band":
        width, count = network.neighbours(reach), len(network)
        shifts, chord = np.r_[-width:0, 1 : width + 1], _CHORD * network.rest.bandwidth
        others = np.arange(count)[:, None] + shifts
        places = np.clip(others, 0, count - 1)
        near = (others == places) & (np.abs(network.tones[places] - network.tones[:, None]) <= reach)

        def within(some: slice) -> Any:
            return network.apart(some) <= reach

        between, (here, above) = np.empty((3, *near.shape), complex), np.empty((2, 4, count), complex)
        for some, seen, loads in network.solved(network.tones, within):
            here[:, some] = of_own_load(some, seen, loads)
            for kept, each in zip(between, (seen.from_input, -seen.from_opened, seen.to_output), strict=True):
                kept[some] = np.take_along_axis(each, places[some], axis=1) * near[some]
        for some, seen, loads in network.solved(network.tones + chord, within):
            above[:, some] = of_own_load(some, seen, loads)
        # The SQUID's voltage rises as the frequency does, so the impedance is taken over that.
        slope = (above[0] / (1 + chord / network.tones) - here[0]) / chord
        delays = np.log(here[1:3] / above[1:3]) / (2j * np.pi * chord)
        ahead = np.exp(
            2j * np.pi * (network.tones[:, None] - network.tones[places]) * network.tap_delays[places]
        )
        back = between[1] / ahead
        between *= [ahead, ahead, 1 / ahead]
        return cls(*between, back, shifts, LoadEquations(*here), slope, delays)  # type: ignore[call-arg]

    @property
    def others(self) -> Integers:
        return np.clip(np.arange(self.slope.size)[:, None] + self.shifts, 0, self.slope.size - 1)

    def transposed(self, values: Complexes) -> Complexes:
        """Entry kj becomes that of j for k."""
        return values[self.others, np.arange(self.shifts.size)[::-1]] * (self.mutual != 0)

    def loading(self, tones: Floats, step: float) -> Complexes:
        """What the neighbours take from each of `own` at its tone, as steps of this length (s) solve them."""
        count, size = self.mutual.shape
        taken, columns = np.zeros((4, count), complex), np.arange(size)
        if not size:
            return taken
        padded = np.insert(np.pad(self.mutual, ((0, 0), (size // 2, size // 2))), size, 0, axis=1)
        others, back, chunk = self.others, self.transposed(self.mutual), _ENTRIES_AT_ONCE // size**2 + 1
        for some in (slice(start, start + chunk) for start in range(0, count, chunk)):
            near, places = self.mutual[some] != 0, others[some]
            matrix = padded[places[:, None, :], size + self.shifts[:, None] - self.shifts]
            matrix *= near[:, :, None] & near[:, None, :]
            offset = as_stepped((tones[some, None] - tones[places]) * near, step)
            matrix[:, columns, columns] = self.own.impedance[places] + self.slope[places] * offset
            currents = np.linalg.solve(matrix, np.stack([self.mutual[some], self.source[some]], axis=-1))
            ways = np.stack([back[some], self.to_output[some]], axis=1)
            taken[:, some] = (ways @ currents).reshape(-1, 4).T
        return taken


def as_stepped(frequency: Floats, step: float) -> Complexes:
    """The frequency that the steps take a wave to have."""
    turn = np.exp(2j * np.pi * frequency * step)
    return (turn - 1) / (2j * np.pi * step * np.polyval(ADAMS[::-1], 1 / turn))


@dataclass(frozen=True, eq=False)
class ChipEquations:
    """Rates are in 1/s, and the factors between neighbours have a column for each, from the lowest to the highest.

    No rf phase exceeds `peak`. `distant_power` is the mean square rf phase of the tones beyond reach, and
    `error` what S21 may be off for all that is left out. `background` is S21 beside the dip, and the resonance
    is Re(`calibration` S21) above a tone.
    The delays (s) are from the first tap, and as complex ones from port 1 and to port 2.
    """

    tones: Floats
    nearest: Floats
    source: Complexes
    detuning: Complexes
    pull: Complexes
    loss: Complexes
    through: Complexes
    emission: Complexes
    from_tone: Complexes
    from_mode: Complexes
    to_receiver: Complexes
    phi_rf: Floats
    peak: Floats
    distant_power: Floats
    error: Floats
    background: Complexes
    calibration: Complexes
    tap_delay: Floats
    input_delay: Complexes
    output_delay: Complexes

    @classmethod
    def of(cls, network: ToneNetwork, band: Band, reach: float, step: float) -> "ChipEquations":
        (scale, loss, pull, phi_rf), exact, others = network.coupling, network.thevenin, band.others
        impedance, source, to_output, through = np.array(exact) + band.loading(network.tones, step)
        speed, voltage, distant = 2j * np.pi / band.slope, network.voltage, network.beyond(reach)
        per_volt, driven = 1 / np.where(voltage > 0, voltage, np.inf), (speed * scale)[:, None]
        from_tone = driven * band.transposed(band.source) * voltage[others]
        # The dip has its bottom at the real part of the zero of S21.
        pole = -exact.impedance / band.slope
        residue = exact.source * exact.to_output / band.slope
        bottom = (pole + residue / exact.through).real
        return cls(
            tones=network.tones,
            nearest=network.nearest,
            source=speed * scale * source * voltage,
            detuning=speed * impedance,
            pull=speed * pull,
            loss=loss,
            through=-through * voltage * scale / to_output,
            emission=-to_output * per_volt / scale,
            from_tone=from_tone,
            from_mode=driven * band.transposed(band.mutual) / scale[others],
            to_receiver=-band.to_output * per_volt[:, None] / scale[others],
            phi_rf=phi_rf,
            peak=_peak(network, band, from_tone),
            distant_power=distant.power,
            error=_SAFETY * distant.error + _dispersion_error(network, band),
            background=exact.through,
            calibration=-((bottom - pole) ** 2) / residue,
            tap_delay=network.tap_delays,
            input_delay=band.delays[0],
            output_delay=band.delays[1],
        )

    def __len__(self) -> int:
        return self.tones.size

    def __getitem__(self, index: Any) -> "ChipEquations":
        """Neighbours are those beside each other in the result, so `index` must keep runs of resonators whole."""
        return ChipEquations(*(each[index] for each in vars(self).values()))


def _peak(network: ToneNetwork, band: Band, from_tone: Complexes) -> Floats:
    """Of the rf phase: each tone's share, at the flux that brings the resonance nearest to it."""
    exact, (scale, loss, pull, _) = network.thevenin, network.coupling
    screening = np.linspace(*network.screening_range, 9)
    resistance = ((exact.impedance - pull * screening / (1 + loss * screening)) * 1j / band.slope).real
    half_width = np.maximum(resistance.min(axis=0), network.rest.bandwidth / 20)
    own = np.abs(scale * exact.source * network.voltage / band.slope) / half_width
    away = np.abs(network.tones[band.others] - network.rest.frequency[:, None]) - network.swing[:, None]
    foreign = np.abs(from_tone) / (2 * np.pi * np.maximum(away, half_width[:, None]))
    return (own + foreign.sum(axis=1)) / np.abs(1 + loss * screening).min(axis=0)


def _dispersion_error(network: ToneNetwork, band: Band) -> Floats:
    """In S21, from holding each factor at one frequency."""
    back = band.transposed(band.mutual)
    changed = np.abs(band.mutual_back - back) / np.maximum(np.abs(band.mutual), np.abs(back)).clip(1e-300)
    of_pairs = np.sum(changed * np.take_along_axis(network.distant.error, band.others, axis=1), axis=1)
    return of_pairs + (network.rest.bandwidth + network.swing) / network.tones / 2 + _FILTER_RIPPLE
