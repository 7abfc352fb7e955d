"""A validation's result in plain words."""

import math

from mumux_net.circuit import coverage
from mumux_net.crosscheck.paper.audit import Audit
from mumux_net.crosscheck.transient import LARGE_STEP_ERROR, NOT_RUN
from mumux_net.crosscheck.validation import Validation
from mumux_net.engines.advice import explain
from mumux_net.engines.published.paper import VALID_BETA_L
from mumux_net.engines.registry import solver
from mumux_net.engines.states import Status
from mumux_net.report.html import quantity, small

CAUSE_NAMES = {
    "linearisation": "the linearisation of eq. 3",
    "table_1": "the series of Table 1",
    "eq_6": "eq. 6, which a fit absorbs as 3 dB of attenuation",
    "input_coil": "the detector's coil, which the paper leaves out",
    "feedline": "the feedline's bonds, leads and two-ports, which the paper leaves out",
    "coil_harmonics": "what the input circuit does at the harmonics",
    "junction_rc": "the junction's resistance and capacitance",
    "harmonics": "harmonics in the resonator",
}
STATUS_ADVICE = {status.label: explain(status.label, "validate") for status in Status if status != Status.OK}


def outcome(validation: Validation | Audit) -> str:
    """ "passed", "failed", or "incomplete" if all that is wrong is that ngspice did not run."""
    if validation.passed:
        return "passed"
    only_unrun = all(check.passed or check.status == NOT_RUN for check in validation.checks)
    return "incomplete" if only_unrun else "failed"


def agreement(validation: Validation) -> tuple[str, str]:
    """A headline and its explanation."""
    checks, points = validation.checks, validation._evidence.points
    if validation.passed:
        worst = max(point.difference for point in points)
        return "Passed: the solvers agree", (
            f"All {len(checks)} checks are within their limits. At {len(points)} points on the resonance, ngspice "
            f"and harmonic balance differ by at most {small(worst)} in S21."
        )
    failed = [check for check in checks if not check.passed and check.status != NOT_RUN]
    if any(check.name == "interpolation" for check in failed):
        return "Failed: the resonator's file is too coarse", (
            "Its interpolation may be off by more than the limit in S21, so do not rely on the numbers below. Export "
            "more frequencies, with 12 digits or more." + _unchecked(validation)
        )
    if [check.name for check in failed] == ["rational_fit"]:
        return "Not passed: the transient was not checked", (
            "The frequency-domain solvers agree with each other." + _unchecked(validation)
        )
    if outcome(validation) == "incomplete":
        return "Not passed: ngspice did not run", (
            "The frequency-domain solvers agree with each other, but no transient has confirmed them."
        )
    names = [check.name for check in checks if not check.passed]
    return "Failed: the solvers do not confirm each other", (
        f"{len(names)} of {len(checks)} checks did not pass: {', '.join(names)}. Do not rely on the numbers "
        "below until the cause is known." + _unchecked(validation)
    )


def _unchecked(validation: Validation) -> str:
    if all(check.passed for check in validation.checks if check.name == "rational_fit"):
        return ""
    return " No passive model matches the resonator's file well enough for ngspice, so the transient was not checked."


def model_quality(validation: Validation) -> list[str]:
    evidence = validation._evidence
    budget, bandwidth = evidence.budgets[0], evidence.figures["bandwidth_hz"]
    exact, refusal = budget.models["exact"], solver(validation.channel, "published").refusal
    if any(math.isnan(each.f_r + each.s21) for each in (*budget.models.values(), *budget.causes.values())):
        return [
            "The analytical model could not be judged in full, because a solver found no state at some points."
        ]

    def size(hertz: float) -> str:
        return f"{quantity(abs(hertz), 'Hz', 3)} ({small(abs(hertz) / bandwidth)} bandwidths)"

    if refusal:
        return [
            f"The paper's model does not apply: {refusal}. The other engines are still checked against each other.",
            f"With an ideal junction and only the fundamental in the resonator (the exact model), the resonance is within "
            f"{size(exact.f_r)} and S21 within {small(exact.s21)}.",
        ]
    published = budget.models["published"]
    coil = ", the coil at DC and at the tone," if validation.channel.input_l else ""
    main_cause = max(budget.causes, key=lambda cause: abs(budget.causes[cause].shape))
    return [
        f"At the readout power, the published model's formula for f_r (eq. 20) is {size(published.offset)} too "
        f"{'low' if published.offset < 0 else 'high'} on average. A fit hides this offset in its free parameters, "
        "but a chip that is designed with the formula will have it.",
        f"With that offset removed it is still off by up to {size(published.shape)}; the largest single cause is "
        f"{CAUSE_NAMES[main_cause]}. At that power it gives a swing of "
        f"{quantity(budget.swing['published'], 'Hz', 3)} where the circuit has "
        f"{quantity(budget.swing['hb'], 'Hz', 3)}, and its S21 is off by up to {small(published.s21)}.",
        f"With the same assumptions{coil} and no further approximation (the exact model), the resonance is within "
        f"{size(exact.f_r)} and S21 within {small(exact.s21)}.",
    ]


def cautions(validation: Validation) -> list[str]:
    evidence, notes = validation._evidence, []
    for said in filter(
        None, (coverage.unreached(validation.channel), coverage.unmeasured(validation.channel)[1])
    ):
        notes.append(f"T{said[1:]}.")
    if validation.channel.beta_l > VALID_BETA_L and not solver(validation.channel, "published").refusal:
        notes.append(
            f"β_L = {validation.channel.beta_l:.3g} is beyond {VALID_BETA_L}, up to which the paper claims its model."
        )
    harmonics = evidence.budgets[0].causes["harmonics"].s21
    if harmonics > 0.01 and math.isnan(validation.channel.f0):
        notes.append(f"Harmonics enter the resonator and change S21 by up to {small(harmonics)}.")
    elif harmonics > 0.01:
        figures = evidence.figures
        notes.append(
            f"Harmonics enter the resonator and change S21 by up to {small(harmonics)}. The line's 3λ/4 mode is "
            f"{quantity(figures['third_mode_detuning_hz'], 'Hz', 2)} from three times the resonance, and is "
            f"{quantity(figures['third_mode_bandwidth_hz'], 'Hz', 2)} wide. That is for an ideal uniform line: "
            "meanders and the coupler move the mode, so take it as a risk and not as a prediction."
        )
    if coarse := [point.step_error for point in evidence.points if point.step_error > LARGE_STEP_ERROR]:
        notes.append(
            f"The transients' time step changes S21 by up to {small(max(coarse))}. There they confirm the solvers, but "
            "not the value for the real circuit; mumux sweep --engine spice refines the step."
        )
    if errors := [each["rule"] for each in evidence.findings if each["level"] == "error"]:
        notes.append(f"The design itself has errors, whether or not the solvers agree: {', '.join(errors)}.")
    if any(each.hysteretic.any() for each in evidence.responses):
        notes.append("The response is bistable at the readout power. The comparisons follow a rising sweep.")
    if any(each.unstable.any() for each in evidence.responses):
        notes.append(
            "Some states are unstable, so a VNA would not see them. They are gaps in the curves of hb."
        )
    return notes


def bistability(validation: Validation) -> str:
    evidence = validation._evidence
    confirmed, onset = evidence.confirmed, evidence.confirmed.onset
    hidden = " The ringing of C_JJ may fold it sooner, in a narrow range of flux." if confirmed.rings else ""
    if onset is None and not math.isfinite(confirmed.smooth_to):
        return "The response could not be searched for bistability."
    if onset is None:
        return f"No fold of the response was found at any power up to {quantity(confirmed.smooth_to, 'dBm', 3)}.{hidden}"
    power, margin = quantity(onset.power, "dBm"), onset.power - evidence.power
    if onset.status is not Status.OK:
        return f"No fold of the response was found below {power}. From there it could not be followed."
    return (
        f"Bistability starts at {power}, at a flux of {onset.flux:.2f} Φ0. That is {abs(margin):.1f} dB "
        + (f"above the readout power.{hidden}" if margin > 0 else "below the readout power.")
    )
