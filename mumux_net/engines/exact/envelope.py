"""The single mode's equation of motion, as the numbers that its kernel takes.

The steady state obeys q(f, χ) A = V. Near the resonance q is a straight line in f, so an envelope A(t) obeys

    dA/dt = 2πi (V − q(f, χ(|A|, Φ(t))) A) / (∂q/∂f)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage

from mumux_net.circuit import Channel, Junction, incident_voltage, small_signal
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.compiled.course import Course
from mumux_net.engines.exact.kernel import Mode, Screening, advance
from mumux_net.engines.exact.model import ExactModel
from mumux_net.engines.screening import screening
from mumux_net.engines.states import Status

_MARGIN = 10  # rows of the table beyond any amplitude, in which the error of its edge dies away


@dataclass(frozen=True)
class SingleMode:
    channel: Channel
    run: Run
    finest_detail = 4
    too_little_detail = Status.STEP_NOT_CONVERGED
    reach = 0.15

    def at_rest(self, detail: int) -> Callable[[Course], bool]:
        mode = self._mode()
        # No amplitude grows beyond this. Rounding it up lets other tones share the table.
        highest = 2 ** (math.ceil(2 * math.log2(1.1 * mode.peak)) / 2)
        table = _table(self.channel.junction, self.channel.beta_l, max(highest, 0.01), detail)
        return partial(advance, mode, table, np.zeros(1, complex))

    def _mode(self) -> Mode:
        channel, tone, rest = self.channel, self.run.frequency, small_signal.mode(self.channel)
        model, voltage = ExactModel(channel, 0.0), incident_voltage(channel, self.run.power)
        # A chord through the resonance keeps its width right, however far off the tone is.
        near = abs(tone - rest.frequency) < rest.bandwidth / 8
        ends = np.array(
            [tone + rest.bandwidth / 8, tone - rest.bandwidth / 8] if near else [tone, rest.frequency]
        )
        bare = model.drive(ends, np.zeros(2))
        per_hertz = np.diff(bare)[0] / np.diff(ends)[0]
        # S21 q is a straight line too, and the ratio of the two slopes is what passes the resonator by.
        background = np.diff(model.s21(ends, np.zeros(2)) * bare)[0] / np.diff(bare)[0]
        both, screenings = np.full(2, tone), np.array([0.0, 1.0])
        drive, through = model.drive(both, screenings), channel.resonator.through
        emitted = (model.s21(both, screenings) - background) * drive / voltage
        detuning, source = drive[0] / per_hertz, voltage / per_hertz
        return Mode(
            source=complex(source),
            detuning=complex(detuning),
            pull=complex((drive[1] - drive[0]) / per_hertz),
            through=complex(background),
            through_slope=complex((through(ends[0]) - through(ends[1])) / (ends[0] - ends[1])),
            emission=complex(emitted[0]),
            screened_emission=complex(emitted[1] - emitted[0]),
            peak=float(abs(source / detuning.imag)),
        )


@lru_cache(maxsize=16)
def _table(junction: Junction, beta_l: float, highest: float, detail: int) -> Screening:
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
        rows.append(screening(beta_l, (high + low) / 2, (high - low) / 2, junction))
    spline = np.pad(ndimage.spline_filter(np.array(rows), mode="mirror"), (1, 2), "reflect")
    return Screening(np.stack([total, per_step], axis=1), spline, 1 / spacing)
