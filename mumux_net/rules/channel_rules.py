"""The rules for one channel."""

import math
from functools import partial

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit.limits import Limits
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.rules.figures import BEST_PHI_RF, NULL_PHI_RF, Figures
from mumux_net.rules.rule import MARGIN, Measure, Rule

# Each range is narrower than a factor of 1000 around what is built, so that a wrong prefix falls outside.
USUAL = {
    "f0": (0.5e9, 40e9),
    "z0": (10, 500),
    "z_feed": (10, 500),
    "c_c": (0.3e-15, 250e-15),
    "l_t": (3e-12, 2e-9),
    "q_line": (1e3, math.inf),
    "l_s": (2e-12, 1e-9),
    "m_t": (0.1e-12, 80e-12),
    "i_c": (0.05e-6, 40e-6),
    "r_sg": (20, 1e5),
    "c_jj": (1e-15, 0.9e-12),
    "m_mod": (0.5e-12, 400e-12),
}
_SAFE_BETA_L = 0.4


def _unit_slip(key: str, figures: Figures, _: Limits) -> Measure:
    value, (low, high) = getattr(figures.bank, key), USUAL[key]
    given = np.isfinite(value) & (value > 0) & (figures.bank.has_squid | (key != "l_s"))
    middle = math.sqrt(low * min(high, 1e4 * low))
    mended = value * 1000 ** np.round(np.log10(middle / value) / 3)
    nearest = np.clip(value, low * MARGIN, high / MARGIN)
    aim = np.where((low < mended) & (mended < high), mended, nearest)
    return Measure(value, low, high, applies=given, aim=aim)


def _with_swing(figures: Figures) -> Numbers:
    return figures.bank.has_squid & figures.tunable


def _hysteresis(figures: Figures, limits: Limits) -> Measure:
    bank, high = figures.bank, limits.max_beta_l
    aim = min(_SAFE_BETA_L, high / MARGIN)
    return Measure(bank.beta_l, high=high, grave=bank.beta_l >= 1, applies=bank.has_squid, aim=aim)


def _published_model(figures: Figures, limits: Limits) -> Measure:
    bank, high = figures.bank, limits.max_published_beta_l
    return Measure(bank.beta_l, high=high, applies=bank.has_squid, aim=min(_SAFE_BETA_L, high / MARGIN))


def _within(value: Floats, low: float, high: float, applies: Numbers) -> Measure:
    """A rule with two limits, either of which may be switched off."""
    aim = math.sqrt(low * high) if low > 0 and high < math.inf else None
    return Measure(value, low or -math.inf, high, applies=applies & (low > 0 or high < math.inf), aim=aim)


def _swing_ratio(figures: Figures, limits: Limits) -> Measure:
    ratio = figures.swing / figures.rest.bandwidth
    return _within(ratio, limits.min_swing_ratio, limits.max_swing_ratio, _with_swing(figures))


def _readout_swing(figures: Figures, limits: Limits) -> Measure:
    ratio = figures.readout_swing / figures.rest.bandwidth
    return _within(ratio, limits.min_readout_swing_ratio, math.inf, _with_swing(figures))


def _internal_loss(figures: Figures, limits: Limits) -> Measure:
    return Measure(
        figures.q_i_over_flux.min(axis=0) / figures.q_c, limits.min_q_ratio, applies=figures.tunable
    )


def _readout_power(figures: Figures, limits: Limits) -> Measure:
    offset, most = figures.power - figures.power_for(BEST_PHI_RF), limits.max_power_offset
    return Measure(offset, -most, most, applies=figures.bank.has_squid, aim=0.0)


def _near_null(figures: Figures, limits: Limits) -> Measure:
    phi_rf, high = figures.phi_rf, limits.max_phi_rf
    aim = min(BEST_PHI_RF, high / MARGIN)
    return Measure(phi_rf, high=high, grave=phi_rf > high, applies=figures.bank.has_squid, aim=aim)


def _bistability(figures: Figures, limits: Limits) -> Measure:
    margin, low = figures.bistable_power - figures.power, limits.min_bistability_margin
    rings = figures.whole.rings if figures.whole else False
    return Measure(margin, low, grave=margin <= 0, applies=_with_swing(figures), aim=low + 2, doubtful=rings)


def _oscillation(figures: Figures, limits: Limits) -> Measure:
    if (whole := figures.whole) is None:
        return Measure(np.zeros(len(figures.bank)), applies=False)
    return Measure(
        whole.pump_gain, high=limits.max_pump_gain, grave=whole.unstable, applies=_with_swing(figures)
    )


def _third_harmonic(figures: Figures, limits: Limits) -> Measure:
    detuning = np.abs(figures.third_mode.frequency - 3 * figures.f_r) / figures.third_mode.bandwidth
    return Measure(detuning, limits.min_third_mode_detuning, applies=figures.bank.has_squid)


def _squid_resonance(figures: Figures, limits: Limits) -> Measure:
    ratio, bank = figures.squid_resonance / figures.f_r, figures.bank
    applies = bank.has_squid & (bank.c_jj > 0) & (bank.beta_l < 1)
    return Measure(ratio, limits.min_squid_resonance, grave=ratio <= 1, applies=applies)


def _coupling(figures: Figures, limits: Limits) -> Measure:
    low, high = limits.min_coupling or -math.inf, limits.max_coupling
    return Measure(figures.coupling, low, high, applies=figures.bank.has_squid)


def _weak_capacitor(figures: Figures, limits: Limits) -> Measure:
    bank = figures.bank
    return Measure(2 * np.pi * bank.f0 * bank.c_c * bank.z0, high=limits.max_capacitor_loading)


def _weak_inductor(figures: Figures, limits: Limits) -> Measure:
    bank = figures.bank
    return Measure(2 * np.pi * bank.f0 * bank.l_t / bank.z0, high=limits.max_inductor_loading)


def _bandwidth(figures: Figures, limits: Limits) -> Measure:
    return _within(figures.rest.bandwidth, limits.min_bandwidth, limits.max_bandwidth, True)


def _swing(figures: Figures, limits: Limits) -> Measure:
    return _within(figures.swing, limits.min_swing, limits.max_swing, _with_swing(figures))


def _q_i(figures: Figures, limits: Limits) -> Measure:
    return _within(figures.q_i_over_flux.min(axis=0), limits.min_q_i, math.inf, figures.tunable)


# The quick formulas cannot tell what a change does to these.
WHOLE_CIRCUIT_RULES = ("bistability", "oscillation")
_OWN_LIMIT = "The design file sets this limit."
_NO_LIMIT = "a limit in the design file"
CHANNEL_RULES = (
    *(
        Rule(
            "unit_slip",
            f"The value of {key}",
            PARAMETERS[key].kind.symbol,
            "Such values are hardly ever built, so its unit may be wrong.",
            partial(_unit_slip, key),
            (key,),
        )
        for key in USUAL
    ),
    Rule(
        "hysteresis",
        "β_L",
        "",
        "From 1 the SQUID is hysteretic and cannot be read out; near 1, a usual spread of I_c takes it there.",
        _hysteresis,
        ("beta_l",),
        "a SQUID",
    ),
    Rule(
        "published_model",
        "β_L",
        "",
        "The published model is out by 3 % of the swing at 0.6, and by 16 % at 0.8; the other engines hold.",
        _published_model,
        ("beta_l",),
        "a SQUID",
    ),
    Rule(
        "swing_ratio",
        "The small-signal swing over the bandwidth",
        "",
        "A small swing gives away signal. A large one takes the resonance off a fixed tone, and can fold it.",
        _swing_ratio,
        ("m_t", "c_c"),
    ),
    Rule(
        "readout_swing",
        "The swing at the readout power over the bandwidth",
        "",
        "The rf flux averages the SQUID's response, most of all at a high β_L, so little signal is left.",
        _readout_swing,
        ("m_t", "c_c", "power"),
    ),
    Rule(
        "internal_loss",
        "Q_i/Q_c at the worst flux",
        "",
        "Loss makes the dip shallow, so the amplifier's noise counts for more.",
        _internal_loss,
        ("c_c", "q_line", "r_sg"),
        when_unbounded="The design has no loss; give q_line or r_sg to have it judged.",
    ),
    Rule(
        "readout_power",
        "The readout power relative to the best",
        "dB",
        f"The signal is greatest at Φ_rf = {BEST_PHI_RF:.3f} Φ0, and falls to either side.",
        _readout_power,
        ("power",),
        "a SQUID",
    ),
    Rule(
        "near_null",
        "Φ_rf at the readout power",
        "Φ0",
        f"The signal vanishes at {NULL_PHI_RF:.3f} Φ0, and is weak and inverted beyond it.",
        _near_null,
        ("power",),
        "a SQUID",
    ),
    Rule(
        "bistability",
        "The margin of the readout power below bistability",
        "dB",
        "Past it, the resonance has two states at some fluxes, and the tone jumps between them.",
        _bistability,
        ("m_t", "c_jj", "power"),
        when_unbounded="",
    ),
    Rule(
        "oscillation",
        "The tone's parametric gain",
        "",
        "Above 1, its harmonics can pump the ringing of C_JJ or the line's modes into oscillation.",
        _oscillation,
        ("c_jj", "r_sg", "m_t", "power"),
    ),
    Rule(
        "third_harmonic",
        "The distance of the 3λ/4 mode from 3 f_r, in its own widths,",
        "",
        "The SQUID's third harmonic can ring in that mode and change S21. This holds for an ideal line; "
        "meanders and the coupler move the mode, so it is a risk and not a prediction.",
        _third_harmonic,
        ("l_t",),
        "a SQUID",
    ),
    Rule(
        "squid_resonance",
        "The SQUID's lowest LC resonance over f_r",
        "",
        "The flux tunes it across a low harmonic of the tone, which distorts the response there.",
        _squid_resonance,
        ("c_jj",),
        "c_jj, and a SQUID that is not hysteretic",
    ),
    Rule(
        "coupling",
        "The coupling factor M_T/√(L_S L_T)",
        "",
        "Built channels have about 0.1, so a layout is unlikely to give this.",
        _coupling,
        ("m_t", "l_t"),
        "a SQUID",
    ),
    Rule(
        "weak_capacitor",
        "ω0 C_c Z0",
        "",
        "The paper assumes that it is far below 1, so its formulas are poor here; the other engines hold.",
        _weak_capacitor,
        ("c_c",),
    ),
    Rule(
        "weak_inductor",
        "ω0 L_T/Z0",
        "",
        "The paper assumes that it is far below 1, so its formulas are poor here; the other engines hold.",
        _weak_inductor,
        ("l_t", "z0"),
    ),
    Rule("bandwidth", "The bandwidth", "Hz", _OWN_LIMIT, _bandwidth, ("c_c", "q_line"), _NO_LIMIT),
    Rule("swing", "The small-signal swing", "Hz", _OWN_LIMIT, _swing, ("m_t",), _NO_LIMIT),
    Rule("q_i", "Q_i at the worst flux", "", _OWN_LIMIT, _q_i, ("q_line", "r_sg", "m_t"), _NO_LIMIT),
)
