"""What the readout report says of the least noise. The first sentence of each section is its finding."""

from mumux_net.analysis.noise.best import MOSTLY
from mumux_net.readout_study.noise import NO_MODEL
from mumux_net.report.readout.phrases import (
    Results,
    amount,
    counted,
    counting,
    meaning,
    micro,
    more,
    noise,
    tone,
)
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


def optimum(section: Results, results: Results) -> list[str]:
    sentences = [
        f"{noise(section)} at {tone(section)}{counting(results)}.",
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


def _in_circuit(point: Results, results: Results) -> str:
    if point["status"] != "ok":
        return meaning(point["status"])
    return f"The circuit has {noise(point)} there{counting(results)}."


def paper(section: Results, results: Results) -> list[str]:
    if section["status"] == NO_MODEL:
        return ["It gives no operating point for this channel.", f"The reason is that {section['reason']}."]
    predicted, relative, literal = (section[key] for key in ("predicted", "relative", "literal"))
    error = section["f_r_error_hz"]
    excess = predicted["power_dbm"] - results["sections"]["optimum"]["power_dbm"]
    sentences = [
        f"Its operating point gives {_cost(relative)} if the tone is set from the true resonance. "
        f"From the paper's own f_r, it gives {_cost(literal)}.{counted(results)}",
        f"With the same sources, the model of Wegner, Enss and Kempf has its least noise at {tone(predicted)}: "
        f"{micro(predicted['noise_phi0_rthz'])}{counting(results)}. "
        f"That is {abs(excess):.1f} dB {'above' if excess > 0 else 'below'} the best power, and the "
        "tone is relative to the true resonance, as if you had measured it.",
        _in_circuit(relative, results),
        f"The model's f_r (eq. 20) is {amount(abs(error), 'Hz')} too {'low' if error < 0 else 'high'}, so taken "
        f"literally it puts the tone at {amount(literal['freq_hz'], 'Hz', 8)}.",
        _in_circuit(literal, results),
    ]
    return sentences + ([f"Note that {section['caution']}."] if section["caution"] else [])
