"""The rules for one channel."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mumux_net.arrays import Flags, Floats, Numbers
from mumux_net.circuit import PARAMETERS, Limits, uncertainty
from mumux_net.rules.figures import BEST_PHI_RF, Figures
from mumux_net.rules.rule import MARGIN, Measure, Rule

# Each range is narrower than a factor of 1000 around what is built, so that a wrong prefix falls outside.
USUAL = {
    "f0": (0.5e9, 40e9),
    "z0": (10, 500),
    "z_feed": (10, 500),
    "c_c": (0.3e-15, 250e-15),
    "lumped_l": (5e-11, 4e-8),
    "lumped_c": (1e-14, 9e-12),
    "l_t": (3e-12, 2e-9),
    "q_line": (1e3, math.inf),
    "l_s": (2e-12, 1e-9),
    "m_t": (0.1e-12, 80e-12),
    "i_c": (0.05e-6, 40e-6),
    "r_sg": (20, 1e5),
    "c_jj": (1e-15, 0.9e-12),
    "m_mod": (0.5e-12, 400e-12),
    "m_in": (5e-12, 4e-9),
    "input_l": (5e-11, 5e-7),
    "input_c": (1e-15, 2e-11),
    "r_filter": (0.05, 1e5),
}
_SAFE_BETA_L = 0.4
_USELESS_FILE_ERROR = 0.05
_HARMLESS_IN_S21 = 0.1  # from there the third mode changes a ramp's signal by about 1 %
_BESIDE_THE_LEAST = 1.5  # dB, within which a fixed tone's noise is near its least
_FIXED_TONE = "That limit is for a tracking tone; a fixed tone has its least noise near this power."
_SLIGHT = "So weak a mode changes S21 by less than 0.1 here."
_WEAKLY_COUPLED = 0.02  # of L_S, or of the bandwidth
_NO_LIMIT = "a limit in the design file"
# The quick formulas cannot tell what a change does to these.
WHOLE_CIRCUIT_RULES = ("bistability", "oscillation")


def _unit_slip(key: str, figures: Figures, _: Limits) -> Measure:
    value, (low, high) = getattr(figures.bank, key), USUAL[key]
    given = np.isfinite(value) & (value > 0) & (figures.bank.has_squid | (key != "l_s"))
    middle = math.sqrt(low * min(high, 1e4 * low))
    mended = value * 1000 ** np.round(np.log10(middle / value) / 3)
    nearest = np.clip(value, low * MARGIN, high / MARGIN)
    aim = np.where((low < mended) & (mended < high), mended, nearest)
    return Measure(value, low, high, applies=given, aim=aim)


_SLIPPED = "Such values are hardly ever built, so its unit may be wrong."
CHANNEL_RULES = [
    Rule(
        "unit_slip",
        f"The value of {key}",
        PARAMETERS[key].kind.symbol,
        _SLIPPED,
        partial(_unit_slip, key),
        (key,),
    )
    for key in USUAL
]


def _rule(
    subject: str, knobs: tuple[str, ...], unit: str = "", name: str = "", **more: str
) -> Callable[[Any], None]:
    """Lists a measure as the rule of its name. Its docstring tells the user why the rule matters."""
    return lambda measure: CHANNEL_RULES.append(
        Rule(
            name or measure.__name__[1:],
            subject,
            unit,
            " ".join((measure.__doc__ or "").split()),
            measure,
            knobs,
            **more,
        )
    )


def _with_swing(figures: Figures) -> Numbers:
    return figures.bank.has_squid & figures.tunable


@_rule("β_L", ("beta_l",), needs="a SQUID")
def _hysteresis(figures: Figures, limits: Limits) -> Measure:
    """From 1 the SQUID is hysteretic and cannot be read out; near 1, a usual spread of I_c takes it there."""
    bank, high = figures.bank, limits.max_beta_l
    aim = min(_SAFE_BETA_L, high / MARGIN)
    return Measure(bank.beta_eff, high=high, grave=bank.beta_eff >= 1, applies=bank.has_squid, aim=aim)


@_rule("β_L", ("beta_l",), needs="a SQUID with I = I_c sin δ on a quarter-wave line")
def _published_model(figures: Figures, limits: Limits) -> Measure:
    """The published model is out by 3 % of the swing at 0.6, and by 16 % at 0.8; the other engines hold."""
    bank, high = figures.bank, limits.max_published_beta_l
    applies = bank.has_squid & bank.is_line & bank.is_sinusoidal
    return Measure(bank.beta_l, high=high, applies=applies, aim=min(_SAFE_BETA_L, high / MARGIN))


def _within(value: Floats, low: float, high: float, applies: Numbers) -> Measure:
    """A rule with two limits, either of which may be switched off."""
    aim = math.sqrt(low * high) if low > 0 and high < math.inf else None
    return Measure(value, low or -math.inf, high, applies=applies & (low > 0 or high < math.inf), aim=aim)


@_rule("The small-signal swing over the bandwidth", ("m_t", "c_c", "m_load"))
def _swing_ratio(figures: Figures, limits: Limits) -> Measure:
    """A small swing gives away signal. A large one takes the resonance off a fixed tone, and can fold it."""
    ratio = figures.swing / figures.rest.bandwidth
    return _within(ratio, limits.min_swing_ratio, limits.max_swing_ratio, _with_swing(figures))


def _suits_a_fixed_tone(figures: Figures, among: Flags) -> Flags:
    """Where the power is above the best, but a fixed tone's noise is near its least."""
    offset = figures.power - figures.power_for(BEST_PHI_RF)
    among = among & (offset > 0)
    return among & (offset <= figures.fixed_tone_lift + _BESIDE_THE_LEAST) if among.any() else among


@_rule(
    "The swing at the readout power over the bandwidth", ("m_t", "c_c", "power"), when_harmless=_FIXED_TONE
)
def _readout_swing(figures: Figures, limits: Limits) -> Measure:
    """The rf flux averages the SQUID's response, most of all at a high β_L, so little signal is left."""
    ratio = figures.readout_swing / figures.rest.bandwidth
    low = limits.min_readout_swing_ratio
    harmless = _suits_a_fixed_tone(
        figures, (ratio < low) & (not limits.is_tightened("min_readout_swing_ratio"))
    )
    harmless = harmless & (figures.best_swing >= low) if harmless.any() else harmless
    return dataclasses.replace(_within(ratio, low, math.inf, _with_swing(figures)), harmless=harmless)


@_rule(
    "Q_i/Q_c at the worst flux",
    ("c_c", "r_filter", "q_line", "r_sg", "m_load"),
    when_unbounded="The design has no loss; give q_line or r_sg to have it judged.",
)
def _internal_loss(figures: Figures, limits: Limits) -> Measure:
    """Loss makes the dip shallow, so the amplifier's noise counts for more."""
    ratio, resolved = (
        figures.q_i_over_flux.min(axis=0) / figures.q_c,
        ~np.isnan(figures.q_i_of_file.resolved).any(0),
    )
    # A Q_i that a file does not resolve can fail by its bound, but is not reported as a pass.
    return Measure(
        ratio, limits.min_q_ratio, applies=figures.tunable & (resolved | ~(ratio >= limits.min_q_ratio))
    )


@_rule(
    "The readout power relative to the best",
    ("power",),
    unit="dB",
    needs="a SQUID",
    when_harmless=_FIXED_TONE,
)
def _readout_power(figures: Figures, limits: Limits) -> Measure:
    """A tracking tone's signal is greatest at Φ_rf = 0.293 Φ0, and falls to either side. `mumux noise --best` gives
    the best power for a fixed tone, which is a little higher.
    """
    offset, most = figures.power - figures.power_for(BEST_PHI_RF), limits.max_power_offset
    harmless = _suits_a_fixed_tone(figures, (offset > most) & (not limits.is_tightened("max_power_offset")))
    quietest = figures.whole.quietest if figures.whole else 0.0
    below, above = np.minimum(quietest, 0), np.maximum(quietest, 0)
    return Measure(
        offset, below - most, above + most, applies=figures.bank.has_squid, aim=below, harmless=harmless
    )


@_rule("Φ_rf at the readout power", ("power",), unit="Φ0", needs="a SQUID")
def _near_null(figures: Figures, limits: Limits) -> Measure:
    """The signal vanishes at 0.610 Φ0, and is weak and inverted beyond it."""
    phi_rf, high = figures.phi_rf, limits.max_phi_rf
    aim = min(BEST_PHI_RF, high / MARGIN)
    return Measure(phi_rf, high=high, grave=phi_rf > high, applies=figures.bank.has_squid, aim=aim)


@_rule(
    "The margin of the readout power below bistability",
    ("m_t", "c_jj", "r_filter", "power"),
    unit="dB",
    when_unbounded="",
)
def _bistability(figures: Figures, limits: Limits) -> Measure:
    """Past it, the resonance has two states at some fluxes, and the tone jumps between them."""
    margin, low = figures.bistable_power - figures.power, limits.min_bistability_margin
    rings = figures.whole.rings if figures.whole else False
    return Measure(margin, low, grave=margin <= 0, applies=_with_swing(figures), aim=low + 2, doubtful=rings)


@_rule("The tone's parametric gain", ("c_jj", "r_sg", "r_filter", "m_t", "power"))
def _oscillation(figures: Figures, limits: Limits) -> Measure:
    """Above 1, its harmonics can pump the ringing of C_JJ or the line's modes into oscillation."""
    if (whole := figures.whole) is None:
        return Measure(np.zeros(len(figures.bank)), applies=False)
    return Measure(
        whole.pump_gain, high=limits.max_pump_gain, grave=whole.unstable, applies=_with_swing(figures)
    )


@_rule(
    "The distance of the 3λ/4 mode from 3 f_r, in its own widths,",
    ("l_t",),
    needs="a SQUID",
    when_harmless=_SLIGHT,
)
def _third_harmonic(figures: Figures, limits: Limits) -> Measure:
    """The SQUID's third harmonic can ring in that mode and change S21 by 0.1 or more. That misleads a fit with one
    mode, but costs a ramp's signal only a few per cent. Meanders and the coupler move the mode, so it is a risk and not a
    prediction.
    """
    return _from_harmonic(figures, limits, 3, figures.bank.is_line)


@_rule(
    "The distance of the nearest mode from 3 f_r, in its own widths,",
    ("l_t",),
    needs="a SQUID, and a resonator that is known up to 3 f_r",
    when_unbounded="The resonator has no mode near 3 f_r.",
    when_harmless=_SLIGHT,
    name="third_harmonic",
)
def _third_harmonic_in_any_mode(figures: Figures, limits: Limits) -> Measure:
    """The SQUID's third harmonic can ring in that mode and change S21."""
    return _from_harmonic(figures, limits, 3, ~figures.bank.is_line & (figures.highest_harmonic >= 3))


@_rule("The distance of the nearest mode from 2 f_r, in its own widths,", ("l_t",), needs="")
def _second_harmonic(figures: Figures, limits: Limits) -> Measure:
    """The SQUID's second harmonic can ring in that mode and change S21."""
    return _from_harmonic(figures, limits, 2, figures.near_harmonics[2][0])


def _from_harmonic(figures: Figures, limits: Limits, harmonic: int, applies: Numbers) -> Measure:
    exists, mode = figures.near_harmonics[harmonic]
    detuning = np.where(exists, np.abs(mode.frequency - harmonic * figures.f_r) / mode.bandwidth, np.inf)
    harmless = harmonic == 3 and not limits.is_tightened("min_third_mode_detuning")
    return Measure(
        detuning,
        limits.min_third_mode_detuning,
        applies=figures.bank.has_squid & applies,
        harmless=harmless and figures.third_mode_effect < _HARMLESS_IN_S21,
    )


@_rule("The estimated error in S21 from interpolating the resonator's file", (), needs="")
def _interpolation(figures: Figures, limits: Limits) -> Measure:
    """The resonance magnifies every error of the file. Export more frequencies near it, with 12 digits or more."""
    error, high = figures.file_error, limits.max_interpolation_error
    applies = (error != 0) & ~_judged_by_figures(figures, limits)
    return Measure(error, high=high, grave=error > max(high, _USELESS_FILE_ERROR), applies=applies)


@_rule(
    "The file's uncertainty in f_r, the widths or the swing, over what is allowed,",
    (),
    name="interpolation",
    needs="",
)
def _file_uncertainty(figures: Figures, limits: Limits) -> Measure:
    """A shift of f_r by a few kHz changes S21 at one frequency, and the design not at all."""
    share = uncertainty.imprecision(figures.bank, figures.rest)
    return Measure(share, high=1.0, applies=_judged_by_figures(figures, limits))


def _judged_by_figures(figures: Figures, limits: Limits) -> Numbers:
    """A limit on S21 that the design sets is kept to."""
    high = limits.max_interpolation_error
    precise = uncertainty.imprecision(figures.bank, figures.rest) <= 1
    return (figures.file_error > high) & precise & (high == Limits().max_interpolation_error)


@_rule("The highest harmonic that the resonator's file reaches", (), needs="")
def _file_harmonics(figures: Figures, limits: Limits) -> Measure:
    """Higher ones are kept out of the resonator, though a mode near one can change S21 by 0.1. Export a wider sweep."""
    highest = figures.highest_harmonic
    return Measure(highest, limits.min_file_harmonics, applies=figures.bank.has_squid & np.isfinite(highest))


@_rule(
    "The SQUID's lowest LC resonance over f_r", ("c_jj",), needs="c_jj, and a SQUID that is not hysteretic"
)
def _squid_resonance(figures: Figures, limits: Limits) -> Measure:
    """The flux tunes it across a low harmonic of the tone, which distorts the response there."""
    ratio, bank = figures.squid_resonance / figures.f_r, figures.bank
    applies = bank.has_squid & (bank.c_jj > 0) & (bank.beta_eff < 1)
    return Measure(ratio, limits.min_squid_resonance, grave=ratio <= 1, applies=applies)


@_rule("The coupling factor M_T/√(L_S L_T)", ("m_t", "l_t"), needs="a SQUID")
def _coupling(figures: Figures, limits: Limits) -> Measure:
    """Built channels have about 0.1, so a layout is unlikely to give this."""
    low, high = limits.min_coupling or -math.inf, limits.max_coupling
    return Measure(figures.coupling, low, high, applies=figures.bank.has_squid)


@_rule("The least inductance of a coil that gives this m_in", ("m_in",), unit="H", needs="")
def _input_coil(figures: Figures, limits: Limits) -> Measure:
    """So large a coil can resonate below the tone with its own winding, and it loads the detector. The design leaves it
    out, so do not trust a noise that is given as a current. If the coil is real, describe it in [squid.input].
    """
    bank = figures.bank
    needed = (bank.m_in / limits.max_input_coupling) ** 2 / bank.l_s
    return Measure(needed, high=limits.max_input_l, applies=np.isfinite(bank.m_in) & ~bank.has_coil)


@_rule("The input's coupling factor M_in/√(L_S L_in)", ("input_l", "m_in"), needs="")
def _input_coupling(figures: Figures, limits: Limits) -> Measure:
    """No coil reaches 1, and some of the flux of any real one misses the loop, so a layout is unlikely to give this."""
    return Measure(figures.input_coupling, high=limits.max_input_coupling, applies=figures.bank.has_coil)


@_rule("The rf flux that reaches the loop, over M_T |I_T|,", ("m_load", "m_t"), needs="")
def _stray_coupling(figures: Figures, limits: Limits) -> Measure:
    """The way through m_load and the coil nearly cancels M_T. The swing and the best power then rest on a small
    difference, which a slight error in either changes greatly.
    """
    return Measure(figures.rf_coupling, limits.min_rf_coupling, applies=np.abs(figures.bank.m_load) > 0)


@_rule(
    "The distance of the input circuit's resonance from the tone, with its damping and over f_r,",
    ("r_filter", "input_c"),
    needs="",
    when_harmless="The coil is coupled too weakly for that to matter.",
)
def _input_resonance(figures: Figures, limits: Limits) -> Measure:
    """It magnifies the coil's screening and its loss, so the swing and Q_i depend sharply on a capacitance that is
    seldom well known.
    """
    bank, distance = figures.bank, figures.input_resonance.distance_from(figures.f_r) / figures.f_r
    like, swept = figures.screened, figures.sweeps_input_resonance
    stray = np.nan_to_num(bank.m_load / like.m_t) ** 2 * like.l_s / bank.input_l
    reach = np.maximum(figures.input_coupling**2, stray * np.abs(figures.rest.pull) / figures.rest.bandwidth)
    return Measure(
        distance,
        limits.min_input_detuning,
        grave=swept,
        applies=(bank.input_c > 0) & (bank.beta_eff < 1),
        harmless=(reach / (2 * distance) < _WEAKLY_COUPLED) & (not limits.is_tightened("min_input_detuning")),
    )


@_rule("The change in S21 from the tone's harmonics in the input circuit", ("r_filter", "input_c"), needs="")
def _input_harmonics(figures: Figures, limits: Limits) -> Measure:
    """That circuit resonates near one of them, which distorts the response at some fluxes. Only the engines hb and spice
    show that.
    """
    applies = (figures.bank.input_c > 0) & figures.tunable
    return Measure(figures.input_harmonic_effect, high=limits.max_input_harmonics, applies=applies)


@_rule("ω0 C_c Z0", ("c_c",), needs="a quarter-wave line")
def _weak_capacitor(figures: Figures, limits: Limits) -> Measure:
    """The paper assumes that it is far below 1, so its formulas are poor here; the other engines hold."""
    bank = figures.bank
    return Measure(
        2 * np.pi * bank.f0 * bank.c_c * bank.z0, high=limits.max_capacitor_loading, applies=bank.is_line
    )


@_rule("ω0 L_T/Z0", ("l_t", "z0"), needs="a quarter-wave line")
def _weak_inductor(figures: Figures, limits: Limits) -> Measure:
    """The paper assumes that it is far below 1, so its formulas are poor here; the other engines hold."""
    bank = figures.bank
    return Measure(
        2 * np.pi * bank.f0 * bank.l_t / bank.z0, high=limits.max_inductor_loading, applies=bank.is_line
    )


@_rule("The bandwidth", ("c_c", "q_line"), unit="Hz", needs=_NO_LIMIT)
def _bandwidth(figures: Figures, limits: Limits) -> Measure:
    """The design file sets this limit."""
    return _within(figures.rest.bandwidth, limits.min_bandwidth, limits.max_bandwidth, True)


@_rule("The small-signal swing", ("m_t", "m_load"), unit="Hz", needs=_NO_LIMIT)
def _swing(figures: Figures, limits: Limits) -> Measure:
    """The design file sets this limit."""
    return _within(figures.swing, limits.min_swing, limits.max_swing, _with_swing(figures))


@_rule("Q_i at the worst flux", ("r_filter", "q_line", "r_sg", "m_load", "m_t"), needs=_NO_LIMIT)
def _q_i(figures: Figures, limits: Limits) -> Measure:
    """The design file sets this limit."""
    return _within(figures.q_i_over_flux.min(axis=0), limits.min_q_i, math.inf, figures.tunable)
