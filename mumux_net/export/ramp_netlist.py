"""A netlist that runs by itself in `ngspice -b` and prints S21 in time, under a flux ramp."""

import dataclasses
import math

from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.spice import netlist
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.ramps import flux
from mumux_net.engines.spice.ramps.transient import SETTLING_SHARE, RampTransient
from mumux_net.errors import InputError
from mumux_net.export import witness
from mumux_net.storage.output import comment_text
from mumux_net.version import __version__

_DELAY_CYCLES = 4
# Series L, shunt C, L and C of a Bessel low-pass with a delay of 1 s into 1 Ω: the continued fraction of
# s⁴ + 10 s³ + 45 s² + 105 s + 105.
_BESSEL = (49 / 69, 1587 / 3430, 20 / 69, 1 / 10)
_OHMS = 1e3


def standalone(transient: RampTransient, run: Run, step_error: float, tolerance: float) -> str:
    """ngspice keeps only the points of an even grid, so its memory does not grow with the steps."""
    plan, delay = transient.plan, _DELAY_CYCLES / run.frequency
    if run.step < 2 * plan.time_step:
        raise InputError(
            "points: the samples would be closer together than two of ngspice's steps; give fewer"
        )
    # ngspice breaks its step once, at the first point of the grid. That must be long before the samples.
    stride = math.ceil(4 * run.step / transient.ring_time)
    grid = run.step / stride
    # The engine waits longer if it has to. A file has only one try.
    transient = dataclasses.replace(transient, wait=transient.wait + 4 * (transient.ring_time + grid) + delay)
    origin, early = transient.lead + delay, math.ceil(-transient.settled / grid)
    # The first and the last point that ngspice keeps may be off the grid.
    start, stop = origin - (early + 3) * grid, origin + transient.end + 3 * grid
    lags = sorted({round(each / grid) for each in (transient.ramp.period, transient.lag)})
    changes = "+".join(
        f"mag(s21[check + {each} - 1, check + {each}] - s21[check - 1, check])" for each in lags
    )
    return f"""* mumux-net {__version__}: one channel of a microwave SQUID multiplexer, under a flux ramp.
* Run it with: ngspice -b FILE
* design: {comment_text(plan.channel.name)}
* frequency {run.frequency} Hz, flux {run.flux} Phi0, power {run.power} dBm
* ramp: {run.ramp.quanta} Phi0 at {run.ramp.rate} Hz, reset time {run.ramp.reset_time} s
* {plan.steps_per_cycle:.1f} steps a cycle and {transient.steps:.1e} steps in all. Steady states along the flux put the
* error in S21 at {step_error:.1e}. The ramp's time 0 is at {transient.lead:.6e} s, once the start is forgotten.
*
* The step divides any line's delay, and every L and C is divided by {netlist.warp_factor(plan):.9f}, which
* makes the trapezoidal rule exact at this frequency. Export again to change the frequency or the step.
* The voltage of the node "{flux.NODE}" is the external flux in Phi0, less whole quanta.

{flux.elements(transient)}
* Not part of the channel: a mixer and a Bessel low-pass for each part of S21. They delay it by {_DELAY_CYCLES} cycles.
{_mixer(plan, "re", "sin")}
{_mixer(plan, "im", "cos")}

{witness.elements(plan)}
Boffset offset 0 v=v(witness)+cos(2*pi*{netlist.exactly(run.frequency)}*time)

{netlist.OPTIONS}
* These and the first control lines undo what a .spiceinit may have set.
.options xmu=0.5 maxord=2 rshunt=1e30
.save v(out_re) v(out_im) v(offset)

.control
set units=radians
set interp
set numdgt=9
set nobreak
tran {grid} {stop} {start} {plan.time_step} uic
let zero = floor(({origin} - time[0]) / {grid} + 0.5)
let check = zero - {early}
let last = zero + {round(transient.end / grid)}
let s21 = v(out_re) + j(v(out_im))
let drift = {transient.drift_factor} * vecmax({changes})
let foreign = vecmax(v(offset)[1, last]) - vecmin(v(offset)[1, last])
let time_s = vector({run.count + 1}) * {run.step}
let s21_re = time_s * 0
let s21_im = time_s * 0
let row = 0
while row lt {run.count}
  let s21_re[row] = real(s21[zero + row * {stride}])
  let s21_im[row] = imag(s21[zero + row * {stride}])
  let row = row + 1
end
let time_s = time_s[0, {run.count - 1}]
let s21_re = s21_re[0, {run.count - 1}]
let s21_im = s21_im[0, {run.count - 1}]
set noprintscale
print col time_s s21_re s21_im
print drift
if foreign gt {1e-6 + 1e-14 * transient.steps:.3g}
{witness.VERDICT}
end
if drift lt {SETTLING_SHARE * tolerance:.3g}
  echo status = ok
  quit 0
end
echo status = not_settled
quit 1
.endc
.end
"""


def _mixer(plan: Plan, part: str, wave: str) -> str:
    """The drive is a sine, so that is the real part."""
    delay = _DELAY_CYCLES / plan.frequency
    first, second, third, fourth = (
        each * delay * scale for each, scale in zip(_BESSEL, (_OHMS, 1 / _OHMS) * 2, strict=True)
    )
    oscillator = f"{wave}(2*pi*{netlist.exactly(plan.frequency)}*time)"
    return f"""Bmixer_{part} mixed_{part} 0 v={2 / plan.voltage}*v({netlist.PORT_2})*{oscillator}
Lfirst_{part} mixed_{part} inner_{part} {first}
Cfirst_{part} inner_{part} 0 {second}
Lsecond_{part} inner_{part} out_{part} {third}
Csecond_{part} out_{part} 0 {fourth}
Rout_{part} out_{part} 0 {_OHMS}"""
