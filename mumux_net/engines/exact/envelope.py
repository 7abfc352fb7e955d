"""The single mode's equation of motion, as the numbers that its kernel takes.

The steady state obeys q(f, χ) A = V. Near the resonance q can be scaled to a straight line in f, and an offset ν of
the frequency is (1/2πi) d/dt of the envelope. `Mode` has the equation that follows.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage

from mumux_net.circuit import Bank, Channel, incident_voltage, small_signal
from mumux_net.circuit.delays import undelayed
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.envelope.integrator import EnvelopeKernel
from mumux_net.engines.exact.kernel import Mode, Screening, advance
from mumux_net.engines.exact.model import ExactModel
from mumux_net.engines.screening import IdealSquid, ideal_squid
from mumux_net.engines.states import Status

_MARGIN = 10  # rows of the table beyond any amplitude, in which the error of its edge dies away


@dataclass(frozen=True)
class SingleMode:
    channel: Channel
    run: Run
    finest_detail = 4
    too_little_detail = Status.STEP_NOT_CONVERGED
    reach = 0.15

    def at_rest(self, detail: int) -> EnvelopeKernel:
        mode = self._mode()
        # No amplitude grows beyond this. Rounding it up lets other tones share the table.
        highest = 2 ** (math.ceil(2 * math.log2(1.1 * mode.peak)) / 2)
        table = _table(ideal_squid(self.channel, abs(self.run.ramp.speed)), max(highest, 0.01), detail)
        return EnvelopeKernel(partial(advance, mode, table, np.zeros(1, complex)))

    def _mode(self) -> Mode:
        channel, tone, rest = (
            undelayed(self.channel).channel,
            self.run.frequency,
            small_signal.mode(self.channel),
        )
        model, voltage = ExactModel(channel, 0.0), incident_voltage(channel, self.run.power)
        # Chords through the resonance keep its width right, however far off the tone is.
        apart = rest.frequency - tone
        reach = apart if abs(apart) > rest.bandwidth else rest.bandwidth
        places = np.array([0.0, 0.5, 1.0])
        at = tone + reach * places
        # What a moved tone meets on its way to the resonator. What follows that is in the emission.
        way = (
            small_signal.tap_source(Bank.of([channel]), at).voltage
            if channel.ends
            else channel.resonator.through(at) + 0 * at
        )
        # The drive is linear in the χ of the screened loop, which is 0 and 1 where that of the bare loop is.
        bare, screened = (model.drive(at, np.full(3, each)) for each in (0.0, 1.0))
        arrived = bare * channel.on_feedline.arrival(at)
        roots = np.roots(np.polyfit(places, arrived / arrived[0], 2))
        pole = reach * roots[np.argmin(np.abs(roots - apart / reach))]
        per_drive = (reach * places - pole) / bare  # which makes the bare q a straight line
        pull = (screened - bare) * per_drive
        # S21 less its pole is what passes the resonator by. The mode emits as at its pole, but is driven at the tone.
        passed = model.s21(at, np.zeros(3))
        residue = per_drive[0] * np.polyval(np.polyfit(places, passed * bare, 2), pole / reach)
        background = passed[0] + residue / pole
        emission = (passed[0] - background) * bare[0] / voltage
        peak = float(abs(voltage * per_drive[0] / pole.imag))
        if channel.input_l:  # the coil's loss is less at some flux than at rest
            peak = max(peak, voltage / float(model.least_drive(np.array([rest.frequency]))[0]))
        return Mode(
            source=complex(voltage * per_drive[0]),
            detuning=complex(-pole),
            pull=complex(pull[0]),
            inertia=complex((pull[2] - pull[0]) / reach),
            through=complex(background),
            through_slope=complex((way[2] / way[0] - 1) / reach),
            emission=complex(emission),
            screened_emission=complex(
                (model.s21(at, np.ones(3))[0] - background) * screened[0] / voltage - emission
            ),
            peak=peak,
            load_flux=complex(model.squid.load_flux(tone, 0.0)),
            screened_load_flux=complex(model.squid.load_flux(tone, 1.0) - model.squid.load_flux(tone, 0.0)),
        )


@lru_cache(maxsize=16)
def _table(squid: IdealSquid, highest: float, detail: int) -> Screening:
    junction, beta_l = squid.junction, max(squid.beta_slow, squid.beta_rf)
    bend = junction.singularity(beta_l).imag
    columns = math.ceil(np.pi / min(0.25 * bend, 0.3 / len(junction.terms))) * 2**detail
    spacing = np.pi / columns
    applied = np.linspace(-np.pi, np.pi, 2 * math.ceil(min(columns / bend**2, 2**15) + columns) * 4 + 1)
    total = junction.total_phase(applied, beta_l)
    per_step = (applied[1] - applied[0]) / (1 + beta_l * junction.slope(total))
    widest = np.max(junction.total_phase(applied + 2 * highest, beta_l) - total) / 2
    middle = spacing * np.arange(columns + 1)
    rows = []
    for half in spacing * np.arange(math.ceil(widest / spacing) + _MARGIN):
        low, high = (junction.applied_phase(middle + side * half, beta_l) for side in (-1, 1))
        rows.append(squid.rf_screening((high + low) / 2, (high - low) / 2))
    spline = np.pad(ndimage.spline_filter(np.array(rows), mode="mirror"), (1, 2), "reflect")
    return Screening(np.stack([total, per_step], axis=1), spline, 1 / spacing)
