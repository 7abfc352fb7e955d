"""The flux in time as part of a netlist: the ramp, its bias line and the signal.

They are behavioural sources, since ngspice's own piecewise-linear ones set breakpoints, which break the fixed step.
"""

import math

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit.ramps.bias_line import PolePair
from mumux_net.engines.spice import netlist
from mumux_net.engines.spice.ramps.polyline import Polyline
from mumux_net.engines.spice.ramps.transient import MOST_KNOTS, RampTransient
from mumux_net.errors import InputError
from mumux_net.text.units import PHI0

NODE = "flux"  # its voltage is the external flux in Φ0, less whole quanta
# A true jump would ring the resonator and C_JJ, by an amount that depends on the tone's phase at that moment.
JUMP_CYCLES = 4
_LINE_OHMS = 1e3
_PAIRS_A_LINE = 50  # the time that ngspice takes to join lines grows as the square of their number


def elements(transient: RampTransient) -> str:
    """The whole circuit."""
    return netlist.elements(transient.plan, biased=False) + "\n".join(_sources(transient)) + "\n"


def _sources(transient: RampTransient) -> list[str]:
    plan, ramp, line = transient.plan, transient.ramp, pole_pair(transient)
    period, width = ramp_as_given(transient), jump_time(transient)
    if line:  # it takes jumps as they are, spread only so far that they need not fall on a step
        period = period.thrice().rounded(4 * plan.time_step)
    else:
        period = _rounded(period.without_whole_jumps(width).thrice(), width, "the bias line", 3)
    period = period.between(0, ramp.period)
    first = -transient.lead * ramp.rate % 1
    start, carried = float(period.at(np.array(first * ramp.period))), round(period.flux[-1] - period.flux[0])
    turns = f"(time*{ramp.rate}+{first})"
    sawtooth = _pwl(f"{turns}-floor{turns}", period.time * ramp.rate, period.flux - start, "the bias line")
    sawtooth += f"+({carried})*floor{turns}" if carried else ""

    bias, rise = plan.flux + start, netlist.FLUX_RISE_CYCLES / plan.frequency
    parts = [f"({bias - round(bias)})*(1-exp(-min(time/{rise},40)))", "v(ramp)" if line else sawtooth]
    if transient.signal is not None:
        time, flux = _rounded(transient.signal.without_whole_jumps(width), width, "the signal")
        time = np.r_[-transient.lead, time, 2 * transient.end + transient.lead]
        flux = np.r_[flux[0], flux, flux[-1]]
        parts.append(_pwl("time", time + transient.lead, flux, "the signal"))
    lines = _line_circuit(line, sawtooth) if line else []
    return [*lines, f"Bflux {NODE} 0 v={'+'.join(parts)}", *_into_the_loop(transient)]


def _line_circuit(line: PolePair, sawtooth: str) -> list[str]:
    omega = 2 * math.pi * line.frequency
    return [
        f"Bsawtooth sawtooth 0 v={sawtooth}",
        f"Rbias sawtooth damped {_LINE_OHMS / line.q}",
        f"Lbias damped ramp {_LINE_OHMS / omega}",
        f"Cbias ramp 0 {1 / (_LINE_OHMS * omega)}",
    ]


def _into_the_loop(transient: RampTransient) -> list[str]:
    """Currents across the inductors that put the flux through the loop, and none through the others."""
    currents = transient.plan.channel.loop.bias_currents(with_load=True)
    return [f"Gflux_{node} 0 {node} {NODE} 0 {PHI0 * current}" for node, current in currents.items()]


def _pwl(argument: str, places: Floats, flux: Floats, name: str) -> str:
    _check_pieces(places.size, name)
    # ngspice keeps 11 digits, and refuses places that are then the same.
    points = {f"{place:.10e}": f"{value:.10e}" for place, value in zip(places, flux, strict=True)}
    pairs = [f"{place},{value}" for place, value in points.items()]
    lines = (",".join(pairs[start : start + _PAIRS_A_LINE]) for start in range(0, len(pairs), _PAIRS_A_LINE))
    return f"pwl({argument},\n+ " + ",\n+ ".join(lines) + ")"


def _check_pieces(count: int, name: str) -> None:
    if count > MOST_KNOTS:
        raise InputError(
            f"{name} takes {count:,} straight pieces, and ngspice is given {MOST_KNOTS:,} at most; use hb"
        )


def _rounded(flux: Polyline, width: float, name: str, copies: int = 1) -> Polyline:
    _check_pieces(flux.added_by_rounding(width) // copies, name)
    return flux.rounded(width)


def pole_pair(transient: RampTransient) -> PolePair | None:
    line = transient.ramp.line
    return line if isinstance(line, PolePair) and transient.ramp.quanta else None


def jump_time(transient: RampTransient) -> float:
    return JUMP_CYCLES / transient.plan.frequency


def ramp_as_given(transient: RampTransient) -> Polyline:
    waveform = transient.ramp.sawtooth if pole_pair(transient) else transient.ramp.waveform
    return Polyline.of(waveform, transient.plan.time_step / 100)
