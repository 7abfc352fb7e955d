"""The self-consistent line shape of the `exact` engine near one resonance, with its derivatives.

    S21 = background × (1 − h_c (1 + i t) / D),   D = h_c + h_i + i (f − f_off − Δf_mod χ),   φ_rf² |D|² = K P h_c²
    ln background = (amplitude_slope − i delay_phase) x + (amplitude_curvature + i phase_curvature) x²

x is the frequency in half spans, so its four coefficients are in nepers and radians at the end of the span.
The h are half widths in Hz and t is tan(asymmetry). χ and h_i depend on φ_ext and φ_rf. This is eq. 2 expanded
about the resonance, good to bandwidth/f_r, and it needs none of the elements that a measurement cannot see.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import SINE, Junction
from mumux_net.circuit.junctions.series import junction_of
from mumux_net.measured.channel import squid_terms

_STEP = 1e-6
_BEYOND_CELL = 0.15  # of w; what neighbours change of it


class LineShape(NamedTuple):
    """The parameters. Bias, power and frequency are counted as in `Points`."""

    f_off: float
    f_mod: float  # Δf_r,mod: the shift of f_r for χ = 1
    beta_l: float
    rate: float  # radians of φ_ext for each unit of bias
    phase: float  # φ_ext at zero bias
    drive: float  # ln(φ_rf²) on resonance at the highest power, were there no loss
    coupling: float  # h_c
    loss: float  # the constant part of h_i
    tan_asymmetry: float = 0.0  # t
    # Weights of squid_terms.TERMS.
    subgap: float = 0.0
    capacitance: float = 0.0
    third: float = 0.0
    third_loss: float = 0.0
    fifth: float = 0.0
    # Any other loss, in Hz: with cos φ_ext, with cos 2φ_ext, and for each 10 dB of power.
    loss_cos: float = 0.0
    loss_cos2: float = 0.0
    loss_power: float = 0.0
    # The background's coefficients, as in the equation above.
    delay_phase: float = 0.0
    amplitude_slope: float = 0.0
    amplitude_curvature: float = 0.0
    phase_curvature: float = 0.0
    a2: float = 0.0  # of I = I_c (sin δ + a2 sin 2δ); last, since most fits leave it out

    @property
    def junction(self) -> Junction:
        return junction_of((1.0, self.a2)) if self.a2 else SINE

    @property
    def beta_eff(self) -> float:
        return -self.beta_l * self.junction.slope_range[0]

    @property
    def swing(self) -> float:
        """At small signal, from χ at its highest and its lowest, with the first order of C_JJ."""
        low, high = (self.beta_l * slope for slope in self.junction.slope_range)
        top, bottom = ((each - self.capacitance / (1 + each)) / (1 + each) for each in (high, low))
        return self.f_mod * (top - bottom)


INDEX = {name: index for index, name in enumerate(LineShape._fields)}
PHASE = INDEX["phase"]


@dataclass(frozen=True, eq=False)
class Points:
    """Some traces, end to end. Frequency is in Hz from a common centre, and power in dB below the highest."""

    bias: Floats
    power: Floats
    starts: Integers
    frequency: Floats
    half_span: float

    @property
    def owner(self) -> Integers:
        """The trace of each point."""
        return np.repeat(np.arange(self.bias.size), np.diff(self.starts))


def _weights(shape: LineShape) -> Complexes:
    """What each of TERMS adds to D, over Δf_mod."""
    return np.array(
        [-1j, shape.subgap, -1j * shape.capacitance, -1j * shape.third, shape.third_loss, -1j * shape.fifth]
    )


class _Curves:
    """D − i f for each trace, against w = φ_rf²."""

    def __init__(self, shape: LineShape, bias: Floats, power: Floats) -> None:
        self.basis = squid_terms.basis_for(shape.beta_l, 1.1 * float(np.exp(shape.drive / 2)), shape.junction)
        self.nodes = self.basis.amplitude**2
        biases, self.row = np.unique(bias, return_inverse=True)
        self.phases = shape.rate * biases + shape.phase
        self.terms = squid_terms.tables(self.basis, shape.beta_l, self.phases, shape.junction)
        self.squid = np.tensordot(_weights(shape), self.terms, 1)
        self.phase = self.phases[self.row]
        loss = shape.loss + shape.loss_cos * np.cos(self.phase) + shape.loss_cos2 * np.cos(2 * self.phase)
        fixed = shape.coupling + loss + shape.loss_power * power / 10 - 1j * shape.f_off
        self.table = fixed[:, None] + shape.f_mod * self.squid[self.row]
        self.forcing = np.exp(shape.drive) * 10 ** (power / 10) * shape.coupling**2  # K P h_c², in Hz²

    def cells(self, points: Points, rising: bool) -> Integers:
        """For each point, the interval of w that holds the state which a sweep in this direction meets.

        Each w is met at one frequency on either flank. A sweep climbs the near flank as far as it can, and then
        takes the highest state of the far one.
        """
        reach = self.forcing[:, None] / np.maximum(self.nodes, 1e-30) - self.table.real**2
        sign = 1 if rising else -1
        centre, half = -sign * self.table.imag, np.sqrt(np.maximum(reach, 0))
        tops = np.argmax(np.c_[reach[:, :-1] <= 0, np.ones(len(reach), bool)], axis=1)
        cells = np.empty(points.frequency.size, int)
        for trace, top in enumerate(np.maximum(tops, 1).tolist()):
            part = slice(points.starts[trace], points.starts[trace + 1])
            middle, side = centre[trace, :top], half[trace, :top]
            path = np.maximum.accumulate(np.concatenate([middle - side, (middle + side)[::-1]]))
            place = np.searchsorted(path, sign * points.frequency[part])
            cells[part] = np.clip(np.where(place <= top, place, 2 * top - place) - 1, 0, top - 1)
        return cells


class State:
    """The model at some points.

    On a chip, the neighbours add a `loading` in Hz to h_c (1 + i t) and to D, and multiply P by `power_ratio`.
    """

    def __init__(
        self,
        shape: LineShape,
        points: Points,
        rising: bool = True,
        loading: Numbers = 0.0,
        power_ratio: Numbers = 1.0,
    ) -> None:
        self.shape, self.points, self.owner = shape, points, points.owner
        self.curves = curves = _Curves(shape, points.bias, points.power)
        self.cell = cell = curves.cells(
            replace(points, frequency=points.frequency + np.imag(loading)), rising
        )
        low, high = curves.nodes[cell], curves.nodes[cell + 1]
        start = curves.table[self.owner, cell] + 1j * points.frequency + loading
        self.slope = (curves.table[self.owner, cell + 1] - curves.table[self.owner, cell]) / (high - low)
        self.forcing = curves.forcing[self.owner] * power_ratio
        self.w = _solve(start, self.slope, self.forcing, low, high, _BEYOND_CELL * bool(np.ndim(loading)))
        self.share = (self.w - low) / (high - low)
        self.d = start + self.slope * (self.w - low)
        self.x = x = points.frequency / points.half_span
        curvature = shape.amplitude_curvature + 1j * shape.phase_curvature
        self.background = np.exp(x * (shape.amplitude_slope - 1j * shape.delay_phase + x * curvature))
        self.dip = (shape.coupling * (1 + 1j * shape.tan_asymmetry) + loading) / self.d
        self.s21 = self.background * (1 - self.dip)

    def jacobian(self, with_a2: bool = False) -> Complexes:
        """∂S21 with a row for each field of LineShape, but for a2 only on request.

        w follows each parameter, by the implicit function theorem.
        """
        shape, curves, d, w = self.shape, self.curves, self.d, self.w
        index = curves.row[self.owner] * curves.nodes.size + self.cell

        def at(table: Complexes) -> Complexes:
            flat = table.ravel()
            return flat[index] * (1 - self.share) + flat[index + 1] * self.share

        def change(beta_l: float, phases: Floats, junction: Junction = shape.junction) -> Complexes:
            terms = squid_terms.tables(curves.basis, beta_l, phases, junction)
            return at(np.tensordot(_weights(shape), terms, 1) - curves.squid) * (shape.f_mod / _STEP)

        phase = curves.phase
        by_phase = change(shape.beta_l, curves.phases + _STEP)
        by_phase -= (shape.loss_cos * np.sin(phase) + 2 * shape.loss_cos2 * np.sin(2 * phase))[self.owner]
        # ∂(w |D|²)/∂w. It vanishes at a fold, and such a point must not outweigh the rest.
        by_w = np.maximum(np.abs(d) ** 2 + 2 * w * (d.conj() * self.slope).real, 0.02 * np.abs(d) ** 2)
        by_d = self.background * self.dip / d
        by_forcing = by_d * self.slope / by_w
        by_drive = by_forcing * self.forcing
        by_real, by_imag = by_d - 2 * w * d.real * by_forcing, 1j * by_d - 2 * w * d.imag * by_forcing

        def through(direct: Complexes) -> Complexes:
            return by_real * direct.real + by_imag * direct.imag

        rows = {
            "f_off": -by_imag,
            "f_mod": through(at(curves.squid)),
            "beta_l": through(change(shape.beta_l + _STEP, curves.phases)),
            "phase": through(by_phase),
            "drive": by_drive,
            "coupling": by_real
            + 2 * by_drive / shape.coupling
            - self.background * (1 + 1j * shape.tan_asymmetry) / d,
            "loss": by_real,
            "tan_asymmetry": -1j * self.background * shape.coupling / d,
            "loss_cos": by_real * np.cos(phase)[self.owner],
            "loss_cos2": by_real * np.cos(2 * phase)[self.owner],
            "loss_power": by_real * self.points.power[self.owner] / 10,
            "amplitude_slope": self.x * self.s21,
            "amplitude_curvature": self.x**2 * self.s21,
        }
        rows["rate"] = rows["phase"] * self.points.bias[self.owner]
        rows["delay_phase"] = -1j * rows["amplitude_slope"]
        rows["phase_curvature"] = 1j * rows["amplitude_curvature"]
        for name, table in zip(squid_terms.TERMS[1:], curves.terms[1:], strict=True):
            rows[name] = shape.f_mod * at(table) * (by_real if name in ("subgap", "third_loss") else -by_imag)
        if with_a2:
            junction = shape._replace(a2=shape.a2 + _STEP).junction
            rows["a2"] = through(change(shape.beta_l, curves.phases, junction))
        return np.array([rows[name] for name in LineShape._fields if name in rows])


def _solve(
    start: Complexes, slope: Complexes, forcing: Floats, low: Floats, high: Floats, beyond: float
) -> Floats:
    """The w with w |D|² = forcing, where D = start + slope (w − low).

    Newton's method, kept within [low, high] or within a share `beyond` it.
    """
    w = np.clip(forcing / np.abs(start + slope * (high - low) / 2) ** 2, low, high)
    limits = low * (1 - beyond), high * (1 + beyond)
    for _ in range(5):
        d = start + slope * (w - low)
        square = d.real**2 + d.imag**2
        rise = square + 2 * w * (d.real * slope.real + d.imag * slope.imag)
        w = np.clip(w - (w * square - forcing) / np.maximum(rise, 0.02 * square), *limits)
    return w


class Dips(NamedTuple):
    """On resonance, for each setting: f_r from the centre, φ_rf, h_i, and the subgap term."""

    frequency: Floats
    amplitude: Floats
    loss: Floats
    subgap: Floats


def dips_of(shape: LineShape, bias: Floats, power: Floats) -> Dips:
    rows = []
    for start in range(0, bias.size, 256):
        curves = _Curves(shape, bias[start : start + 256], power[start : start + 256])
        for table, forcing, row in zip(curves.table, curves.forcing, curves.row, strict=True):
            w = np.interp(forcing, np.maximum.accumulate(curves.nodes * table.real**2), curves.nodes)
            d, subgap = (np.interp(w, curves.nodes, each) for each in (table, curves.terms[1, row]))
            rows.append((-d.imag, w**0.5, d.real - shape.coupling, subgap))
    return Dips(*np.array(rows).T)
