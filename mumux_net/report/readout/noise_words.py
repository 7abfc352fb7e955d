"""What the readout report says of noise. The first sentence of each section is its finding."""

from mumux_net.analysis.noise.best import MOSTLY
from mumux_net.readout_study.noise import NO_MODEL
from mumux_net.report.readout.phrases import Results, amount, meaning, micro, more, noise, tone
from mumux_net.text.wording import listed

_WORTH_MOVING = 1.05


def _excess(results: Results) -> float | None:
    """The noise as it is run, over the least."""
    own, best = (results["figures"][key]["value"] for key in ("noise_phi0_rthz", "least_noise_phi0_rthz"))
    return own / best if own and best else None


def advice(results: Results) -> str | None:
    if (excess := _excess(results) or 0) < _WORTH_MOVING:
        return None
    return f"The noise is {100 * (1 - 1 / excess):.0f} % lower at {tone(results['sections']['optimum'])}."


def as_run(section: Results, results: Results) -> list[str]:
    return [
        f"{noise(section)} at this tone and power, with an amplifier chain of {section['temperature_k']:g} K.",
        f"That is after mumux demodulate, for a slow signal. No demodulator could have less than "
        f"{micro(section['limit_phi0_rthz'])}. Only the amplifier chain is counted, so a real system has more.",
    ]


def optimum(section: Results, results: Results) -> list[str]:
    sentences = [
        f"{noise(section)} at {tone(section)}.",
        f"The rf flux there peaks at {section['phi_rf_phi0']:.2f} Φ0. The search keeps clear of folds and of unstable "
        "states. Only the noise is judged there, so run this report again with that tone and power before you use them.",
    ]
    if section["limited_by"]:
        sentences.append(f"More power would break the rule {section['limited_by']} of check.")
    if section["left_out"] > MOSTLY:
        sentences.append(f"The search had to leave out {100 * section['left_out']:.0f} % of its range.")
    if failed := sorted({each for row in section["map"]["status"] for each in row} - {"ok"}):
        sentences.append(f"Cells with the status {listed(failed)} are blank.")
    return sentences


def _cost(point: Results) -> str:
    return more(point["cost"]) if point["status"] == "ok" else f"no valid result ({point['status']})"


def _in_circuit(point: Results) -> str:
    return f"The circuit has {noise(point)} there." if point["status"] == "ok" else meaning(point["status"])


def paper(section: Results, results: Results) -> list[str]:
    if section["status"] == NO_MODEL:
        return ["It gives no operating point for this channel.", f"The reason is that {section['reason']}."]
    predicted, relative, literal = (section[key] for key in ("predicted", "relative", "literal"))
    error = section["f_r_error_hz"]
    excess = predicted["power_dbm"] - results["sections"]["optimum"]["power_dbm"]
    sentences = [
        f"Its operating point gives {_cost(relative)} if the tone is set from the true resonance. "
        f"From the paper's own f_r, it gives {_cost(literal)}.",
        f"The model of Wegner, Enss and Kempf has its least noise, {micro(predicted['noise_phi0_rthz'])}, at "
        f"{tone(predicted)}. That is {abs(excess):.1f} dB {'above' if excess > 0 else 'below'} the best power, and the "
        "tone is relative to the true resonance, as if you had measured it.",
        _in_circuit(relative),
        f"The model's f_r (eq. 20) is {amount(abs(error), 'Hz')} too {'low' if error < 0 else 'high'}, so taken "
        f"literally it puts the tone at {amount(literal['freq_hz'], 'Hz', 8)}.",
        _in_circuit(literal),
    ]
    return sentences + ([f"Note that {section['caution']}."] if section["caution"] else [])
