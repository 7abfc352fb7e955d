"""Each claim of the paper, with a verdict that is computed from the circuit by a stated rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import small_signal
from mumux_net.crosscheck.paper import measures
from mumux_net.crosscheck.paper.channels import (
    REAL_PARTS,
    SWING,
    TYPICAL_BETA_L,
    bundled,
    power,
    with_beta_l,
    with_coil,
)
from mumux_net.crosscheck.paper.curves import BETAS, HIGH_PHI_RF, subgap_q
from mumux_net.engines.registry import solver
from mumux_net.text.units import format_quantity

HOLDS, PARTLY, FAILS, UNDECIDED = "holds", "holds in part", "does not hold", "undecided"
GOOD = 0.05  # of the swing
_ABSORBED = "Nothing to absorb."


@dataclass(frozen=True)
class Claim:
    """`rule` is what the verdict rests on, and `practice` what it means for a fit and for a design."""

    name: str
    claim: str
    verdict: str
    finding: str
    rule: str
    practice: str
    numbers: dict[str, float]


def _verdict(numbers: dict[str, float], *conditions: bool) -> str:
    if any(math.isnan(each) for each in numbers.values()):
        return UNDECIDED
    return HOLDS if all(conditions) else PARTLY if any(conditions) else FAILS


def _hertz(value: float) -> str:
    return format_quantity(value, "Hz", 3)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}\u00a0%"


def swing() -> Claim:
    channel = bundled("figure2")
    n = {"hb_hz": measures.swing(channel), "caption_hz": measures.caption_swing(channel)}
    return Claim(
        "swing",
        "The values of figure 2 give a swing of 1 MHz.",
        _verdict(n, abs(n["hb_hz"] / SWING - 1) < GOOD),
        f"The circuit swings by {_hertz(n['hb_hz'])}. Eq. 5 with 5 GHz for f0 gives {_hertz(n['caption_hz'])}.",
        "Within 5 %.",
        "In a design, put the loaded f_r for f0 in the swing, as the caption does.",
        n,
    )


def linearisation() -> Claim:
    paper, nist = (measures.linearisation(bundled(name)) for name in ("figure2", "nist"))
    n = paper | {f"nist_{key}": value for key, value in nist.items()}
    widths = [small_signal.mode(bundled(name)).bandwidth for name in ("figure2", "nist")]
    return Claim(
        "linearisation",
        "Eq. 3 and its linearised forms, eq. 5, 16 and 20, give the resonance.",
        _verdict(
            n, *(abs(paper[key]) < widths[0] and abs(nist[key]) < widths[1] for key in ("eq_3", "eq_5"))
        ),
        f"For figure 2's channel eq. 3 is off by {_hertz(paper['eq_3'])}, and eq. 5 by {_hertz(paper['eq_5'])} with a "
        f"swing that is {_percent(paper['swing'])} too large. For the NIST channel the figures are "
        f"{_hertz(nist['eq_3'])}, {_hertz(nist['eq_5'])} and {_percent(nist['swing'])}.",
        "Each equation within a bandwidth, for both channels.",
        "A fit absorbs both into f_r,off and Δf_r,mod. A design does not: solve eq. 2.",
        n,
    )


def null() -> Claim:
    found = {beta_l: measures.null(beta_l) for beta_l in BETAS}
    n = {f"{key}_at_{beta_l}": value for beta_l, each in found.items() for key, value in each.items()}
    listed = {key: ", ".join(f"{each[key]:.3f}" for each in found.values()) for key in ("hb", "published")}
    return Claim(
        "null",
        "The flux dependence vanishes at Φ_rf = 0.61 Φ0, and β_L moves this null very little.",
        _verdict(
            n,
            abs(found[BETAS[0]]["hb"] - 0.61) < 0.01,
            all(abs(each["hb"] / 0.61 - 1) < GOOD for each in found.values()),
        ),
        f"For β_L = {', '.join(map(str, BETAS))} the curves for 0 and half a flux quantum cross at {listed['hb']} Φ0 "
        f"(eq. 20: {listed['published']}). Up to {_percent(max(each['left'] for each in found.values()))} of the swing "
        "is left at other fluxes.",
        "Within 0.01 Φ0 at β_L = 0.01, and within 5 % up to β_L = 0.6.",
        "The null calibrates the attenuation, and a readout must stay well below it.",
        n,
    )


def small_signal_model() -> Claim:
    n = {"worst": float(np.max([measures.small_signal_limit(each) for each in (0.2, 0.6, 0.95)]))}
    return Claim(
        "limit_small_power",
        "At vanishing power the model is the earlier one, eq. 4 and 13.",
        _verdict(n, n["worst"] < 0.01),
        f"Up to β_L = 0.95 the shape of the circuit's flux curve is that of eq. 13 to {_percent(n['worst'])} of the swing.",
        "Within 1 % of the swing.",
        _ABSORBED,
        n,
    )


def small_beta() -> Claim:
    channel = bundled("figure2")
    n = {"worst": measures.small_beta_limit(channel)}
    return Claim(
        "limit_small_beta_l",
        "At vanishing β_L the pull goes as 2 J1(φ_rf)/φ_rf, eq. 16.",
        _verdict(n, n["worst"] < GOOD),
        f"At β_L = 0.01 and up to Φ_rf = Φ0 the circuit follows it to {_percent(n['worst'])} of the swing.",
        "Within 5 % of the swing.",
        _ABSORBED,
        n,
    )


def table_1() -> Claim:
    n = {"miss": measures.table_1_miss()}
    return Claim(
        "table_1",
        "Table 1 is the Taylor series of eq. 19 to the tenth order.",
        _verdict(n, n["miss"] < 1e-10),
        f"Its sum and the fundamental of that series differ by {n['miss']:.0e}.",
        "Equal to rounding error.",
        "Eq. 19 is itself an approximation of eq. 7, so this is not the series of the true SQUID.",
        n,
    )


def validity() -> Claim:
    found = {each: measures.series_errors(each) for each in (0.2, 0.4, 0.6)}
    n = {f"table_1_at_{each}": errors["table_1"] for each, errors in found.items()}
    n |= {key: found[0.6][key] for key in ("fitted", "fitted_beta_l")}
    return Claim(
        "validity",
        "The model is valid up to β_L = 0.6.",
        _verdict(n, all(each["table_1"] < GOOD for each in found.values())),
        f"At vanishing power and β_L = 0.2, 0.4 and 0.6, Table 1 is off by "
        f"{', '.join(_percent(each['table_1']) for each in found.values())} of the swing.",
        "Within 5 % of the swing.",
        f"At 0.6 a fit of eq. 21 leaves {_percent(n['fitted'])} and finds β_L = {n['fitted_beta_l']:.3f}.",
        n,
    )


def breakdown() -> Claim:
    n = measures.series_errors(0.8)
    return Claim(
        "breakdown",
        "At β_L = 0.8 the tenth order is far off, and higher orders could extend the model.",
        _verdict(n, n["table_1"] > 2 * GOOD, n["order_40"] < GOOD),
        f"Table 1 is off by {_percent(n['table_1'])} of the swing, and 40 orders by {_percent(n['order_40'])}: the "
        f"series of eq. 19 diverges above β_L = 1/√2. Eq. 19 itself is off by {_percent(n['eq_19'])}.",
        "Ten orders beyond 10 % of the swing, and 40 orders within 5 %.",
        f"A fit does not absorb this, and finds β_L = {n['fitted_beta_l']:.3f}. Use the exact model.",
        n,
    )


def swap() -> Claim:
    channel = bundled("figure2")
    n = {"gap_hz": float(np.diff(measures.f_r(channel, (0.0, 0.5), HIGH_PHI_RF))[0])}
    n |= {
        f"flanks_{name}": measures.flank_ratio(channel, 0.0, at)
        for name, at in (("low", 0), ("high", HIGH_PHI_RF))
    }
    return Claim(
        "swap",
        "At Φ_rf = 0.8 Φ0 the resonances have swapped places and are asymmetric.",
        _verdict(n, n["gap_hz"] > 0, n["flanks_high"] > 1.1 * n["flanks_low"]),
        f"The resonance at half a flux quantum is {_hertz(n['gap_hz'])} above that at zero flux. At half depth one flank "
        f"is {n['flanks_high']:.2f} times as wide as the other; at low power, {n['flanks_low']:.2f} times.",
        "Swapped, and a tenth more lopsided than at low power.",
        "A circle fit to such a line is biased. Fit the self-consistent line shape.",
        n,
    )


def eq_6() -> Claim:
    channel = bundled("figure2")
    circuit, printed = (
        solver(channel, each).resonance(0.25, power(channel, 0)).phi_rf for each in ("hb", "published")
    )
    n = {"ratio": circuit / printed, "db": 20 * math.log10(circuit / printed)}
    return Claim(
        "eq_6",
        "Eq. 6 is the amplitude of the current in L_T.",
        _verdict(n, abs(n["ratio"] - 1) < GOOD),
        f"The amplitude is {n['ratio']:.3f} times eq. 6, which is the rms current. That is {n['db']:.1f} dB in power.",
        "Within 5 %.",
        "A fit absorbs it into A_rf. A design that sets its power by eq. 6 gets √2 times the rf flux.",
        n,
    )


def harmonics() -> Claim:
    paper, nist = measures.harmonics(bundled("figure2")), measures.harmonics(bundled("nist"))
    n = paper | {f"nist_{key}": value for key, value in nist.items()}
    return Claim(
        "harmonics",
        "Harmonics do not enter the resonator.",
        _verdict(n, paper["s21"] < 0.01, nist["s21"] < 0.01),
        f"At Φ_rf = 0.3 Φ0 they change S21 by {paper['s21']:.2g} in figure 2's channel, where the 3λ/4 mode is "
        f"{_hertz(paper['detuning'])} from 3 f_r and the third harmonic leaves at {paper['dbc']:.0f} dBc. In the NIST "
        f"channel the figures are {nist['s21']:.2g}, {_hertz(nist['detuning'])} and {nist['dbc']:.0f} dBc.",
        "S21 within 0.01, for each channel.",
        "No parameter of a fit absorbs this. Meanders and the coupler move the mode, so it is a risk and no prediction.",
        n,
    )


def junction() -> Claim:
    real = with_beta_l(TYPICAL_BETA_L).replace(**REAL_PARTS)
    ideal, flux = real.replace(r_sg=None, c_jj=None), measures.FLUXES[::10]
    q_i = [solver(real, "hb").resonance(each, power(real, 0)).q_i for each in (0.0, 0.5)]
    n = {"f_r": measures.share_of_swing(measures.f_r(ideal, flux, 0.0), measures.f_r(real, flux, 0.0))}
    n |= {"q_i_at_0": q_i[0], "q_i_at_half": q_i[1], "subgap_q_at_half": float(subgap_q(real, 0.5))}
    return Claim(
        "junction",
        "R_sg and C_JJ are negligible.",
        _verdict(n, n["f_r"] < GOOD, min(q_i) > 0.9 * real.q_line),
        f"At β_L = {TYPICAL_BETA_L}, 2 kΩ and 50 fF move f_r by {_percent(n['f_r'])} of the swing. They take Q_i from "
        f"{real.q_line:,.0f} to {round(q_i[0], -3):,.0f} at zero flux and {round(q_i[1], -3):,.0f} at half a flux quantum. "
        "The paper sees Q_i fall in this order, and does not model it.",
        "f_r within 5 % of the swing, and Q_i within 10 %.",
        "A fit needs the measured Q_l at each flux, as the paper uses. A design needs R_sg.",
        n,
    )


def depths() -> Claim:
    channel, n = with_coil(), dict[str, float]()
    for name, phi_rf in (("low", 0.0), ("null", 0.61)):
        at_0, at_half = (solver(channel, "hb").resonance(each, power(channel, phi_rf)) for each in (0.0, 0.5))
        n |= {f"q_i_at_0_{name}": at_0.q_i, f"q_i_at_half_{name}": at_half.q_i}
        n[f"shift_db_{name}"] = 20 * math.log10(at_0.phi_rf / at_half.phi_rf)
    shown = {key: f"{round(value, -3):,.0f}" for key, value in n.items()}
    return Claim(
        "depths",
        "Q_i is lower at half a flux quantum, so the dips of figure 9 differ and the curves of figure 11 move apart.",
        _verdict(n, n["q_i_at_half_low"] < 0.9 * n["q_i_at_0_low"], n["shift_db_low"] > 0.1),
        f"With a detector's coil, Q_i is {shown['q_i_at_0_low']} at zero flux and {shown['q_i_at_half_low']} at half a "
        f"flux quantum, which then needs {n['shift_db_low']:.1f} dB more for the same rf flux. At the null Q_i is "
        f"{shown['q_i_at_0_null']} and {shown['q_i_at_half_null']}, and the difference is {abs(n['shift_db_null']):.1f} dB.",
        "At vanishing power, Q_i lower by a tenth and 0.1 dB more power.",
        "Q_i changes with power too, so a fit needs Q_l at each flux and power. A design needs the coil.",
        n,
    )


ALL: tuple[Callable[[], Claim], ...] = (
    swing,
    small_signal_model,
    small_beta,
    null,
    swap,
    table_1,
    validity,
    breakdown,
    linearisation,
    eq_6,
    harmonics,
    junction,
    depths,
)
