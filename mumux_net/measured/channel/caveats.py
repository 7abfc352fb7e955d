"""Why a channel's fit may not be trusted, and what it assumed."""

import math

import numpy as np

from mumux_net.engines.published.paper import VALID_BETA_L
from mumux_net.engines.states import Status
from mumux_net.measured.channel.extraction import Extraction
from mumux_net.measured.channel.joint import MAX_A2, JointEstimate
from mumux_net.measured.channel.line_shape import PHASE
from mumux_net.measured.channel.period import levels
from mumux_net.measured.channel.profile import LEAST_BETA_L, MOST_SIGMAS
from mumux_net.measured.channel.squid_terms import MAX_BETA_L
from mumux_net.measured.channel.staged import MIN_BIASES
from mumux_net.measured.channel.values import FitOptions
from mumux_net.measured.data import Sweep
from mumux_net.measured.trace.flags import Warnings, flag
from mumux_net.text.units import format_quantity

MOST_MISFIT = 0.03  # of the dip
MOST_SCATTER, MOST_SYSTEMATIC = 0.1, 0.02  # of the swing
MOST_LOW_FLUX = 0.05  # Φ0 of rf flux that the staged method may take for none
MOST_A2_ERROR = 0.03
LIMITS = {"beta_l": 0.1, "m_mod_h": 0.05, "period_v": 0.05, "m_t_h": 0.1}
MOST_SWING_ERROR = 0.2  # of the swing


def problems_of(estimate: JointEstimate, values: dict[str, float], extraction: Extraction) -> Warnings:
    """The reasons not to trust a fit, the weightiest first."""
    found, residual, shape = Warnings(), estimate.residual, estimate.shape
    if not estimate.converged:
        found |= flag(Status.NOT_CONVERGED)
    # With a2 the swing's error includes the degeneracy, so the phase tells whether f_r moves at all.
    sharp_phase = estimate.alternatives and estimate.covariance[PHASE, PHASE] < 0.2**2
    swing_known = values["swing_hz_err"] < MOST_SWING_ERROR * values["swing_hz"] or sharp_phase
    if not (swing_known or _moves_far(estimate, extraction)):
        found[Status.NO_MODULATION] = (
            "The resonance does not clearly move with the current, so the SQUID is not seen."
        )
    if estimate.method == "staged":
        found |= _staged_problems(estimate, extraction)
    if (jump := estimate.jump) and not found:
        place = format_quantity(jump.bias, extraction.sweep.bias_unit, 3)
        found[Status.FLUX_JUMP] = (
            f"The flux seems to jump by {jump.phi0:+.2g} Φ0 near {place}, which falsifies M_mod and beta_l. Measure "
            "again, or fit one side alone."
        )
    if (misfit := residual.get("misfit", 0)) > MOST_MISFIT:
        found[Status.MISFIT] = (
            f"The traces miss the model by {misfit:.1%} of the dip beyond their noise, and the values "
            "may be off by more than their errors. Look at the residuals for a drift, a neighbouring "
            "resonance, or a third harmonic that meets the line's 3λ/4 mode."
        )
    scatter, systematic = (residual.get(key, 0) for key in ("f_r_rms_hz", "f_r_systematic_hz"))
    if max(scatter / MOST_SCATTER, systematic / MOST_SYSTEMATIC) > values["swing_hz"]:
        found[Status.MISFIT] = (
            f"f_r misses the model by {format_quantity(scatter, 'Hz', 2)} rms, which is too much for its swing. "
            "Look at the residuals for a drift or for outliers."
        )
    if estimate.alternatives:
        found |= _a2_problems(estimate, values, extraction)
    if shape.beta_eff > MAX_BETA_L - 0.02:
        name = "beta_l times the junction's steepest fall" if shape.a2 else "beta_l"
        found[Status.HYSTERETIC] = (
            f"{name} is at the fit's limit of {MAX_BETA_L}; the SQUID may be hysteretic."
        )
    loose = [
        name
        for name, limit in LIMITS.items()
        if values[f"{name}_err"] > limit * (1 if name == "beta_l" else values[name])
    ]
    if not swing_known and Status.NO_MODULATION not in found:
        loose.append("swing_hz")
    if loose:
        found[Status.UNDETERMINED] = (
            f"The data do not separate {' and '.join(loose)} from the other parameters. Sweep the current over a "
            "whole flux quantum or more, and include a lower power."
        )
    if values["attenuation_db"] < -3 * values["attenuation_db_err"] - 1:
        found[Status.NEGATIVE_ATTENUATION] = (
            "The attenuation is negative; check L_S and the unit of the power."
        )
    return found


def _moves_far(estimate: JointEstimate, extraction: Extraction) -> bool:
    """By half a bandwidth or ten errors, at one power. Near hysteresis it does, although the swing is not known."""
    known = np.isfinite(extraction.table.f_r)
    f_r, errors = extraction.table.f_r[known], extraction.f_r_err[known]
    half_width = estimate.shape.coupling + estimate.shape.loss
    return estimate.has_q and any(
        np.ptp(np.quantile(f_r[at], (0.15, 0.85))) > min(half_width, 10 * np.median(errors[at]) or math.inf)
        for at in levels(extraction.sweep.power[known])
        if at.size >= MIN_BIASES
    )


def _a2_problems(estimate: JointEstimate, values: dict[str, float], extraction: Extraction) -> Warnings:
    found, shapes = {}, [each.shape for each in estimate.alternatives]
    a2, beta_l = [each.a2 for each in shapes], [each.beta_l for each in shapes]
    # One curve of f_r does not give the rf flux, which rounds it off as a2 does.
    one_curve = estimate.held_drive and not extraction.sweep.traces
    loose_m_t = values["m_t_h_err"] > LIMITS["m_t_h"] * values["m_t_h"] and values["a2_correlation"] > 0.9
    if one_curve or loose_m_t or not values["a2_err"] <= MOST_A2_ERROR or min(beta_l) <= LEAST_BETA_L:
        found[Status.A2_DEGENERATE] = (
            f"The data cannot tell a2 from beta_l: their correlation is {values['a2_correlation']:.4f}, and they allow "
            f"a2 from {min(a2):.2f} to {max(a2):.2f} with beta_l from {min(beta_l):.2f} to {max(beta_l):.2f}. Measure "
            "with less noise, over a whole flux quantum or more, and at several powers that include a low one."
        )
    if max(map(abs, a2)) > MAX_A2 - 0.02:
        found[Status.A2_AT_LIMIT] = (
            f"The data allow an a2 at the fit's limit of ±{MAX_A2}, and it may lie beyond."
        )
    return found


def _staged_problems(estimate: JointEstimate, extraction: Extraction) -> Warnings:
    found = {}
    if (flux := estimate.lowest_amplitude / (2 * math.pi)) > MOST_LOW_FLUX:
        found[Status.NO_LOW_POWER] = (
            f"The staged method takes the lowest power for Φ_rf = 0, but it has about {flux:.2g} Φ0, so beta_l comes "
            "out too low. The joint method needs no low power."
        )
    if estimate.shape.beta_l > VALID_BETA_L:
        found[Status.BEYOND_TABLE_1] = (
            f"Eq. 21 with Table 1 holds only up to beta_l = {VALID_BETA_L}; use the joint method."
        )
    sweep = extraction.sweep
    if extraction.distorted[sweep.power == sweep.power.min()].mean() > 0.25:
        found[Status.DISTORTED] = (
            "The traces at the lowest power are already distorted; use the joint method."
        )
    return found


def assumptions_of(
    estimate: JointEstimate, sweep: Sweep, values: dict[str, float], options: FitOptions
) -> tuple[str, ...]:
    assumed = options.assumed
    said = [
        f"L_S = {format_quantity(assumed.l_s, 'H')} was given. The data cannot separate L_S, M_T and the "
        "attenuation: they fix only M_T²/L_S and M_T² A_rf. An L_S 10 % higher makes M_T 4.9 % and the attenuation "
        "0.41 dB higher. The errors leave this out.",
        f"L_T = {format_quantity(assumed.l_t, 'H')} was {'given' if options.l_t else 'assumed'}, and the line's "
        f"Z0 = {assumed.z0:g} Ω was {'given' if options.z0 else 'assumed'}, on a 50 Ω feedline. The data cannot "
        "separate them from f0 and C_c. M_T goes as √Z0, and moves by about 1 % for 100 pH of L_T; the 3λ/4 mode of the "
        "design depends strongly on L_T.",
        "The signs of M_T and M_mod are taken as positive, and the flux offset is known only up to whole Φ0.",
    ]
    if not options.fit_a2:
        said.append(
            "The junction is taken as I = I_c sin δ. A term a2 sin 2δ hardly shows in the residuals, and makes β_L "
            "come out as about β_L − 2 a2; --fit-a2 fits it."
        )
    if sweep.bias_unit == "Φ0":
        said.append("The data give a flux and no current, so M_mod is not known.")
    elif options.resistance:
        said.append(
            f"The current is the voltage over {format_quantity(options.resistance, 'Ω')}, as given. M_mod is in "
            "proportion to that, and its error leaves it out."
        )
    elif sweep.bias_unit == "V":
        said.append(
            "The data give a voltage and no current, so M_mod is not known. For that, give the whole resistance that "
            "the voltage drives, such as --resistance 10kohm."
        )
    if not estimate.has_q:
        said.append(
            "The table has no Q values, so the attenuation is not known, and the design is lossless with a "
            "bandwidth equal to its swing. Give q_c and q_i to have both."
        )
    elif not sweep.has_power:
        said.append("The data give no power, so the attenuation is not known.")
    elif math.isnan(values["attenuation_db"]):
        said.append(
            "The power changes the data too little to give the attenuation; measure at higher powers too."
        )
    else:
        said.append(
            "The attenuation is the same at every power and frequency. It is for the peak rf flux; eq. 6 as "
            "printed gives the rms current, and with it 3.01 dB less."
        )
    if estimate.method == "staged":
        said.append(
            "The staged method takes Φ_rf = 0 at the lowest power and eq. 21 as printed. The errors leave out the "
            "bias of both, which makes beta_l about 2 % low at 0.4, and the attenuation some tenths of a dB high."
        )
    elif estimate.alternatives:
        said.append(
            "The junction is taken as I = I_c (sin δ + a2 sin 2δ), with no higher term. With −sin δ it would give the "
            "same data half a flux quantum away, so the first term is taken as positive. The errors cover every "
            f"solution that fits within {MOST_SIGMAS}σ; the correlation of a2 with beta_l is {values['a2_correlation']:.4f}."
        )
    elif estimate.held_drive:
        said.append("With one power and no line shape to go by, the rf flux was taken as zero.")
    return tuple(said)
