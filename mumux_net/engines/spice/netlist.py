"""The channel as a SPICE circuit, built with PySpice. It holds numbers only, never a user's text."""

import cmath
import math
from typing import Any

from mumux_net.design.files.bundled import CIRCUITS
from mumux_net.engines.spice.plan import Plan
from mumux_net.text.units import PHI0

# Signals are microvolts, and so is the default vntol. The huge trtol switches off the step control,
# and itl4 keeps a slow Newton iteration from cutting the step.
OPTIONS = ".options method=trap reltol=1e-7 vntol=1e-14 abstol=1e-16 trtol=1e12 itl4=100"
PORT_2, LOAD_CURRENT, PHASE = "feed", "lload#branch", "phase"
FLUX_RISE_CYCLES = 10


def warp_factor(plan: Plan) -> float:
    """The trapezoidal rule scales every reactance by this; dividing each L and C by it undoes that at f."""
    half_angle = math.pi * plan.frequency * plan.time_step
    return math.tan(half_angle) / half_angle


def elements(plan: Plan, kickable: bool = False, biased: bool = True, steady: bool = True) -> str:
    """The junction's subcircuit and the circuit's elements, with no title and no analysis.

    Unless it is `biased` with the plan's flux, the caller adds the source of flux. Under one tone and a constant flux it
    is `steady`, and the input circuit may be made to settle sooner.
    """
    from PySpice.Spice.Netlist import Circuit  # slow to import, and only needed here

    channel, warp = plan.channel, warp_factor(plan)
    circuit = Circuit("")
    ground, entry = circuit.gnd, PORT_2 if channel.on_feedline.on_one_node else "entry"
    _add_drive(circuit, plan)
    if kickable:
        circuit.I("kick", ground, entry, f"sin(0 0 {plan.frequency} 0 0 0)")
    circuit.R("port1", "source", entry, channel.z_feed)
    circuit.R("port2", PORT_2, ground, channel.z_feed)
    if biased:
        # The response has period Φ0. An exponential rise sets no breakpoints and hardly rings the junction.
        flux, rise = (plan.flux - round(plan.flux)) * PHI0, FLUX_RISE_CYCLES / plan.frequency
        for node, current in channel.loop.bias_currents(with_load=False).items():
            circuit.I(f"flux_{node}", ground, node, f"exp(0 {flux * current} {plan.time_step} {rise} 1e3 1)")
    shunt = {"rsg": channel.r_sg} if math.isfinite(channel.r_sg) else {}
    first, *higher = (channel.i_c * each for each in channel.junction.terms)
    circuit.X("junction", "jj", "loop", ground, PHASE, ic=first, cjj=channel.c_jj, warp=warp, **shunt)
    if higher:
        terms = (f"({each})*sin({n}*v({PHASE}))" for n, each in enumerate(higher, 2) if each)
        circuit.B("higher", "loop", ground, i="+".join(terms))

    lines = [each for each in str(circuit).splitlines() if not each.startswith(".title")]
    lines += channel.loop.spice_lines(warp, plan.settling if steady and biased else math.inf)
    resonator = channel.on_feedline.on_grid(plan.frequency, plan.time_step)
    lines += resonator.scaled(1 / warp).spice_lines(entry, PORT_2, "load")
    return (CIRCUITS / "josephson.lib").read_text(encoding="ascii") + "\n" + "\n".join(lines) + "\n"


def _add_drive(circuit: Any, plan: Plan) -> None:
    """Twice the incident wave, behind the impedance of port 1."""
    amplitude = 2 * plan.voltage
    if not plan.lead_in:
        circuit.V("drive", "source", 0, f"sin(0 {amplitude} {plan.frequency})")
        return
    # The offset in frequency falls as the square of the time that is left.
    cycles = -plan.lead_in * plan.lead_time / 3
    angle = f"2*pi*({exactly(plan.frequency)}*time+({cycles})*uramp(1-time/{plan.lead_time})^3)"
    circuit.B("drive", "source", 0, v=f"{amplitude}*sin({angle})")


def exactly(frequency: float) -> str:
    """ngspice rounds each number in a behavioural source to 11 digits, which would let the phase creep."""
    coarse = float(f"{frequency:.8e}")
    return f"({coarse}+({frequency - coarse}))"


def kick(plan: Plan, strength: complex) -> str:
    """The command that adds this multiple of the drive, as a current into the feedline. Zero takes it away."""
    amplitude = 2 * plan.voltage / plan.channel.z_feed * abs(strength)
    degrees = math.degrees(cmath.phase(strength))
    return f"alter @ikick[sin] = [ 0 {amplitude} {plan.frequency} 0 0 {degrees} ]"


def analysis(plan: Plan, stop: float, start: float = 0.0) -> str:
    return f"{OPTIONS}\n.tran {plan.time_step} {stop} {start} {plan.time_step} uic\n"


def streamed(plan: Plan, stop: float) -> str:
    """The netlist for a worker, which hears each step and stores none."""
    return f"mumux-net\n{elements(plan, kickable=True)}{analysis(plan, stop)}.save none\n.end\n"
