"""What each section of the readout report says: a line for the summary, and then sentences for the page.

Unless it says otherwise, a function is called only for a section whose simulations did not fail.
"""

from mumux_net.readout_study.responses import TOO_SLOW
from mumux_net.report.html import small
from mumux_net.report.readout.phrases import (
    Results,
    amount,
    kept,
    meaning,
    milli,
    nonlinearity,
    ramp,
    slew as slew_of,
)
from mumux_net.text.wording import listed

_FEW_PERIODS = 5


def response(section: Results, results: Results) -> list[str]:
    return [
        f"The rf flux peaks at {section['phi_rf_phi0']:.2f} Φ0.",
        f"This is one period with no signal, and S21 is right to about {small(section['error_estimate'])}. A "
        "detector's flux shifts the pattern in time. The shaded parts are not used.",
    ]


def amplitude(section: Results, results: Results) -> list[str]:
    own = results["sections"]["linearity"]
    line = f"A slow ramp modulates S21 by {section['slow_amplitude']:.2g}"
    return [
        line + (f", and this one keeps {kept(results, own)} of that." if own["status"] == "ok" else "."),
        "That is the amplitude of the fundamental, at this tone and power. The less of it is left, the more the "
        "noise that is added to the tone counts. The curve is for a ramp with no reset.",
        *(
            f"At {amount(each['modulation_hz'], 'Hz')} it has no point, since the status there is {each['status']}."
            for each in section["points"]
            if each["status"] != "ok"
        ),
    ]


def fastest(section: Results, results: Results) -> list[str]:
    criterion = (
        "The criterion is the highest rate at which the same quanta, reset time and bias line meet every ramp rule "
        "of check, with the discard chosen anew."
    )
    rules = listed(section["limited_by"])
    if not section["ramp"]:
        return [
            f"None: no rate meets {rules} with these quanta, this reset time and this bias line.",
            criterion,
        ]
    if section["status"] != "ok":
        return ["None: the fastest that the rules allow could not be simulated.", meaning(section["status"])]
    limit = results["sections"]["amplitude"]["limit_hz"]
    return [
        f"{ramp(section['ramp'])}.",
        criterion + (f" A faster one breaks {rules}." if rules else ""),
        f"The modulation may be no faster than {amount(limit, 'Hz')}. Simulated at the advised rate, it is "
        f"{kept(results, section)} of a slow ramp's, and the nonlinearity is {nonlinearity(section)}.",
    ]


def linearity(section: Results, results: Results) -> list[str]:
    return [
        f"The largest error over a flux quantum is {nonlinearity(section)}.",
        "That is for steady inputs and mumux demodulate, which takes out the leak of the harmonics. With a plain fit "
        f"of the fundamental, for which the rules of check are set, it is "
        f"{nonlinearity(section, 'plain_nonlinearity_phi0')}. The simulation cannot vouch for less than "
        f"{milli(section['resolution_phi0'])}.",
    ]


def reset(section: Results, results: Results) -> list[str]:
    settling, estimate = section["settling_s"], results["check"]["figures"].get("settling_s")
    if settling is None:
        line = "S21 does not settle before the next reset."
    else:
        line = (
            f"S21 settles {amount(settling, 's', 2)} after the reset."
            if settling
            else "The reset leaves no ringing."
        )
    more = [
        f"Settled means within {section['max_ringing']:g} of S21 under an endless ramp, at the worst input."
    ]
    if estimate:
        more.append(f"The rules use the estimate of check, which is {amount(estimate, 's')}.")
    if not (results["settings"]["reset_time_s"] or results["settings"]["line"]):
        more.append(
            "This ramp falls back at once and has no bias line; give the real ones to see what they cost."
        )
    if (left_in := section["left_in"]) and left_in["status"] == "ok":
        more.append(
            f"The demodulator drops the reset itself. Left in, the nonlinearity is {nonlinearity(left_in)}."
        )
    elif left_in:
        more.append(f"With the reset left in, demodulation fails. {meaning(left_in['status'])}")
    return [line, *more]


def discard(section: Results, results: Results) -> list[str]:
    advised, own, none = section["advised"], results["settings"]["discard_s"], section["trials"][0]
    if not advised:
        line = "No discard meets the rules with this ramp; change its quanta or its rate."
    elif not advised["discard_s"]:
        line = "Discard nothing."
    else:
        verb = "Keep the discard of" if advised["discard_s"] == own else "Discard"
        line = f"{verb} {amount(advised['discard_s'], 's', 4)}."
    more = ["A discard should outlast the ringing and leave whole flux quanta, as check asks."]
    if advised:
        more.append(f"With the advised one, the nonlinearity is {nonlinearity(advised)}.")
    if none["status"] == "ok" and (not advised or advised["discard_s"]):
        more.append(f"With none, {'it' if advised else 'the nonlinearity'} is {nonlinearity(none)}.")
    if refused := sorted({each["status"] for each in section["trials"]} - {"ok"}):
        more.append(f"Discards that the demodulator flags as {listed(refused)} are left out of the picture.")
    return [line, *more]


def _whose(section: Results) -> str:
    owner = {"given": "Your pulse", "design": "The design's pulse"}.get(section["source"], "A made-up pulse")
    file = f" ({section['file']})" if section.get("file") else ""
    return f"{owner}{file} of {amount(section['height_phi0'], 'Φ0')}"


def pulse(section: Results, results: Results) -> list[str]:
    if section["source"] == "made_up":
        about = (
            f"It rises with a time constant of {amount(section['rise_s'], 's')} and falls with "
            f"{amount(section['fall_s'], 's')}, which are set by the ramp's period. Give your own with --pulse."
        )
    else:
        about = f"It arrives in the middle of the part used. {_slew_of_pulse(section)}"
        if section["simulated_s"] < section["duration_s"]:
            about += (
                f" Only the first {amount(section['simulated_s'], 's')} of its "
                f"{amount(section['duration_s'], 's')} were simulated."
            )
        if section["duration_s"] * results["settings"]["rate_hz"] < _FEW_PERIODS:
            about += (
                " It lasts so few periods that the output does not show its shape, however small the error."
            )
    return [
        f"{_whose(section)} comes back to {milli(section['rms_error_phi0'])} rms.",
        about,
        "The error is from the input's mean over the part used, includes the resonator's delay, and peaks at "
        f"{milli(section['peak_error_phi0'])}.",
    ]


def lost_pulse(section: Results, results: Results) -> list[str]:
    """For a section that failed."""
    slew = [] if section["source"] == "made_up" else [_slew_of_pulse(section)]
    return [f"{_whose(section)} does not come back.", meaning(section["status"]), *slew]


def _slew_of_pulse(section: Results) -> str:
    return f"It moves by up to {section['slew_phi0_per_period']:.2g} Φ0 in a period, and the bound is 0.5."


def slew(section: Results, results: Results) -> list[str]:
    lost = next((each for each in section["trials"] if not each["followed"]), None)
    more = [
        "That is the steepest slope, up and down, that was simulated with every period ok and within "
        f"{section['within_phi0']:g} Φ0 of the input. The bound is half a flux quantum a period."
    ]
    if lost:
        what = "is further off" if lost["status"] == "ok" else f"has the status {lost['status']}"
        more.append(f"At {lost['phi0_per_period']:.2f} Φ0 a period, the output {what}.")
    if not results["settings"]["m_in_h"]:
        more.append("Give m_in in the design's [squid] to have these as currents.")
    return [f"{slew_of(section, 'measured')} is followed; the bound is {slew_of(section, 'bound')}.", *more]


def tracking(section: Results, results: Results) -> list[str]:
    loop = section["loop"]
    about = (
        f"The loop runs at {amount(loop['rate_hz'], 'Hz')} with a gain of {loop['gain']:.3g}, and follows the "
        f"modulation up to harmonic {loop['harmonics']} with a delay of {amount(loop['delay_s'], 's')}. "
        "Every figure here that does not name tracking is for a fixed tone."
    )
    if section["status"] == TOO_SLOW:
        return ["The loop is too slow for this ramp.", "It needs more than two updates in each cycle.", about]
    if section["status"] != "ok":
        cause = [f"The likely cause is that {section['cause']}."] if section["cause"] else []
        return ["It does not hold its lock.", meaning(section["status"]), *cause, about]
    saved = section["power_saved_db"]
    effect = f"saves {saved:.1f} dB" if saved >= 0 else f"costs {-saved:.1f} dB more"
    return [
        f"It holds its lock, and {effect} at the amplifier.",
        "That is with no signal, against the fixed tone.",
        about,
    ]
