"""The top of the readout report, which the terminal shows too."""

import textwrap

from mumux_net.report.readout import noise_words, phrases
from mumux_net.report.readout.phrases import Results
from mumux_net.report.readout.sections import PARTS, parts_of
from mumux_net.rules.ramp_rules import RAMP_RULES
from mumux_net.text.wording import listed

_OF_SETTINGS = {"tone", "readout_power", "near_null", "bistability", *(each.name for each in RAMP_RULES)}
_NO_RESPONSE = {
    "unstable": "This channel oscillates at this tone and power, so it cannot read a detector.",
    "not_periodic": "This channel's response does not repeat with the ramp, so it cannot read a detector.",
    "beyond_envelope": "This channel is beyond what hb can follow under a ramp, so its readout is not known.",
}


def faults(results: Results) -> list[Results]:
    """The errors of `check`, and then its warnings."""
    return [
        each
        for level in ("error", "warning")
        for each in results["check"]["findings"]
        if each["level"] == level
    ]


def _is_too_noisy(results: Results) -> bool:
    return results["sections"].get("requirement", {}).get("met") is False


def outcome(results: Results) -> str:
    """As the page's style names it."""
    return (
        "failed"
        if not results["passed"]
        else "incomplete"
        if faults(results) or results["notes"] or _is_too_noisy(results)
        else "passed"
    )


def headline(results: Results) -> str:
    sections, failures = results["sections"], results["failures"]
    if status := failures.get("response"):
        return _NO_RESPONSE.get(status, "The response could not be simulated, so the readout is not known.")
    if failures:
        parts = [f"{each.title.lower()} ({failures[each.key]})" for each in PARTS if each.key in failures]
        return f"Not passed: there is no result for {listed(parts)}."
    if errors := list(dict.fromkeys(each["rule"] for each in faults(results) if each["level"] == "error")):
        return f"Not passed: check finds an error in {listed(errors)}."
    rest = f"{phrases.nonlinearity(sections['linearity'])}, at up to {phrases.slew(sections['slew'], 'measured')}"
    if "noise" not in sections:
        return f"It reads a detector with a nonlinearity of {rest}."
    noise = phrases.noise(sections["noise"]) + phrases.counting(results)
    return f"It reads a detector with a noise of {noise}. The nonlinearity is {rest}."


def how_to_run(results: Results) -> list[str]:
    settings, chosen = results["settings"], results["settings"]["chosen"]
    tone = phrases.tone(settings)
    line = f" The bias line is {settings['line']}." if settings["line"] else ""
    sound = results["passed"] and not any(each["rule"] in _OF_SETTINGS for each in faults(results))
    opening = "Run it with" if sound else "That is with"
    sentences = [f"{opening} a tone at {tone}, and a ramp of {phrases.ramp(settings)}.{line}"]
    if "freq" in chosen:
        sentences.append("The tone is the one that this ramp modulates most.")
    if of_ramp := [each for each in chosen if each != "freq"]:
        sentences.append(f"No rate was given, so this report chose the ramp's {listed(of_ramp)}.")
    if results["passed"] and (advice := noise_words.advice(results)):
        sentences.append(advice)
    if _is_too_noisy(results):
        sentences.append("The noise is above the design's limit.")
    if status := results["failures"].get("response"):
        sentences.append(phrases.meaning(status))
    if warned := list(dict.fromkeys(each["rule"] for each in faults(results) if each["level"] == "warning")):
        sentences.append(f"The rules of check warn of {listed(warned)}.")
    return sentences


def summary(results: Results) -> str:
    width = max(len(each.title) for each in PARTS) + 2
    rows = [
        textwrap.fill(
            each.sentences(results)[0] + f" [{each.status(results)}]" * (each.status(results) != "ok"),
            100,
            initial_indent=each.title.ljust(width),
            subsequent_indent=" " * width,
            break_on_hyphens=False,
        )
        for each in parts_of(results)
    ]
    top = [textwrap.fill(each, 100) for each in (headline(results), " ".join(how_to_run(results)))]
    found = [
        textwrap.fill(f"{each['level']}: {each['rule']}: {each['message']}", 100) for each in faults(results)
    ]
    return "\n\n".join([results["name"], *top, "\n".join(rows), *found])
