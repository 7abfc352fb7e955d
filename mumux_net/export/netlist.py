"""A netlist that runs by itself in `ngspice -b` and prints S21."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from mumux_net.analysis.query import file_error, request
from mumux_net.analysis.ramp.request import SignalSource, given_ramp, run_of, settings_of
from mumux_net.analysis.stability.instability import unstable_at
from mumux_net.circuit import Channel, coverage, parameters, small_signal
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.circuit.ramps.run import Run
from mumux_net.design.files.bundled import CIRCUITS
from mumux_net.engines import registry
from mumux_net.engines.advice import entry
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.protocol import Pair
from mumux_net.engines.spice import netlist, stepping
from mumux_net.engines.spice.engine import Spice
from mumux_net.engines.spice.plan import WINDOW_CYCLES, Plan
from mumux_net.engines.spice.ramps import refining
from mumux_net.engines.spice.ramps.jumps import jump_error
from mumux_net.engines.spice.ramps.passes import MOST_READINGS
from mumux_net.engines.spice.solving import first_plan
from mumux_net.engines.spice.transient import TransientResult
from mumux_net.engines.states import States, Status
from mumux_net.errors import ConvergenceError, InputError, MumuxWarning
from mumux_net.export import ramp_netlist, witness
from mumux_net.parallel.workers import Workers, one_blas_thread
from mumux_net.storage.output import PathLike, check_target, comment_text, write_texts
from mumux_net.storage.overlap import note_input
from mumux_net.text.ramp_keywords import RampKeywords, named_keywords
from mumux_net.text.units import PHI0
from mumux_net.version import __version__

_LINEAR_RING_TIMES = 12.0
_KEPT_RING_TIMES = 0.5
_FLUX_CELLS = 32  # in a quantum


@named_keywords
def export_netlist(
    channel: Channel,
    path: PathLike,
    *,
    freq: float | str | None = None,
    flux: float | str = 0.0,
    power: float | str | None = None,
    branch: str = "up",
    tolerance: float | None = None,
    ramp: Ramp | bool = False,
    signal: SignalSource | None = None,
    periods: int | None = None,
    points: int | None = None,
    **keywords: Unpack[RampKeywords],
) -> Path:
    """Write the `spice` engine's circuit as a netlist that `ngspice -b` runs.

    The step is the one that the engine's rule picks. Harmonic balance on each trial grid stands in for the trial
    runs, so exporting does not need ngspice.

    Args:
        channel: The channel, from `load` or `synthesise`.
        path: The file to write.
        freq: The tone, in Hz. By default the small-signal resonance, and under a ramp the tone of `mx.ramp`.
        flux: The applied flux, or where the ramp starts, in Φ0.
        power: The power at the chip, in dBm. By default the design's readout power.
        branch: Of several states, the one that a rising ("up") or a falling ("down") frequency sweep meets.
        tolerance: The error that is allowed in S21, which sets the step.
        ramp: Print S21 in time under a flux ramp. Its keywords, `signal`, `periods` and `points` each imply it.
            Without them, a design's table [ramp] is not used.
        signal: The detector's flux: a file, a function from s to Φ0, or a pair (times in s, fluxes in Φ0).
        periods: How many periods to print.
        points: The samples in each period.
        **keywords: The values of `ramp` one by one, such as `rate`. They override it.

    Returns:
        The file's path.

    Examples:
        >>> path = mx.export_netlist(mx.load("nist"), "channel.cir", flux=0.25, power=-90)
        >>> ".subckt jj" in path.read_text(encoding="utf-8")
        True
    """
    note_input(CIRCUITS / "josephson.lib")
    target = check_target(path, (".cir", ".sp", ".spice", ".net", ".ckt"))
    request.check_channel(channel)
    channel = file_error.held_to(channel, tolerance)
    registry.choice(branch, registry.BRANCHES[:2], "branch")
    given = given_ramp("export_netlist", ramp, keywords)
    samples: dict[str, Any] = {"signal": signal, "periods": periods, "points": points}
    samples = {key: each for key, each in samples.items() if each is not None}
    if isinstance(ramp, Ramp) or ramp or given or samples:
        if branch != "up":
            raise InputError("branch: under a ramp the circuit finds its own branch, so leave it out")
        sawtooth = settings_of(channel, given).ramp()
        run = run_of(channel, sawtooth, freq=freq, flux=flux, power=power, **samples)
        limit = request.tolerance(tolerance, *refining.TOLERANCES)
        write_texts({target: _under_ramp(channel, run, limit)})
        return target
    tolerance = request.tolerance(tolerance, stepping.DEFAULT_TOLERANCE, 1e-5)
    bias = request.single(flux, parameters.FLUX, "flux")
    level = request.single(request.powers(channel, power), parameters.POWER, "power")
    frequency = request.single(
        small_signal.mode(channel, bias).frequency if freq is None else freq, parameters.FREQUENCY, "freq"
    )
    coverage.check_frequencies([channel], np.array([frequency]))
    stand_in = _stand_in_error(channel, frequency, [(bias, level)], branch, tolerance)
    if unstable := unstable_at(channel, np.array([frequency]), branch, (bias, level)):
        warnings.warn(f"{unstable}, so this transient may oscillate", MumuxWarning, stacklevel=2)
    drift = stepping.SETTLING_SHARE * tolerance
    plan, error = _chosen_step(channel, frequency, [(bias, level)], branch, tolerance)
    write_texts({target: standalone(plan, error + stand_in, drift)})
    return target


def _under_ramp(channel: Channel, run: Run, tolerance: float) -> str:
    """The step is the finest that the steady states need at the fluxes which the run passes."""
    transient = refining.checked_transient(channel, run, tolerance)
    passed = dataclasses.replace(run, points=max(run.points, MOST_READINGS // run.periods)).fluxes()
    cells = np.unique(np.round(_FLUX_CELLS * np.abs(passed - np.round(passed))))
    pairs = [(each / _FLUX_CELLS, run.power) for each in cells.tolist()]
    stand_in = _stand_in_error(channel, run.frequency, pairs, "up", tolerance)
    if unstable := next(
        filter(None, (unstable_at(channel, np.array([run.frequency]), "up", x) for x in pairs)), None
    ):
        warnings.warn(f"{unstable}, so this transient may oscillate", MumuxWarning, stacklevel=3)
    plan, error = _chosen_step(channel, run.frequency, pairs, "up", tolerance)
    transient = transient.with_steps(plan.steps_per_delay)
    transient.check_size()
    return ramp_netlist.standalone(transient, run, error + stand_in + jump_error(transient), tolerance)


def _chosen_step(
    channel: Channel, frequency: float, pairs: Sequence[Pair], branch: str, tolerance: float
) -> tuple[Plan, float]:
    """The finest grid that any of these needs, and the largest of their errors."""
    with one_blas_thread():
        found = [
            stepping.converge(
                first_plan(channel, frequency, *pair, branch),
                tolerance,
                lambda plan: predicted_run(plan, branch, tolerance),
            )
            for pair in pairs
        ]
    if failed := [each.status for each in found if each.status not in (Status.OK, Status.STEP_NOT_CONVERGED)]:
        raise ConvergenceError(f"no time step could be chosen: {failed[0].label}")
    error = max(each.error for each in found)
    if any(each.status is Status.STEP_NOT_CONVERGED for each in found):
        message = f"even the finest step leaves an error of about {error:.1e} in S21"
        warnings.warn(message, MumuxWarning, stacklevel=3)
    return max((each.run.plan for each in found), key=lambda plan: plan.steps_per_delay), error


def _stand_in_error(
    channel: Channel, frequency: float, pairs: Sequence[Pair], branch: str, tolerance: float
) -> float:
    """What a resonator's file and the model fitted to it add to the error in S21."""
    engine, at = Spice(channel, tolerance=tolerance), np.array([frequency])
    blank = States(np.zeros(1, int), np.zeros(1, complex), np.zeros(1), np.array([Status.OK]))
    curves = file_error.of_curves(engine, [blank] * len(pairs), pairs, at, branch, Workers(1))
    errors = [float(sum(each[0] for each in curve.extras.values())) for curve in curves]
    error, found = max(zip(errors, curves, strict=True), key=lambda each: (each[1].status[0], each[0]))
    if found.status[0] != Status.OK:
        advice = entry(Status(found.status[0]).label, "sweep").do
        raise ConvergenceError(
            f"the netlist could differ from the resonator's file by {error:.1e} in S21. {advice}"
        )
    file_error.harmonics_note(channel, engine)
    return error


def predicted_run(plan: Plan, branch: str, tolerance: float) -> TransientResult:
    """What a transient would give, with the drift at which the engine typically stops one."""
    found = state_on_grid(plan.channel, plan.frequency, plan.flux, plan.power, plan.time_step, branch)
    drift = 0.9 * stepping.SETTLING_SHARE * tolerance
    return TransientResult(
        plan, Status(found.status[0]), complex(found.s21[0]), float(found.phi_rf[0]), drift
    )


def standalone(plan: Plan, step_error: float, drift: float) -> str:
    """The run is repeated at twice the length, up to twice, while S21 still moves."""
    window = (round(WINDOW_CYCLES * plan.steps_per_cycle) + 1) * plan.time_step
    kept = max(_KEPT_RING_TIMES * plan.slowest_time, 3 * window)
    length = (
        plan.lead_time + kept + max(_LINEAR_RING_TIMES * plan.slowest_time, 20 * window) * _slowness(plan)
    )
    length += plan.echo_time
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
