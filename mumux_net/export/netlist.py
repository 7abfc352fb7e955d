"""A netlist that runs by itself in `ngspice -b` and prints S21."""

import math
import warnings
from pathlib import Path

import numpy as np

from mumux_net.analysis import file_error, request
from mumux_net.analysis.instability import unstable_at
from mumux_net.circuit import Channel, coverage, parameters, small_signal
from mumux_net.design.files.bundled import CIRCUITS
from mumux_net.engines import registry
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.protocol import Pair
from mumux_net.engines.spice import netlist, stepping
from mumux_net.engines.spice.engine import Spice
from mumux_net.engines.spice.plan import WINDOW_CYCLES, Plan
from mumux_net.engines.spice.solving import first_plan
from mumux_net.engines.spice.transient import Run
from mumux_net.engines.states import ADVICE, States, Status
from mumux_net.errors import ConvergenceError, MumuxWarning
from mumux_net.export import witness
from mumux_net.output import PathLike, check_target, comment_text, write_texts
from mumux_net.overlap import note_input
from mumux_net.parallel.workers import Workers, one_blas_thread
from mumux_net.text.units import PHI0
from mumux_net.version import __version__

_LINEAR_RING_TIMES = 12.0
_KEPT_RING_TIMES = 0.5


def export_netlist(
    channel: Channel,
    path: PathLike,
    *,
    freq: float | str | None = None,
    flux: float | str = 0.0,
    power: float | str | None = None,
    branch: str = "up",
    tolerance: float | None = None,
) -> Path:
    """Write the `spice` engine's circuit at one frequency (Hz), flux (Φ0) and power (dBm).

    By default the power is the readout power, and the frequency that of the small-signal resonance.
    The step is the one that the engine's rule picks for this tolerance on S21. Harmonic balance on each
    trial grid stands in for the trial runs, so exporting does not need ngspice.
    """
    note_input(CIRCUITS / "josephson.lib")
    target = check_target(path, (".cir", ".sp", ".spice", ".net", ".ckt"))
    request.check_channel(channel)
    registry.choice(branch, registry.BRANCHES[:2], "branch")
    tolerance = request.tolerance(tolerance, stepping.DEFAULT_TOLERANCE, 1e-5)
    bias = request.single(flux, parameters.FLUX, "flux")
    level = request.single(request.powers(channel, power), parameters.POWER, "power")
    frequency = request.single(
        small_signal.mode(channel, bias).frequency if freq is None else freq, parameters.FREQUENCY, "freq"
    )
    coverage.check_frequencies([channel], np.array([frequency]))
    stand_in = _stand_in_error(channel, frequency, (bias, level), branch, tolerance)
    if unstable := unstable_at(channel, np.array([frequency]), branch, (bias, level)):
        warnings.warn(f"{unstable}, so this transient may oscillate", MumuxWarning, stacklevel=2)
    drift = stepping.SETTLING_SHARE * tolerance
    with one_blas_thread():
        chosen = stepping.converge(
            first_plan(channel, frequency, bias, level, branch),
            tolerance,
            lambda plan: predicted_run(plan, branch, tolerance),
        )
    if chosen.status is Status.STEP_NOT_CONVERGED:
        message = f"even the finest step leaves an error of about {chosen.error:.1e} in S21"
        warnings.warn(message, MumuxWarning, stacklevel=2)
    elif chosen.status is not Status.OK:
        raise ConvergenceError(f"no time step could be chosen: {chosen.status.label}")
    write_texts({target: standalone(chosen.run.plan, chosen.error + stand_in, drift)})
    return target


def _stand_in_error(channel: Channel, frequency: float, pair: Pair, branch: str, tolerance: float) -> float:
    """What a resonator's file and the model fitted to it add to the error in S21."""
    engine, at = Spice(channel, tolerance=tolerance), np.array([frequency])
    blank = States(np.zeros(1, int), np.zeros(1, complex), np.zeros(1), np.array([Status.OK]))
    (found,) = file_error.of_curves(engine, [blank], [pair], at, branch, Workers(1))
    error = float(sum(each[0] for each in found.extras.values()))
    if found.status[0] != Status.OK:
        advice = ADVICE[Status(found.status[0])].partition("; ")[2]
        raise ConvergenceError(
            f"the netlist could differ from the resonator's file by {error:.1e} in S21; {advice}"
        )
    file_error.harmonics_note(channel, engine)
    return error


def predicted_run(plan: Plan, branch: str, tolerance: float) -> Run:
    """What a transient would give, with the drift at which the engine typically stops one."""
    found = state_on_grid(plan.channel, plan.frequency, plan.flux, plan.power, plan.time_step, branch)
    drift = 0.9 * stepping.SETTLING_SHARE * tolerance
    return Run(plan, Status(found.status[0]), complex(found.s21[0]), float(found.phi_rf[0]), drift)


def standalone(plan: Plan, step_error: float, drift: float) -> str:
    """The run is repeated at twice the length, up to twice, while S21 still moves."""
    window = (round(WINDOW_CYCLES * plan.steps_per_cycle) + 1) * plan.time_step
    kept = max(_KEPT_RING_TIMES * plan.ring_time, 3 * window)
    length = plan.lead_time + kept + max(_LINEAR_RING_TIMES * plan.ring_time, 20 * window) * _slowness(plan)
    omega, rounding = 2 * math.pi * plan.frequency, 1e-7 + 1e-14 * length / plan.time_step
    return f"""* mumux-net {__version__}: one channel of a microwave SQUID multiplexer. Run it with: ngspice -b FILE
* design: {comment_text(plan.channel.name)}
* frequency {plan.frequency!r} Hz, flux {plan.flux!r} Phi0, power {plan.power!r} dBm
* {plan.steps_per_cycle:.1f} steps a cycle; the estimated error in S21 is {step_error:.1e}.
*
* The step divides any line's delay, and every L and C is divided by {netlist.warp_factor(plan):.9f}, which
* makes the trapezoidal rule exact at this frequency. Export again to change the frequency or the step.

{netlist.elements(plan)}
{witness.elements(plan)}

{netlist.OPTIONS}
* These and the first control lines undo what a .spiceinit may have set.
.options xmu=0.5 maxord=2 rshunt=1e30
.save v({netlist.PORT_2}) v({netlist.PHASE}) {netlist.LOAD_CURRENT} v(witness)

.control
set units=radians
unset interp
set numdgt=9
{_attempts(plan, length, kept, drift)}
print s21_re s21_im phi_rf_phi0 drift
if uneven gt 1e-4
  echo status = uneven_steps
  quit 1
end
let offset = v(witness)[first, last] + cos({omega!r} * time[first, last])
if vecmax(offset) - vecmin(offset) gt {rounding:.3g}
{witness.VERDICT}
end
if drift lt {drift:.3g}
  echo status = ok
  quit 0
end
echo status = not_settled
quit 1
.endc
.end
"""


def _slowness(plan: Plan) -> float:
    """A response that power has made steep settles more slowly than a linear one."""
    bare, quiet = small_signal.mode(plan.channel), small_signal.mode(plan.channel, plan.flux)
    pull = abs(quiet.frequency - bare.frequency) / quiet.bandwidth
    return 1 + min(pull, 1.0) * min((quiet.phi_rf_per_volt * plan.voltage / 0.3) ** 2, 1.0)


def _attempts(plan: Plan, length: float, kept: float, drift: float) -> str:
    """Control statements: a transient, then S21 from a window at each end of the part that was kept."""
    last = round(WINDOW_CYCLES * plan.steps_per_cycle)
    to_phasor = f"weight * exp(-j({2 * math.pi * plan.frequency!r} * time[{{0}}]))"
    # ngspice cuts numbers that pass through variables to six digits, so each attempt is written out.
    blocks = []
    for stop in (length, 2 * length, 4 * length):
        blocks.append(
            f"""tran {plan.time_step!r} {stop!r} {stop - kept!r} {plan.time_step!r} uic
let last = length(time) - 2
let first = last - {last}
let weight = sin({math.pi!r} * vector({last + 1}) / {last}) ^ 4
let weight = j(2) * weight / mean(weight)
let early = mean(v({netlist.PORT_2})[0, {last}] * {to_phasor.format(f"0, {last}")}) / {plan.voltage!r}
let kernel = {to_phasor.format("first, last")}
let s21 = mean(v({netlist.PORT_2})[first, last] * kernel) / {plan.voltage!r}
let s21_re = real(s21)
let s21_im = imag(s21)
let phi_rf_phi0 = mag(mean({netlist.LOAD_CURRENT}[first, last] * kernel)) * {plan.channel.m_t / PHI0!r}
let drift = 4 * mag(s21 - early)
let uneven = abs((time[last] - time[0]) / last / {plan.time_step!r} - 1)"""
        )
    return f"\nif drift ge {drift:.3g}\n".join(blocks) + "\nend\nend"
